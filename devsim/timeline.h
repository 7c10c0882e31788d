/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Units that do one thing at a time, and are booked ahead. Times are ticks. */
#ifndef MONETA_DEVSIM_TIMELINE_H
#define MONETA_DEVSIM_TIMELINE_H

#include "port.h"

#define DEVSIM_LULLS 12

struct devsim_unit_time {
	__u64 free; /* when its last booking ends */
	__u64 busy; /* the sum of its bookings */
};

/*
 * Idle times between a unit's bookings, in order. A controller needs them: work that is booked
 * later may be ready sooner, and must not wait for a write whose data is still on the link.
 */
struct devsim_lulls {
	unsigned int count;
	struct devsim_lull {
		__u64 start, end;
	} spans[DEVSIM_LULLS];
};

/* Uses @unit for @duration, from @time or after its last booking. Returns the end. */
static inline __u64 devsim_occupy(struct devsim_unit_time *unit, __u64 time, __u64 duration)
{
	unit->free = devsim_max(time, unit->free) + duration;
	unit->busy += duration;
	return unit->free;
}

/* Nothing will be booked before @time any more. */
static inline void devsim_lulls_expire(struct devsim_lulls *lulls, __u64 time)
{
	unsigned int kept = 0;

	for (unsigned int i = 0; i < lulls->count; i++) {
		lulls->spans[kept] = lulls->spans[i];
		kept += lulls->spans[i].end > time;
	}
	lulls->count = kept;
}

/* A lull for which there is no room is lost, which can only delay work. */
static inline void devsim_lulls_insert(struct devsim_lulls *lulls, unsigned int index, __u64 start,
				       __u64 end)
{
	if (start >= end || lulls->count == DEVSIM_LULLS)
		return;
	for (unsigned int i = lulls->count++; i > index; i--)
		lulls->spans[i] = lulls->spans[i - 1];
	lulls->spans[index] = (struct devsim_lull){ start, end };
}

/* Like devsim_occupy(), in the first lull that is long enough. Returns 0 if there is none. */
static inline __u64 devsim_occupy_lull(struct devsim_unit_time *unit, struct devsim_lulls *lulls,
				       __u64 time, __u64 duration)
{
	for (unsigned int i = 0; i < lulls->count; i++) {
		struct devsim_lull lull = lulls->spans[i];
		__u64 start = devsim_max(time, lull.start);

		if (start + duration > lull.end)
			continue;
		lulls->spans[i].start = start + duration;
		devsim_lulls_insert(lulls, i, lull.start, start);
		unit->busy += duration;
		return start + duration;
	}
	return 0;
}

#endif /* MONETA_DEVSIM_TIMELINE_H */
