// SPDX-License-Identifier: GPL-2.0
/*
 * Bios on the flash layer. In RAM the submitter carries one out; with a backing a worker does,
 * since that means waiting for other bios. With a profile, it then waits for its time.
 */

#include <linux/bio.h>

#include "flash_medium.h"

#define MAX_JOBS     256
#define RESERVE_JOBS 16

/* So each write is one update. */
static_assert(MONETA_MAX_LENGTH <= MONETA_FLASH_MAX_BYTES);

/* Segments are taken whole, as they lie in the direct map. */
static_assert(!IS_ENABLED(CONFIG_HIGHMEM));

struct job {
	struct moneta_flash *flash;
	struct bio *bio;
	struct work_struct work;
	struct moneta_timed timed;
};

struct bio_buffer {
	struct devsim_buffer buffer;
	struct bio *bio;
	struct bvec_iter iter;
};

static void next_segment(struct devsim_buffer *buffer)
{
	struct bio_buffer *cursor = container_of(buffer, struct bio_buffer, buffer);
	struct bio_vec vec = mp_bvec_iter_bvec(cursor->bio->bi_io_vec, cursor->iter);

	buffer->at = page_address(vec.bv_page) + vec.bv_offset;
	buffer->left = vec.bv_len >> SECTOR_SHIFT;
	bvec_iter_advance_single(cursor->bio->bi_io_vec, &cursor->iter, vec.bv_len);
}

static bool has_whole_sectors(struct bio *bio)
{
	struct bvec_iter iter;
	struct bio_vec vec;

	bio_for_each_bvec(vec, bio, iter)
		if (!IS_ALIGNED(vec.bv_len, SECTOR_SIZE))
			return false;
	return true;
}

static int change(struct moneta_flash *flash, struct bio *bio, enum moneta_flash_kind kind,
		  struct devsim_buffer *buffer, u64 *due)
{
	struct devsim_change range = { kind, bio->bi_iter.bi_sector, bio_sectors(bio) };
	struct devsim_update update = { &range, range.count ? 1 : 0, buffer };
	unsigned int flags = 0;

	/* The log keeps its order, so a flush after the write does for one before it. */
	if (bio->bi_opf & (REQ_PREFLUSH | REQ_FUA) || bio_op(bio) == REQ_OP_FLUSH)
		flags |= MONETA_FLASH_SYNC;
	if (bio->bi_opf & MONETA_FLASH_REQ_PROMISED)
		flags |= MONETA_FLASH_PROMISED;
	return moneta_flash_apply(flash, &update, flags, due);
}

static blk_status_t run(struct moneta_flash *flash, struct bio *bio, u64 *due)
{
	struct bio_buffer data = { { .refill = next_segment }, bio, bio->bi_iter };
	int ret;

	if (bio_has_data(bio) && !has_whole_sectors(bio))
		return BLK_STS_INVAL;
	switch (bio_op(bio)) {
	case REQ_OP_READ:
		ret = moneta_flash_read(flash, bio->bi_iter.bi_sector, bio_sectors(bio),
					&data.buffer, due);
		break;
	case REQ_OP_WRITE:
	case REQ_OP_FLUSH:
		ret = change(flash, bio, MONETA_FLASH_WRITE, &data.buffer, due);
		break;
	case REQ_OP_DISCARD:
	case REQ_OP_WRITE_ZEROES:
		ret = change(flash, bio, MONETA_FLASH_TRIM, NULL, due);
		break;
	default:
		return BLK_STS_NOTSUPP;
	}
	return !ret ? BLK_STS_OK : ret == -ENOSPC ? BLK_STS_NOSPC : BLK_STS_IOERR;
}

/* The bio goes last, since until then it keeps the device. */
static void end_job(struct moneta_timed *timed)
{
	struct job *job = container_of(timed, struct job, timed);
	struct moneta_flash *flash = job->flash;
	struct bio *bio = job->bio;

	mempool_free(job, &flash->jobs);
	up(&flash->job_slots);
	bio_endio(bio);
}

static void run_job(struct work_struct *work)
{
	struct job *job = container_of(work, struct job, work);
	struct moneta_flash *flash = job->flash;
	u64 due = 0, now;

	job->bio->bi_status = run(flash, job->bio, &due);
	now = due ? ktime_get_ns() : 0;
	if (due <= now) {
		end_job(&job->timed);
		return;
	}
	job->timed = (struct moneta_timed){ .delay_ns = due - now, .done = end_job };
	moneta_timing_submit(&flash->timing, &job->timed);
}

/* Jobs end without the submitter's help, so it may wait for one. */
static struct job *get_job(struct moneta_flash *flash, bool may_wait)
{
	struct job *job;

	if (may_wait)
		down(&flash->job_slots);
	else if (down_trylock(&flash->job_slots))
		return NULL;
	job = mempool_alloc(&flash->jobs, may_wait ? GFP_NOIO : GFP_NOWAIT);
	if (!job)
		up(&flash->job_slots);
	return job;
}

void moneta_flash_submit_bio(struct moneta_medium *medium, struct bio *bio)
{
	struct moneta_flash *flash = container_of(medium, struct moneta_flash, medium);
	struct job *job;

	if (!flash->backing && !flash->timed) {
		bio->bi_status = run(flash, bio, NULL);
		bio_endio(bio);
		return;
	}
	job = get_job(flash, !(bio->bi_opf & REQ_NOWAIT));
	if (!job) {
		bio_wouldblock_error(bio);
		return;
	}
	job->flash = flash;
	job->bio = bio;
	INIT_WORK(&job->work, run_job);
	if (flash->backing)
		queue_work(flash->workers, &job->work);
	else
		run_job(&job->work);
}

/* Needs moneta_flash_bios_exit() whatever it returns. */
int moneta_flash_bios_init(struct moneta_flash *flash)
{
	sema_init(&flash->job_slots, MAX_JOBS);
	INIT_DELAYED_WORK(&flash->write_back, moneta_flash_write_back);
	moneta_timing_init(&flash->timing);
	if (flash->backing) {
		flash->workers = alloc_workqueue("moneta_flash", WQ_MEM_RECLAIM | WQ_UNBOUND, 0);
		if (!flash->workers)
			return -ENOMEM;
	}
	return mempool_init_kmalloc_pool(&flash->jobs, RESERVE_JOBS, sizeof(struct job));
}

void moneta_flash_bios_exit(struct moneta_flash *flash)
{
	/* A worker that has ended the last bio has already asked for the write-back. */
	cancel_delayed_work_sync(&flash->write_back);
	if (flash->workers)
		destroy_workqueue(flash->workers);
	moneta_timing_destroy(&flash->timing);
	mempool_exit(&flash->jobs);
}
