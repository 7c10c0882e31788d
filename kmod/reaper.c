// SPDX-License-Identifier: GPL-2.0

#include <linux/blkdev.h>

#include "reaper.h"

#define PERIOD msecs_to_jiffies(4)

/* The bio itself may end and be freed as soon as the lock is dropped, so this copies its queue. */
static bool next_probe(struct moneta_reaper *reaper, struct bio *probe)
{
	struct moneta_polled *oldest;

	guard(spinlock_irq)(&reaper->lock);
	oldest = list_first_entry_or_null(&reaper->bios, struct moneta_polled, node);
	if (!oldest)
		return false;
	list_move_tail(&oldest->node, &reaper->bios);
	probe->bi_bdev = READ_ONCE(oldest->bio->bi_bdev);
	probe->bi_cookie = READ_ONCE(oldest->bio->bi_cookie);
	return true;
}

static size_t count_bios(struct moneta_reaper *reaper)
{
	guard(spinlock_irq)(&reaper->lock);
	return list_count_nodes(&reaper->bios);
}

static void reaper_work(struct work_struct *work)
{
	struct moneta_reaper *reaper = container_of(work, struct moneta_reaper, work.work);
	struct bio probe = {};

	for (size_t left = count_bios(reaper); left && next_probe(reaper, &probe); left--) {
		bio_poll(&probe, NULL, BLK_POLL_ONESHOT);
		cond_resched();
	}
	if (!list_empty_careful(&reaper->bios))
		kblockd_mod_delayed_work_on(WORK_CPU_UNBOUND, &reaper->work, PERIOD);
}

void moneta_reaper_init(struct moneta_reaper *reaper)
{
	spin_lock_init(&reaper->lock);
	INIT_LIST_HEAD(&reaper->bios);
	INIT_DELAYED_WORK(&reaper->work, reaper_work);
}

void moneta_reaper_stop(struct moneta_reaper *reaper)
{
	cancel_delayed_work_sync(&reaper->work);
}

/* Writeback may be waiting for one of the bios, hence kblockd, which needs no memory. */
void moneta_reaper_add(struct moneta_reaper *reaper, struct moneta_polled *polled,
		       const struct bio *bio)
{
	guard(spinlock_irq)(&reaper->lock);
	polled->bio = bio;
	list_add_tail(&polled->node, &reaper->bios);
	/* Either the work is yet to run, or its last look at the list comes after this. */
	smp_mb();
	if (!delayed_work_pending(&reaper->work))
		kblockd_mod_delayed_work_on(WORK_CPU_UNBOUND, &reaper->work, PERIOD);
}

void moneta_reaper_remove(struct moneta_reaper *reaper, struct moneta_polled *polled)
{
	guard(spinlock_irqsave)(&reaper->lock);
	list_del(&polled->node);
}
