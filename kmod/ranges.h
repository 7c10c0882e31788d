/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Locks on ranges of a medium that is not in memory.
 *
 * A command's write excludes all else on its blocks. That makes it atomic, as the
 * inode lock makes write(), lets it read and rewrite a block of which it owns a
 * part, and keeps writeback off until it has looked at the page cache again.
 *
 * Locks are granted in order of arrival. A holder waits for the medium alone.
 */
#ifndef MONETA_KMOD_RANGES_H
#define MONETA_KMOD_RANGES_H

#include <linux/list.h>
#include <linux/spinlock.h>
#include <linux/wait.h>

#define MONETA_RANGE_BUCKETS 128

/* Each region of MONETA_MAX_LENGTH bytes hashes to one of these. */
struct moneta_range_bucket {
	wait_queue_head_t wait; /* its lock guards the list, and is taken in interrupts */
	struct list_head parts; /* held or waited for, oldest first */
} ____cacheline_aligned;

struct moneta_ranges {
	struct moneta_range_bucket buckets[MONETA_RANGE_BUCKETS];
};

/* What a range has of one region. */
struct moneta_range_part {
	struct list_head node;
	u64 start;
	u64 end;
	bool exclusive;
};

struct moneta_range {
	unsigned int nr_parts; /* zero if it is not held */
	struct moneta_range_part parts[2];
};

void moneta_ranges_init(struct moneta_ranges *ranges);

/* For the blocks that MONETA_MAX_LENGTH bytes can touch. Fails only if it may not wait, and must. */
bool moneta_range_lock(struct moneta_ranges *ranges, struct moneta_range *range, u64 start,
		       u32 length, bool exclusive, bool may_wait);
/* For any context, and also for a range that is not held. */
void moneta_range_unlock(struct moneta_ranges *ranges, struct moneta_range *range);

#endif /* MONETA_KMOD_RANGES_H */
