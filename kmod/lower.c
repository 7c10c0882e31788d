// SPDX-License-Identifier: GPL-2.0
/* A medium that is another block device, byte for byte. */

#include <linux/blk-mq.h>
#include <linux/slab.h>

#include "backing.h"
#include "medium.h"

struct lower {
	struct moneta_medium medium;
	struct file *backing;
};

static void lower_submit_bio(struct moneta_medium *medium, struct bio *bio)
{
	moneta_backing_forward(medium->lower, bio);
}

/* A stacking driver may claim to poll, and then hand the bio to a device that cannot. */
static bool lower_can_poll(struct moneta_medium *medium)
{
	struct request_queue *queue = bdev_get_queue(medium->lower);
	bool polls;

	if (!queue_is_mq(queue) || !(queue->limits.features & BLK_FEAT_POLL))
		return false;
	/* A device that has vanished has freed its tag set. */
	if (!percpu_ref_tryget_live(&queue->q_usage_counter))
		return false;
	polls = queue->tag_set->map[HCTX_TYPE_POLL].nr_queues;
	percpu_ref_put(&queue->q_usage_counter);
	return polls;
}

static void lower_destroy(struct moneta_medium *medium)
{
	struct lower *lower = container_of(medium, struct lower, medium);

	moneta_backing_close(lower->backing);
	kfree(lower);
}

static const struct moneta_medium_ops lower_ops = {
	.submit_bio = lower_submit_bio,
	.can_poll = lower_can_poll,
	.set_limits = moneta_backing_set_limits,
	.destroy = lower_destroy,
};

struct moneta_medium *moneta_lower_create(struct file *backing)
{
	struct block_device *bdev = file_bdev(backing);
	struct lower *lower = kmalloc(sizeof(*lower), GFP_KERNEL);

	if (!lower)
		return ERR_PTR(-ENOMEM);
	lower->backing = backing;
	lower->medium = (struct moneta_medium){
		.ops = &lower_ops,
		.lower = bdev,
		.block_size = bdev_logical_block_size(bdev),
		.dma_alignment = bdev_dma_alignment(bdev),
	};
	return &lower->medium;
}
