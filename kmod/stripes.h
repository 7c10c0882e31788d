/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Keeping overlapping commands apart.
 *
 * Without O_DIRECT, the inode lock makes each write atomic to other writes, and
 * on XFS to reads. That one lock would make all users of a file take turns. So
 * the device is cut into stripes, hashed onto sequence counts. A writer makes
 * its counts odd, and a reader starts over if its counts have moved.
 *
 * A writer holds its stripes with preemption off, and others spin. One that has
 * to wait, for a copy engine or for another such writer, marks its stripes
 * first, and others then sleep.
 */
#ifndef MONETA_KMOD_STRIPES_H
#define MONETA_KMOD_STRIPES_H

#include <linux/atomic.h>
#include <linux/bits.h>
#include <linux/cache.h>
#include <linux/preempt.h>
#include <linux/sizes.h>

#define MONETA_STRIPE_SIZE SZ_128K
#define MONETA_STRIPES	   1024

/* The low bits of a count. Only its holder changes one that is locked. */
#define MONETA_STRIPE_LOCKED 1
#define MONETA_STRIPE_SLEEPY 2

struct moneta_stripes {
	struct {
		atomic_t sequence;
	} ____cacheline_aligned counts[MONETA_STRIPES];
	atomic_t sleepers;
};

#define for_each_stripe(stripe, address, length)                         \
	for (u64 stripe = (address) / MONETA_STRIPE_SIZE,                \
		 last = ((address) + (length) - 1) / MONETA_STRIPE_SIZE; \
	     stripe <= last; stripe++)

void moneta_stripes_lock_rest(struct moneta_stripes *stripes, u64 address, u32 length,
			      unsigned int from);
void moneta_stripes_let_sleep(struct moneta_stripes *stripes, u64 address, u32 length);
void moneta_stripes_unlock_sleepy(struct moneta_stripes *stripes, u64 address, u32 length);
unsigned int moneta_stripes_sum_waiting(struct moneta_stripes *stripes, u64 address, u32 length);

static __always_inline atomic_t *moneta_stripe(struct moneta_stripes *stripes, u64 stripe)
{
	return &stripes->counts[stripe % MONETA_STRIPES].sequence;
}

static __always_inline bool moneta_stripe_trylock(atomic_t *sequence)
{
	return !(atomic_fetch_or(MONETA_STRIPE_LOCKED, sequence) & MONETA_STRIPE_LOCKED);
}

static __always_inline void moneta_stripe_unlock(atomic_t *sequence)
{
	atomic_set_release(sequence, (atomic_read(sequence) | MONETA_STRIPE_SLEEPY) + 1);
}

/* May sleep, and returns with preemption off. Counts are taken in the array's order. */
static __always_inline void moneta_stripes_lock(struct moneta_stripes *stripes, u64 address,
						u32 length)
{
	unsigned int first = address / MONETA_STRIPE_SIZE % MONETA_STRIPES;
	unsigned int last = (address + length - 1) / MONETA_STRIPE_SIZE % MONETA_STRIPES;

	preempt_disable();
	while (first <= last && likely(moneta_stripe_trylock(moneta_stripe(stripes, first))))
		if (first++ == last)
			return;
	/* A range that wraps starts with the array. */
	moneta_stripes_lock_rest(stripes, address, length, first <= last ? first : 0);
}

static __always_inline void moneta_stripes_unlock(struct moneta_stripes *stripes, u64 address,
						  u32 length)
{
	atomic_t *first = moneta_stripe(stripes, address / MONETA_STRIPE_SIZE);

	/* If any of them is marked, all are. */
	if (unlikely(atomic_read(first) & MONETA_STRIPE_SLEEPY))
		moneta_stripes_unlock_sleepy(stripes, address, length);
	else
		for_each_stripe(stripe, address, length)
			moneta_stripe_unlock(moneta_stripe(stripes, stripe));
	preempt_enable();
}

/* Sleepers have no queue. They get their turn if writers that can do so hold briefly meanwhile. */
static inline bool moneta_stripes_have_sleepers(const struct moneta_stripes *stripes)
{
	return atomic_read(&stripes->sleepers);
}

/* Waits for writers, and may sleep. A read was whole if this gives the same before and after. */
static __always_inline unsigned int moneta_stripes_sum(struct moneta_stripes *stripes, u64 address,
						       u32 length)
{
	unsigned int sum = 0;

	/* The copy's loads come before the second sum. */
	smp_rmb();
	for_each_stripe(stripe, address, length) {
		unsigned int count = atomic_read_acquire(moneta_stripe(stripes, stripe));

		if (unlikely(count & MONETA_STRIPE_LOCKED))
			return moneta_stripes_sum_waiting(stripes, address, length);
		sum += count;
	}
	return sum;
}

#endif /* MONETA_KMOD_STRIPES_H */
