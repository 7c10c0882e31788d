// SPDX-License-Identifier: GPL-2.0
/* /dev/moneta-control: the administrator's interface. */

#include <linux/blkdev.h>
#include <linux/capability.h>
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/uaccess.h>
#include <linux/vmalloc.h>

#include <moneta/control.h>

#include "argument.h"
#include "backing.h"
#include "control.h"
#include "device.h"
#include "flash_medium.h"
#include "medium.h"
#include "policy.h"
#include "profile.h"

/* Runs one ioctl at a time, so that devices and the policy do not change under each other. */
static DEFINE_MUTEX(control_mutex);

/* The medium gives the size that the profile is checked against. */
static int create_on_backing(struct moneta_create *create, struct devsim_params *profile)
{
	struct moneta_medium *medium;
	struct file *backing;
	int ret = 0;

	if (create->device_size)
		return -EINVAL;
	backing = moneta_backing_open(new_decode_dev(create->backing));
	if (IS_ERR(backing))
		return PTR_ERR(backing);
	create->device_size = bdev_nr_bytes(file_bdev(backing));
	if (profile)
		ret = moneta_profile_copy(profile, create);
	/* Start-gap would move the owner's data, and keeps its map in memory. */
	if (!ret && profile && profile->gap_interval)
		ret = -EINVAL;

	medium = ret ? ERR_PTR(ret) : moneta_pmem_create(backing) ?: moneta_lower_create(backing);
	if (IS_ERR(medium)) {
		moneta_backing_close(backing);
		return PTR_ERR(medium);
	}
	medium->size = create->device_size;
	return moneta_device_create(medium, profile);
}

static int create_in_memory(const struct moneta_create *create, struct devsim_params *profile)
{
	struct moneta_medium *medium;
	int ret;

	if (create->device_size < MONETA_MIN_DEVICE_SIZE ||
	    !IS_ALIGNED(create->device_size, MONETA_DEVICE_SIZE_UNIT))
		return -EINVAL;
	ret = profile ? moneta_profile_copy(profile, create) : 0;
	if (ret)
		return ret;
	medium = profile ? moneta_levelled_create(profile) : moneta_ram_create(create->device_size);
	if (IS_ERR(medium))
		return PTR_ERR(medium);
	medium->size = create->device_size;
	return moneta_device_create(medium, profile);
}

/* The flash layer keeps its own time, so the device gets no model. */
static int create_flash(const struct moneta_create *create, struct devsim_params *profile)
{
	struct moneta_medium *medium;
	struct file *backing = NULL;
	int ret = profile ? moneta_profile_copy(profile, create) : 0;

	if (ret)
		return ret;
	if (!IS_ALIGNED(create->device_size | create->virtual_size, MONETA_DEVICE_SIZE_UNIT))
		return -EINVAL;
	if (create->backing)
		backing = moneta_backing_open(new_decode_dev(create->backing));
	if (IS_ERR(backing))
		return PTR_ERR(backing);
	medium = moneta_flash_create(create, backing, profile);
	if (!IS_ERR(medium))
		return moneta_device_create(medium, NULL);
	if (backing)
		moneta_backing_close(backing);
	return PTR_ERR(medium);
}

static int control_create(const void __user *arg)
{
	struct devsim_params params, *profile;
	struct moneta_create create;
	int ret = copy_grown_argument(&create, sizeof(create),
				      offsetofend(struct moneta_create, reserved), arg);

	if (ret)
		return ret;
	if (create.reserved || create.backing > U32_MAX)
		return -EINVAL;
	profile = create.profile || create.profile_count ? &params : NULL;
	if (create.flags == MONETA_CREATE_FLASH ||
	    (create.flags == (MONETA_CREATE_FLASH | MONETA_CREATE_ERASE) && create.backing))
		return create_flash(&create, profile);
	if (create.flags || create.virtual_size)
		return -EINVAL;
	return create.backing ? create_on_backing(&create, profile) :
				create_in_memory(&create, profile);
}

static int control_destroy(unsigned long id)
{
	struct moneta_device *dev = moneta_device_find(id);

	return dev ? moneta_device_destroy(dev) : -ENODEV;
}

static int control_attach(const void __user *arg)
{
	struct moneta_attach attach;
	int ret = copy_argument(&attach, sizeof(attach), arg);

	if (ret)
		return ret;
	if (!attach.count || attach.count > MONETA_MAX_LINKS)
		return -EINVAL;
	return moneta_policy_attach(attach.link_fds, attach.count);
}

static int control_dump(const void __user *arg)
{
	struct moneta_device *dev;
	struct moneta_table *copy;
	struct moneta_dump dump;
	int ret = copy_argument(&dump, sizeof(dump), arg);

	if (ret)
		return ret;
	dev = moneta_device_find(dump.device);
	if (!dev)
		return -ENODEV;
	copy = vmalloc(sizeof(*copy));
	if (!copy)
		return -ENOMEM;

	moneta_mirror_copy(&dev->mirror, copy);
	if (copy_to_user(u64_to_user_ptr(dump.table), copy, sizeof(*copy)))
		ret = -EFAULT;
	vfree(copy);
	return ret;
}

static int control_run(unsigned int cmd, unsigned long arg)
{
	switch (cmd) {
	case MONETA_IOC_VERSION:
		return MONETA_ABI_VERSION;
	case MONETA_IOC_CREATE:
		return control_create((const void __user *)arg);
	case MONETA_IOC_DESTROY:
		return control_destroy(arg);
	case MONETA_IOC_ATTACH:
		return control_attach((const void __user *)arg);
	case MONETA_IOC_DETACH:
		moneta_policy_detach();
		return 0;
	case MONETA_IOC_DUMP:
		return control_dump((const void __user *)arg);
	default:
		return -ENOTTY;
	}
}

static long control_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	int ret;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (mutex_lock_killable(&control_mutex))
		return -EINTR;
	ret = control_run(cmd, arg);
	mutex_unlock(&control_mutex);
	return ret;
}

static const struct file_operations control_fops = {
	.owner = THIS_MODULE,
	.open = nonseekable_open,
	.unlocked_ioctl = control_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice control_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = MONETA_CONTROL_NAME,
	.fops = &control_fops,
};

int moneta_control_init(void)
{
	return misc_register(&control_device);
}

void moneta_control_exit(void)
{
	misc_deregister(&control_device);
}
