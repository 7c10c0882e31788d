// SPDX-License-Identifier: GPL-2.0
/*
 * The driver of the Moneta paper: no I/O scheduler, tags without a lock, and a
 * thread that spins for a small request instead of sleeping.
 */

#include <linux/blkdev.h>

#include "driver.h"

/* For a profile in which threads never sleep, which only channels can afford. */
#define PAPER_SLEEP_SIZE 4096

void moneta_driver_init(struct moneta_driver *driver)
{
	init_waitqueue_head(&driver->tag_wait);
	for (int i = 0; i < ARRAY_SIZE(driver->tags); i++)
		driver->tags[i].driver = driver;
}

static struct moneta_tag *try_get_tag(struct moneta_driver *driver)
{
	unsigned long taken = READ_ONCE(driver->taken);

	while (~taken)
		if (try_cmpxchg(&driver->taken, &taken, taken | BIT(ffz(taken))))
			return &driver->tags[ffz(taken)];
	return NULL;
}

/* Returns NULL only for a bio that must not wait. */
struct moneta_tag *moneta_driver_get_tag(struct moneta_driver *driver, struct bio *bio)
{
	struct moneta_tag *tag = try_get_tag(driver);

	if (!tag && !(bio->bi_opf & REQ_NOWAIT))
		io_wait_event(driver->tag_wait, (tag = try_get_tag(driver)));
	if (tag)
		tag->bio = bio;
	return tag;
}

/* The bio goes last, since until then it keeps the device. */
static void end_bio(struct moneta_tag *tag)
{
	struct moneta_driver *driver = tag->driver;
	struct bio *bio = tag->bio;

	bio_end_io_acct(bio, tag->start);
	clear_bit_unlock(tag - driver->tags, &driver->taken);
	if (wq_has_sleeper(&driver->tag_wait))
		wake_up(&driver->tag_wait);
	bio_endio(bio);
}

static void done_end(struct moneta_timed *timed)
{
	end_bio(container_of(timed, struct moneta_tag, timed));
}

static void done_flag(struct moneta_timed *timed)
{
	/* The spinner may reuse the tag as soon as it sees this. */
	smp_store_release(&container_of(timed, struct moneta_tag, timed)->done, true);
}

/*
 * No flag says that the submitter will wait for a bio, but these rule out
 * io_uring, read-ahead and background writeback.
 */
static bool spins(const struct moneta_timing *timing, const struct bio *bio)
{
	u64 sleep_size = READ_ONCE(timing->model->datapath.params.sleep_size);

	return op_is_sync(bio->bi_opf) && !(bio->bi_opf & (REQ_NOWAIT | REQ_RAHEAD)) &&
	       bio->bi_iter.bi_size < (sleep_size ?: PAPER_SLEEP_SIZE);
}

/* Ends the tag's bio, whose data has moved, at the model's time. A discard takes none. */
void moneta_driver_end_later(struct moneta_timing *timing, struct moneta_tag *tag,
			     unsigned long start, bool may_spin)
{
	const struct bio *bio = tag->bio;
	bool spin = may_spin && spins(timing, bio);

	tag->start = start;
	if (bio_op(bio) == REQ_OP_DISCARD || !bio->bi_iter.bi_size) {
		end_bio(tag);
		return;
	}
	tag->done = false;
	tag->timed = (struct moneta_timed){
		.request.op = op_is_write(bio_op(bio)) ? DEVSIM_WRITE : DEVSIM_READ,
		.request.path = DEVSIM_BIO,
		.request.address = bio->bi_iter.bi_sector << SECTOR_SHIFT,
		.request.length = bio->bi_iter.bi_size,
		.polled = spin,
		.done = spin ? done_flag : done_end,
	};
	moneta_timing_submit(timing, &tag->timed);
	if (!spin)
		return;

	while (!smp_load_acquire(&tag->done)) { /* pairs with done_flag() */
		moneta_timing_poll(timing);
		cpu_relax();
		cond_resched();
	}
	end_bio(tag);
}
