// SPDX-License-Identifier: GPL-2.0
/* Waiting for stripes. stripes.h has the rules. */

#include <linux/sched.h>
#include <linux/wait_bit.h>

#include "stripes.h"

/* Spins while the holder is bound to be running. Returns the count that ended it. */
static unsigned int spin(atomic_t *sequence)
{
	return atomic_cond_read_acquire(sequence, !(VAL & MONETA_STRIPE_LOCKED) ||
							  VAL & MONETA_STRIPE_SLEEPY);
}

/* Returns the first count that it finds unlocked. Not inlined, so that ps names the wait. */
static noinline unsigned int wait_for_stripe(struct moneta_stripes *stripes, atomic_t *sequence)
{
	unsigned int count = spin(sequence);

	if (!(count & MONETA_STRIPE_SLEEPY))
		return count;
	atomic_inc(&stripes->sleepers);
	do {
		wait_var_event(sequence, !(atomic_read(sequence) & MONETA_STRIPE_SLEEPY));
		count = spin(sequence);
	} while (count & MONETA_STRIPE_SLEEPY);
	atomic_dec(&stripes->sleepers);
	return count;
}

unsigned int moneta_stripes_sum_waiting(struct moneta_stripes *stripes, u64 address, u32 length)
{
	unsigned int sum = 0;

	for_each_stripe(stripe, address, length)
		sum += wait_for_stripe(stripes, moneta_stripe(stripes, stripe));
	return sum;
}

/* Marks those of the range's counts that come before @end in the array. */
static void mark_sleepy(struct moneta_stripes *stripes, u64 address, u32 length, unsigned int end)
{
	for_each_stripe(stripe, address, length)
		if (stripe % MONETA_STRIPES < end)
			atomic_or(MONETA_STRIPE_SLEEPY, moneta_stripe(stripes, stripe));
}

/* Takes the count at @index, with those of the range before it held. Returns if it slept. */
static bool lock_one(struct moneta_stripes *stripes, u64 address, u32 length, unsigned int index)
{
	atomic_t *sequence = moneta_stripe(stripes, index);
	bool slept = false;

	while (!moneta_stripe_trylock(sequence)) {
		if (!(spin(sequence) & MONETA_STRIPE_SLEEPY))
			continue;
		mark_sleepy(stripes, address, length, index);
		preempt_enable();
		wait_for_stripe(stripes, sequence);
		preempt_disable();
		slept = true;
	}
	return slept;
}

/* Takes the range's counts from the index @from on. Preemption is off before and after. */
void moneta_stripes_lock_rest(struct moneta_stripes *stripes, u64 address, u32 length,
			      unsigned int from)
{
	unsigned int first = address / MONETA_STRIPE_SIZE % MONETA_STRIPES;
	unsigned int last = (address + length - 1) / MONETA_STRIPE_SIZE % MONETA_STRIPES;
	bool slept = false;

	if (last < first) {
		for (unsigned int i = from; i <= last; i++)
			slept |= lock_one(stripes, address, length, i);
		from = first;
		last = MONETA_STRIPES - 1;
	}
	for (unsigned int i = from; i <= last; i++)
		slept |= lock_one(stripes, address, length, i);
	if (slept)
		mark_sleepy(stripes, address, length, MONETA_STRIPES);
}

/* Turns preemption on for the holder of the range, who turns it off again before unlocking. */
void moneta_stripes_let_sleep(struct moneta_stripes *stripes, u64 address, u32 length)
{
	mark_sleepy(stripes, address, length, MONETA_STRIPES);
	preempt_enable();
}

void moneta_stripes_unlock_sleepy(struct moneta_stripes *stripes, u64 address, u32 length)
{
	for_each_stripe(stripe, address, length) {
		atomic_t *sequence = moneta_stripe(stripes, stripe);

		moneta_stripe_unlock(sequence);
		/* Pairs with wait_var_event(): it sees the count, or we see the sleeper. */
		smp_mb();
		wake_up_var(sequence);
	}
}
