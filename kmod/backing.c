// SPDX-License-Identifier: GPL-2.0

#include <linux/file.h>

#include <moneta/control.h>

#include "backing.h"
#include "medium.h"

static int check(struct block_device *bdev)
{
	if (bdev_read_only(bdev))
		return -EROFS;
	/* Coherence is by the page, so a block that is read and rewritten must lie within one. */
	if (bdev_is_zoned(bdev) || bdev_logical_block_size(bdev) > PAGE_SIZE ||
	    bdev_nr_bytes(bdev) < MONETA_MIN_DEVICE_SIZE)
		return -EMEDIUMTYPE;
	/* Our bios pass its page cache by. */
	return sync_blockdev(bdev);
}

struct file *moneta_backing_open(dev_t number)
{
	/* Claims of one holder nest, so each needs a holder of its own. */
	void *holder = kmalloc(1, GFP_KERNEL);
	struct file *backing;
	int ret;

	if (!holder)
		return ERR_PTR(-ENOMEM);
	backing = bdev_file_open_by_dev(number, BLK_OPEN_READ | BLK_OPEN_WRITE, holder, NULL);
	if (IS_ERR(backing)) {
		kfree(holder);
		return backing;
	}
	ret = check(file_bdev(backing));
	if (ret) {
		moneta_backing_close(backing);
		return ERR_PTR(ret);
	}
	return backing;
}

void moneta_backing_close(struct file *backing)
{
	struct block_device *bdev = file_bdev(backing);
	void *holder = backing->private_data;

	/* Whoever has kept it open must not read what it held before. */
	invalidate_bdev(bdev);
	bdev_fput(backing);
	kfree(holder);
}

void moneta_backing_set_limits(struct moneta_medium *medium, struct queue_limits *limits)
{
	blk_set_stacking_limits(limits);
	limits->features = BLK_FEAT_NOWAIT;
	queue_limits_stack_bdev(limits, medium->lower, 0, MONETA_DISK_NAME);
}
