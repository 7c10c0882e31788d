// SPDX-License-Identifier: GPL-2.0

#include <linux/sched.h>

#include <moneta/abi.h>

#include "ranges.h"

#define REGION_SIZE ((u64)MONETA_MAX_LENGTH)

void moneta_ranges_init(struct moneta_ranges *ranges)
{
	for (int i = 0; i < MONETA_RANGE_BUCKETS; i++) {
		init_waitqueue_head(&ranges->buckets[i].wait);
		INIT_LIST_HEAD(&ranges->buckets[i].parts);
	}
}

static struct moneta_range_bucket *bucket_of(struct moneta_ranges *ranges, u64 address)
{
	return &ranges->buckets[address / REGION_SIZE % MONETA_RANGE_BUCKETS];
}

/* Does a part that came before @part stand in its way? @part need not be on the list. */
static __always_inline bool is_blocked(const struct moneta_range_bucket *bucket,
				       const struct moneta_range_part *part)
{
	const struct moneta_range_part *earlier;

	lockdep_assert_held(&bucket->wait.lock);
	list_for_each_entry(earlier, &bucket->parts, node) {
		if (earlier == part)
			break;
		if (earlier->start < part->end && part->start < earlier->end &&
		    (earlier->exclusive || part->exclusive))
			return true;
	}
	return false;
}

static noinline void wait_for_turn(struct moneta_range_bucket *bucket,
				   const struct moneta_range_part *part)
{
	DECLARE_WAITQUEUE(entry, current);

	__add_wait_queue(&bucket->wait, &entry);
	do {
		__set_current_state(TASK_UNINTERRUPTIBLE);
		spin_unlock_irq(&bucket->wait.lock);
		io_schedule();
		spin_lock_irq(&bucket->wait.lock);
	} while (is_blocked(bucket, part));
	__remove_wait_queue(&bucket->wait, &entry);
}

static __always_inline bool lock_part(struct moneta_range_bucket *bucket,
				      struct moneta_range_part *part, bool may_wait)
{
	bool blocked;

	guard(spinlock_irq)(&bucket->wait.lock);
	blocked = is_blocked(bucket, part);
	if (unlikely(blocked) && !may_wait)
		return false;
	list_add_tail(&part->node, &bucket->parts);
	if (unlikely(blocked))
		wait_for_turn(bucket, part);
	return true;
}

/* The lower region is locked first, so that no two ranges wait for each other. */
bool moneta_range_lock(struct moneta_ranges *ranges, struct moneta_range *range, u64 start,
		       u32 length, bool exclusive, bool may_wait)
{
	u64 end = start + length;

	for (range->nr_parts = 0; start < end; range->nr_parts++) {
		struct moneta_range_part *part = &range->parts[range->nr_parts];

		part->start = start;
		part->end = min(end, round_down(start, REGION_SIZE) + REGION_SIZE);
		part->exclusive = exclusive;
		if (!lock_part(bucket_of(ranges, start), part, may_wait)) {
			moneta_range_unlock(ranges, range);
			return false;
		}
		start = part->end;
	}
	return true;
}

void moneta_range_unlock(struct moneta_ranges *ranges, struct moneta_range *range)
{
	while (range->nr_parts) {
		struct moneta_range_part *part = &range->parts[--range->nr_parts];
		struct moneta_range_bucket *bucket = bucket_of(ranges, part->start);

		guard(spinlock_irqsave)(&bucket->wait.lock);
		list_del(&part->node);
		if (unlikely(waitqueue_active(&bucket->wait))) /* under its lock */
			wake_up_all_locked(&bucket->wait);
	}
}
