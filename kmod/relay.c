// SPDX-License-Identifier: GPL-2.0

#include "disk.h"
#include "medium.h"
#include "relay.h"

struct relay {
	struct moneta_device *dev;
	struct moneta_tag *tag;
	unsigned long start;
	struct moneta_range range;
	struct bio clone; /* last, as a bio_set wants it */
};

int moneta_relay_init(struct moneta_device *dev)
{
	return bioset_init(&dev->clones, BIO_POOL_SIZE, offsetof(struct relay, clone), 0);
}

static void relay_end(struct bio *clone)
{
	struct relay *relay = container_of(clone, struct relay, clone);
	struct moneta_device *dev = relay->dev;
	struct moneta_tag *tag = relay->tag;
	unsigned long start = relay->start;
	struct bio *bio = clone->bi_private;

	moneta_range_unlock(&dev->ranges, &relay->range);
	/* The rest of a split bio may have failed already. */
	if (clone->bi_status)
		bio->bi_status = clone->bi_status;
	bio_put(clone);
	moneta_disk_end_bio(dev, bio, tag, start, false);
}

/*
 * Waiting for the range is safe although bios may be parked on current->bio_list:
 * those for a lower device, which alone hold ranges, are submitted first.
 */
bool moneta_relay_submit(struct moneta_device *dev, struct bio *bio, struct moneta_tag *tag,
			 unsigned long start)
{
	bool may_wait = !(bio->bi_opf & REQ_NOWAIT);
	struct bio *clone = bio_alloc_clone(bio->bi_bdev, bio, may_wait ? GFP_NOIO : GFP_NOWAIT,
					    &dev->clones);
	u32 locked = dev->waits && bio_op(bio) == REQ_OP_WRITE ? bio->bi_iter.bi_size : 0;
	struct relay *relay;

	if (!clone)
		goto would_block;
	relay = container_of(clone, struct relay, clone);
	if (!moneta_range_lock(&dev->ranges, &relay->range, bio->bi_iter.bi_sector << SECTOR_SHIFT,
			       locked, false, may_wait))
		goto put_clone;

	relay->dev = dev;
	relay->tag = tag;
	relay->start = start;
	clone->bi_private = bio;
	clone->bi_end_io = relay_end;
	dev->medium->ops->submit_bio(dev->medium, clone);
	return true;

put_clone:
	bio_put(clone);
would_block:
	bio->bi_status = BLK_STS_AGAIN;
	return false;
}
