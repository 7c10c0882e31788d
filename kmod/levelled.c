// SPDX-License-Identifier: GPL-2.0
/* A medium with start-gap wear levelling: RAM in which the lines really move. */

#include <linux/bio.h>
#include <linux/random.h>
#include <linux/slab.h>
#include <linux/uio.h>

#include "copy/copier.h"
#include "devsim/wear.h"
#include "medium.h"

struct levelled {
	struct moneta_medium medium;
	struct moneta_medium *slots;
	size_t line_size;
	u32 *counts;

	/* Held for the copy of one line at most; for writing if the gap may move. */
	rwlock_t lock;
	struct devsim_wear wear;
	void *moving; /* one line */
};

static struct levelled *to_levelled(struct moneta_medium *medium)
{
	return container_of(medium, struct levelled, medium);
}

static void copy_slot(struct levelled *levelled, u64 slot, int direction)
{
	struct kvec line = { levelled->moving, levelled->line_size };
	struct iov_iter iter;

	iov_iter_kvec(&iter, direction, &line, 1, line.iov_len);
	levelled->slots->ops->copy_iter(levelled->slots, slot * line.iov_len, &iter);
}

/* Copies all of @iter, which lies within one line. */
static int copy_in_line(struct levelled *levelled, u64 address, struct iov_iter *iter)
{
	u64 slot = devsim_wear_translate(&levelled->wear, address / levelled->line_size);
	size_t length = iov_iter_count(iter);
	struct devsim_move move;
	int ret;

	ret = levelled->slots->ops->copy_iter(
		levelled->slots, slot * levelled->line_size + address % levelled->line_size, iter);
	if (!ret && iov_iter_rw(iter) == WRITE &&
	    devsim_wear_write(&levelled->wear, slot, length, &move)) {
		copy_slot(levelled, move.from, ITER_DEST);
		copy_slot(levelled, move.to, ITER_SOURCE);
	}
	return ret;
}

/* Bytes from @address to the end of its line. */
static size_t line_rest(const struct levelled *levelled, u64 address)
{
	return levelled->line_size - address % levelled->line_size;
}

static int levelled_copy_iter(struct moneta_medium *medium, u64 address, struct iov_iter *iter)
{
	struct levelled *levelled = to_levelled(medium);
	size_t left = iov_iter_count(iter);
	int ret = 0;

	for (size_t run; left && !ret; address += run, left -= run) {
		run = min(left, line_rest(levelled, address));
		iov_iter_reexpand(iter, run);
		if (iov_iter_rw(iter) == WRITE) {
			guard(write_lock)(&levelled->lock);
			ret = copy_in_line(levelled, address, iter);
		} else {
			guard(read_lock)(&levelled->lock);
			ret = copy_in_line(levelled, address, iter);
		}
	}
	return ret;
}

static void levelled_zero(struct moneta_medium *medium, u64 address, size_t length)
{
	struct iov_iter iter;
	struct bio_vec zeros;

	for (; length; address += zeros.bv_len, length -= zeros.bv_len) {
		bvec_set_page(&zeros, ZERO_PAGE(0), min(length, PAGE_SIZE), 0);
		iov_iter_bvec(&iter, ITER_SOURCE, &zeros, 1, zeros.bv_len);
		levelled_copy_iter(medium, address, &iter);
		cond_resched();
	}
}

static void levelled_run_bio(struct moneta_medium *medium, struct bio *bio)
{
	u64 address = bio->bi_iter.bi_sector << SECTOR_SHIFT;
	struct iov_iter iter;

	switch (bio_op(bio)) {
	case REQ_OP_READ:
	case REQ_OP_WRITE:
		if (!bio->bi_iter.bi_size)
			break;
		moneta_bio_to_iter(bio, &iter);
		levelled_copy_iter(medium, address, &iter);
		moneta_copier_count_cpu(medium->copier, bio->bi_iter.bi_size);
		break;
	case REQ_OP_WRITE_ZEROES:
		levelled_zero(medium, address, bio->bi_iter.bi_size);
		break;
	case REQ_OP_DISCARD:
		/* Cells gain nothing from it, and clearing them would wear them. */
		break;
	default:
		bio->bi_status = BLK_STS_NOTSUPP;
	}
}

static void levelled_destroy(struct moneta_medium *medium)
{
	struct levelled *levelled = to_levelled(medium);

	moneta_copier_destroy(medium->copier);
	levelled->slots->ops->destroy(levelled->slots);
	kvfree(levelled->counts);
	kvfree(levelled->moving);
	kfree(levelled);
}

static void levelled_report_wear(struct moneta_medium *medium, u64 elapsed_ns,
				 struct devsim_wear_report *report)
{
	struct levelled *levelled = to_levelled(medium);

	guard(read_lock)(&levelled->lock);
	devsim_wear_report(&levelled->wear, elapsed_ns, report);
}

static const struct moneta_medium_ops levelled_ops = {
	.run_bio = levelled_run_bio,
	.copy_user = moneta_copy_user_by_iter,
	.copy_iter = levelled_copy_iter,
	.report_wear = levelled_report_wear,
	.destroy = levelled_destroy,
};

struct moneta_medium *moneta_levelled_create(const struct devsim_params *params)
{
	u64 nr_slots = devsim_wear_lines(params) + 1;
	/* Beyond this, neighbouring slots share a counter. */
	size_t nr_counts = min_t(u64, nr_slots, SZ_64M);
	struct moneta_medium *slots = moneta_ram_create(nr_slots * params->line_size);
	struct levelled *levelled;

	if (IS_ERR(slots))
		return slots;
	levelled = kzalloc(sizeof(*levelled), GFP_KERNEL);
	if (!levelled) {
		slots->ops->destroy(slots);
		return ERR_PTR(-ENOMEM);
	}
	levelled->medium.ops = &levelled_ops;
	levelled->slots = slots;
	levelled->line_size = params->line_size;
	levelled->counts = kvcalloc(nr_counts, sizeof(u32), GFP_KERNEL | __GFP_NOWARN);
	levelled->moving = kvmalloc(params->line_size, GFP_KERNEL);
	/* Lines move under a spinning lock, so the CPU copies them all. */
	if (!levelled->counts || !levelled->moving ||
	    moneta_copier_create(&levelled->medium, NULL)) {
		levelled_destroy(&levelled->medium);
		return ERR_PTR(-ENOMEM);
	}
	rwlock_init(&levelled->lock);
	devsim_wear_init(&levelled->wear, params, get_random_u64(), levelled->counts, nr_counts);
	return &levelled->medium;
}
