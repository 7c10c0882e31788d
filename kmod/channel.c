// SPDX-License-Identifier: GPL-2.0
/* The character device: opening, mapping and closing channels. */

#include <linux/file.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "channel.h"
#include "command.h"
#include "hold.h"
#include "policy.h"
#include "queued.h"
#include "transfer.h"

static_assert(sizeof(struct moneta_status) <= MONETA_STATUS_SIZE);
static_assert(MONETA_STATUS_SIZE == PAGE_SIZE);

#define BUFFER_PAGES (MONETA_BUFFER_SIZE / PAGE_SIZE)

/* At its cgroup's limit, a process is better off without a channel than killed for one. */
#define GFP_CHANNEL (GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN)

static struct moneta_channel *get_unless_closed(struct moneta_channel *channel)
{
	return channel && refcount_inc_not_zero(&channel->refs) ? channel : NULL;
}

struct moneta_channel *moneta_channel_get(struct moneta_device *dev, unsigned int id)
{
	guard(rcu)();
	return get_unless_closed(xa_load(&dev->channels, id));
}

/* Returns the newest channel that the calling process has opened, or NULL. */
struct moneta_channel *moneta_channel_get_own(struct moneta_device *dev)
{
	struct moneta_channel *channel;

	if (!current->mm)
		return NULL;
	guard(rcu)();
	hash_for_each_possible_rcu(dev->channels_by_mm, channel, by_mm, (unsigned long)current->mm)
		if (channel->mm == current->mm)
			return get_unless_closed(channel);
	return NULL;
}

static void free_buffer(struct bio_vec *buffer)
{
	for (int i = 0; buffer && i < BUFFER_PAGES && buffer[i].bv_page; i++)
		put_page(buffer[i].bv_page);
	kfree(buffer);
}

static struct bio_vec *alloc_buffer(void)
{
	struct bio_vec *buffer = kcalloc(BUFFER_PAGES, sizeof(*buffer), GFP_CHANNEL);

	for (int i = 0; buffer && i < BUFFER_PAGES; i++) {
		bvec_set_page(&buffer[i], alloc_page(GFP_CHANNEL | __GFP_ZERO), PAGE_SIZE, 0);
		if (!buffer[i].bv_page) {
			free_buffer(buffer);
			return NULL;
		}
	}
	return buffer;
}

void moneta_channel_put(struct moneta_channel *channel)
{
	if (!refcount_dec_and_test(&channel->refs))
		return;
	if (channel->mm)
		mmdrop(channel->mm);
	moneta_queued_free_spares(channel);
	free_buffer(channel->buffer);
	free_percpu(channel->hits);
	free_page((unsigned long)channel->status);
	kfree_rcu(channel, rcu);
}

void moneta_channel_notify(struct moneta_channel *channel, const struct moneta_claim *claim,
			   u64 file_size, const struct moneta_extent *extent)
{
	struct moneta_status *status = channel->status;
	u64 number = status->notices_posted;
	struct moneta_notice *notice = &status->notices[number % MONETA_NOTICES];
	const struct inode *inode = claim->hold->inode;

	lockdep_assert_held(&channel->dev->mirror.lock);
	WRITE_ONCE(notice->sequence, 0);
	/* A reader loads the sequence before and after the rest, and wants it unchanged. */
	smp_wmb();
	notice->inode = inode->i_ino;
	notice->device = new_encode_dev(inode->i_sb->s_dev);
	notice->cookie = claim->epoch & MONETA_COOKIE_MASK;
	notice->file_size = file_size;
	notice->extent = *extent;
	smp_store_release(&notice->sequence, number + 1);	/* as above */
	smp_store_release(&status->notices_posted, number + 1); /* after the notice it counts */
}

static struct moneta_channel *channel_alloc(struct moneta_device *dev)
{
	struct moneta_channel *channel = kzalloc(sizeof(*channel), GFP_CHANNEL);

	if (!channel)
		return NULL;
	channel->status = (void *)get_zeroed_page(GFP_CHANNEL);
	channel->hits = alloc_percpu_gfp(u64, GFP_CHANNEL);
	refcount_set(&channel->refs, 1);
	if (!channel->status || !channel->hits) {
		moneta_channel_put(channel);
		return NULL;
	}
	channel->status->abi_version = MONETA_ABI_VERSION;
	channel->status->block_size = dev->block_size;
	channel->status->device_size = dev->size;
	channel->dev = dev;
	channel->mm = current->mm;
	if (channel->mm)
		mmgrab(channel->mm);
	channel->user = current_uid();
	channel->unlimited = has_capability_noaudit(current, CAP_SYS_RESOURCE);
	channel->crowding.since = jiffies;
	return channel;
}

static int channel_publish(struct moneta_channel *channel)
{
	struct moneta_device *dev = channel->dev;
	int ret;

	guard(mutex)(&dev->channels_mutex);
	if (READ_ONCE(dev->dead))
		return -ENODEV;
	ret = moneta_limit_channels(channel) ?:
					       xa_alloc(&dev->channels, &channel->id, channel,
							XA_LIMIT(0, MONETA_CHANNELS - 1), GFP_KERNEL);
	if (ret)
		return ret;
	channel->status->channel = channel->id;
	hash_add_rcu(dev->channels_by_mm, &channel->by_mm, (unsigned long)channel->mm);
	WRITE_ONCE(dev->nr_channels, dev->nr_channels + 1);
	return 0;
}

/* The open file keeps the cdev, and so the device, until after its release. */
static int channel_open(struct inode *inode, struct file *file)
{
	struct moneta_device *dev = container_of(inode->i_cdev, struct moneta_device, cdev);
	struct moneta_channel *channel = channel_alloc(dev);
	int ret;

	if (!channel)
		return -ENOMEM;
	ret = channel_publish(channel);
	if (ret) {
		moneta_channel_put(channel);
		return ret;
	}
	file->private_data = channel;
	return nonseekable_open(inode, file);
}

static void channel_stop(struct moneta_channel *channel)
{
	struct moneta_device *dev = channel->dev;

	lockdep_assert_held(&dev->channels_mutex);
	if (channel->stopped)
		return;
	scoped_guard(spinlock, &dev->mirror.lock)
		WRITE_ONCE(channel->stopped, true);
	moneta_holds_forget_channel(dev, channel->id);
	moneta_policy_drop_tree(dev, channel->id);
}

void moneta_channels_stop(struct moneta_device *dev)
{
	struct moneta_channel *channel;
	unsigned long id;

	guard(mutex)(&dev->channels_mutex);
	xa_for_each(&dev->channels, id, channel)
		channel_stop(channel);
}

/* No command is in flight, since each holds the file. The number is free once its tree is. */
static int channel_release(struct inode *inode, struct file *file)
{
	struct moneta_channel *channel = file->private_data;
	struct moneta_device *dev = channel->dev;

	scoped_guard(mutex, &dev->channels_mutex) {
		hash_del_rcu(&channel->by_mm);
		channel_stop(channel);
		xa_erase(&dev->channels, channel->id);
		WRITE_ONCE(dev->nr_channels, dev->nr_channels - 1);
	}
	moneta_channel_put(channel);
	return 0;
}

static int map_status(struct moneta_channel *channel, struct vm_area_struct *vma)
{
	if (vma_pages(vma) != 1)
		return -EINVAL;
	if (vma->vm_flags & VM_WRITE)
		return -EPERM;
	vm_flags_clear(vma, VM_MAYWRITE);
	return vm_insert_page(vma, vma->vm_start, virt_to_page(channel->status));
}

/* Most channels only ever use their callers' buffers, and so never pin this one. */
static int pin_buffer(struct moneta_channel *channel)
{
	struct bio_vec *buffer;
	int ret;

	guard(mutex)(&channel->dev->channels_mutex);
	if (channel->buffer)
		return 0;
	ret = moneta_limit_buffers(channel);
	if (ret)
		return ret;
	buffer = alloc_buffer();
	smp_store_release(&channel->buffer, buffer); /* pairs with import_slice() */
	return buffer ? 0 : -ENOMEM;
}

static int map_buffer(struct moneta_channel *channel, struct vm_area_struct *vma)
{
	unsigned long size = vma->vm_end - vma->vm_start;
	int ret = size > MONETA_BUFFER_SIZE ? -EINVAL : pin_buffer(channel);

	for (unsigned long at = 0; at < size && !ret; at += PAGE_SIZE)
		ret = vm_insert_page(vma, vma->vm_start + at,
				     channel->buffer[at / PAGE_SIZE].bv_page);
	return ret;
}

static int channel_mmap(struct file *file, struct vm_area_struct *vma)
{
	if (!(vma->vm_flags & VM_MAYSHARE))
		return -EINVAL;
	vm_flags_set(vma, VM_DONTCOPY | VM_DONTEXPAND | VM_DONTDUMP);

	switch (vma->vm_pgoff) {
	case MONETA_MMAP_STATUS >> PAGE_SHIFT:
		return map_status(file->private_data, vma);
	case MONETA_MMAP_BUFFER >> PAGE_SHIFT:
		return map_buffer(file->private_data, vma);
	default:
		return -EINVAL;
	}
}

static int channel_reopen(unsigned long address)
{
	struct vm_area_struct *vma;
	struct file *file = NULL;
	int fd;

	if (mmap_read_lock_killable(current->mm))
		return -EINTR;
	vma = vma_lookup(current->mm, address);
	if (vma && vma->vm_file && vma->vm_file->f_op->open == channel_open)
		file = get_file(vma->vm_file);
	mmap_read_unlock(current->mm);
	if (!file)
		return -EINVAL;

	fd = get_unused_fd_flags(O_CLOEXEC);
	if (fd < 0)
		fput(file);
	else
		fd_install(fd, file);
	return fd;
}

static long channel_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	return cmd == MONETA_IOC_REOPEN ? channel_reopen(arg) : -ENOTTY;
}

static int channel_poll(struct io_uring_cmd *ioucmd, struct io_comp_batch *batch,
			unsigned int flags)
{
	return moneta_pdu(ioucmd)->poll(ioucmd, batch, flags);
}

#define CHANNEL_FOPS(issue)                       \
	{                                         \
		.owner = THIS_MODULE,             \
		.open = channel_open,             \
		.release = channel_release,       \
		.mmap = channel_mmap,             \
		.unlocked_ioctl = channel_ioctl,  \
		.compat_ioctl = compat_ptr_ioctl, \
		.uring_cmd = issue,               \
		.uring_cmd_iopoll = channel_poll, \
	}

static const struct file_operations memory_fops = CHANNEL_FOPS(moneta_transfer_issue);
static const struct file_operations waiting_fops = CHANNEL_FOPS(moneta_queued_issue);

/* Each kind of medium has a short cut of its own for the commonest command. */
const struct file_operations *moneta_channel_fops(const struct moneta_device *dev)
{
	return dev->waits ? &waiting_fops : &memory_fops;
}
