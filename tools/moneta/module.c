// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <libkmod.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <syslog.h>
#include <unistd.h>

#include <moneta/control.h>
#include <moneta/copy.h>

#include "message.h"
#include "module.h"
#include "users.h"

#define MODULE_SYSFS "/sys/module/" MODULE_NAME
#define DFS_MODULE   "dfs"

/*
 * BPF programs and the channels of processes that have exited let go of the
 * module after RCU grace periods. A live owner is not worth the whole wait.
 */
#define UNLOAD_PAUSE_US		  50000
#define UNLOAD_TRIES_BEFORE_BLAME 40
#define UNLOAD_TRIES		  300

/* With a `path`, the module in that file; else the one called `name`. */
static struct kmod_module *module_get(const char *name, const char *path)
{
	struct kmod_ctx *context = kmod_new(NULL, NULL);
	struct kmod_module *module = NULL;
	int err;

	if (!context)
		return NULL;
	kmod_set_log_priority(context, debugging() ? LOG_ERR : LOG_EMERG);
	err = path ? kmod_module_new_from_path(context, path, &module) :
		     kmod_module_new_from_name(context, name, &module);
	kmod_unref(context); /* the module has a reference of its own */
	return err ? NULL : module;
}

static struct kmod_module *module_get_ours(const char *name)
{
	struct path shipped = path_of_shipped(path_format("%s.ko", name).text);

	return module_get(name, file_exists(shipped.text) ? shipped.text : NULL);
}

static int read_info(const struct kmod_module *module, struct module_info *info)
{
	const char *path = kmod_module_get_path(module);
	struct kmod_list *list = NULL, *item;

	if (!path)
		return -ENOENT;
	*info = (struct module_info){ .path = path_format("%s", path) };
	if (kmod_module_get_info(module, &list) < 0)
		return -ENOEXEC;
	kmod_list_foreach(item, list) {
		const char *key = kmod_module_info_get_key(item);
		const char *value = kmod_module_info_get_value(item);

		if (strcmp(key, "vermagic") == 0)
			snprintf(info->release, sizeof(info->release), "%.*s",
				 (int)strcspn(value, " "), value);
		else if (strcmp(key, "sig_id") == 0)
			info->is_signed = true;
	}
	kmod_module_info_free_list(list);
	return info->release[0] ? 0 : -ENOEXEC;
}

int module_inspect(struct module_info *info)
{
	struct kmod_module *module = module_get_ours(MODULE_NAME);
	int err = module ? read_info(module, info) : -ENOENT;

	kmod_module_unref(module);
	return err;
}

bool module_is_loaded(void)
{
	return file_exists(MODULE_SYSFS "/initstate");
}

bool module_is_attached(void)
{
	char value[4];

	return !file_read(MODULE_SYSFS "/parameters/attached", value, sizeof(value)) &&
	       value[0] == 'Y';
}

int module_major(void)
{
	uint64_t number;
	int err = file_read_number(MODULE_SYSFS "/parameters/major", &number);

	return err ? err : (int)number;
}

static int insert_and_put(struct kmod_module *module)
{
	int err;

	if (!module)
		return -ENOENT;
	err = kmod_module_probe_insert_module(module, 0, NULL, NULL, NULL, NULL);
	kmod_module_unref(module);
	return err > 0 ? -EIO : err;
}

void module_probe(const char *name)
{
	insert_and_put(module_get(name, NULL));
}

int module_load(void)
{
	int err = insert_and_put(module_get_ours(MODULE_NAME));

	switch (err) {
	case 0:
		return 0;
	case -EPERM:
		return fail(err, "loading modules is not permitted here; run as root on the host, "
				 "or try Moneta in a guest with moneta-vm");
	case -EKEYREJECTED:
	case -ENOKEY:
		return fail(err, "the kernel does not trust the module's signature; enrol its key "
				 "with 'mokutil --import'");
	default:
		return fail(err, "cannot load the module: %s; 'dmesg' has the kernel's reason",
			    strerror(-err));
	}
}

/* All else works without DFS, so a module that is not there is left for mount to report. */
int module_load_dfs(void)
{
	int err = insert_and_put(module_get_ours(DFS_MODULE));

	if (err && err != -ENOENT)
		return fail(err, "cannot load " DFS_MODULE ".ko: %s; 'dmesg' has the reason",
			    strerror(-err));
	return 0;
}

int module_load_provider(void)
{
	int err = insert_and_put(module_get_ours(MONETA_SOFTDMA_NAME));

	if (err)
		return fail(err,
			    "this machine has no copy engine, and " MONETA_SOFTDMA_NAME
			    ".ko cannot be loaded: %s; use copy=cpu",
			    strerror(-err));
	return 0;
}

bool module_provider_is_loaded(void)
{
	return file_exists("/sys/module/" MONETA_SOFTDMA_NAME "/initstate");
}

static int remove_once(const char *name)
{
	struct kmod_module *module = module_get(name, NULL);
	int err = module ? kmod_module_remove_module(module, 0) : -ENOMEM;

	kmod_module_unref(module);
	return err == -ENOENT ? 0 : err;
}

void module_drop_provider(void)
{
	remove_once(MONETA_SOFTDMA_NAME);
}

static int unload_provider(void)
{
	int err = module_provider_is_loaded() ? remove_once(MONETA_SOFTDMA_NAME) : 0;

	if (err)
		return fail(err, "cannot unload " MONETA_SOFTDMA_NAME ": %s",
			    err == -EAGAIN ? "another driver has one of its channels" :
					     strerror(-err));
	return 0;
}

int module_unload(void)
{
	struct process owner;
	int err;

	/* It uses the main module. With no device, nothing uses it. */
	if (file_exists(MODULE_SYSFS "/holders/" DFS_MODULE))
		remove_once(DFS_MODULE);
	err = module_is_loaded() ? remove_once(MODULE_NAME) : 0;
	for (int tries = 1; err == -EAGAIN && tries < UNLOAD_TRIES; tries++) {
		if (tries % UNLOAD_TRIES_BEFORE_BLAME == 0 && users_find_channel_owner(&owner))
			return fail(
				-EBUSY,
				"the module stays loaded, because process %d (%s) still holds a "
				"channel; end it, then run 'moneta down' again",
				owner.pid, owner.name);
		usleep(UNLOAD_PAUSE_US);
		err = remove_once(MODULE_NAME);
	}
	if (err == -EAGAIN)
		return fail(-EBUSY,
			    "the module stays loaded, because a channel or a BPF program "
			    "still uses it; end their owners, then run 'moneta down' again");
	if (err)
		return fail(err, "cannot unload the module: %s", strerror(-err));
	return unload_provider();
}

int module_control(unsigned long request, unsigned long argument)
{
	/* Not kept open, since an open control device pins the module. */
	int fd = open("/dev/" MONETA_CONTROL_NAME, O_RDWR | O_CLOEXEC);
	int result;

	if (fd < 0)
		return -errno;
	result = ioctl(fd, request, argument);
	if (result < 0)
		result = -errno;
	close(fd);
	return result;
}
