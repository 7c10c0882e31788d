/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Keeping overlapping commands apart.
 *
 * Without O_DIRECT, the inode lock makes each write atomic to other writes, and
 * on XFS to reads. That one lock would make all users of a file take turns. So
 * the device is cut into stripes, hashed onto sequence counts. A writer makes
 * its counts odd, and a reader starts over if its counts have moved.
 */
#ifndef MONETA_KMOD_STRIPES_H
#define MONETA_KMOD_STRIPES_H

#include <linux/atomic.h>
#include <linux/cache.h>
#include <linux/preempt.h>
#include <linux/sizes.h>

#define MONETA_STRIPE_SIZE SZ_128K
#define MONETA_STRIPES	   1024

struct moneta_stripes {
	struct {
		atomic_t sequence;
	} ____cacheline_aligned counts[MONETA_STRIPES];
};

#define for_each_stripe(stripe, address, length)                         \
	for (u64 stripe = (address) / MONETA_STRIPE_SIZE,                \
		 last = ((address) + (length) - 1) / MONETA_STRIPE_SIZE; \
	     stripe <= last; stripe++)

static __always_inline atomic_t *moneta_stripe(struct moneta_stripes *stripes, u64 stripe)
{
	return &stripes->counts[stripe % MONETA_STRIPES].sequence;
}

static __always_inline void moneta_stripe_lock(atomic_t *sequence)
{
	while (unlikely(atomic_fetch_or(1, sequence) & 1))
		atomic_cond_read_relaxed(sequence, !(VAL & 1));
}

/* Turns preemption off. Counts are taken in the array's order, also where the range wraps. */
static __always_inline void moneta_stripes_lock(struct moneta_stripes *stripes, u64 address,
						u32 length)
{
	unsigned int first = address / MONETA_STRIPE_SIZE % MONETA_STRIPES;
	unsigned int last = (address + length - 1) / MONETA_STRIPE_SIZE % MONETA_STRIPES;

	preempt_disable();
	if (unlikely(last < first)) {
		for (unsigned int i = 0; i <= last; i++)
			moneta_stripe_lock(moneta_stripe(stripes, i));
		last = MONETA_STRIPES - 1;
	}
	for (unsigned int i = first; i <= last; i++)
		moneta_stripe_lock(moneta_stripe(stripes, i));
}

static __always_inline void moneta_stripes_unlock(struct moneta_stripes *stripes, u64 address,
						  u32 length)
{
	for_each_stripe(stripe, address, length) {
		atomic_t *sequence = moneta_stripe(stripes, stripe);

		atomic_set_release(sequence, atomic_read(sequence) + 1);
	}
	preempt_enable();
}

/* Waits for writers. A read was whole if this gives the same before and after it. */
static __always_inline unsigned int moneta_stripes_sum(struct moneta_stripes *stripes, u64 address,
						       u32 length)
{
	unsigned int sum = 0;

	/* The copy's loads come before the second sum. */
	smp_rmb();
	for_each_stripe(stripe, address, length)
		sum += atomic_cond_read_acquire(moneta_stripe(stripes, stripe), !(VAL & 1));
	return sum;
}

#endif /* MONETA_KMOD_STRIPES_H */
