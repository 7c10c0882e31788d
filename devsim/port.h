/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* All that the device's logic takes from its surroundings, in the kernel and natively. */
#ifndef MONETA_DEVSIM_PORT_H
#define MONETA_DEVSIM_PORT_H

#include <linux/errno.h>
#include <linux/types.h>

#ifdef __KERNEL__
#include <linux/stddef.h>
#else
#include <stdbool.h>
#include <stddef.h>
#endif

#define DEVSIM_NEVER	    (~0ULL)
#define DEVSIM_NS_PER_S	    1000000000ULL
#define DEVSIM_COUNT(array) (sizeof(array) / sizeof((array)[0]))

static inline __u64 devsim_min(__u64 a, __u64 b)
{
	return a < b ? a : b;
}

static inline __u64 devsim_max(__u64 a, __u64 b)
{
	return a > b ? a : b;
}

/* Rounds down; @value is not zero. */
static inline unsigned int devsim_log2(__u64 value)
{
	return 63 - __builtin_clzll(value);
}

/* Assigning an empty struct would build it on the stack first, and some of ours are large. */
#define devsim_clear(object) __builtin_memset(object, 0, sizeof(*(object)))

/*
 * a * b / c without overflow on the way: ~0 if the result does not fit, and 0 if @c is 0.
 * It goes bit by bit, so it is for set-up and reports.
 */
static inline __u64 devsim_scale(__u64 a, __u64 b, __u64 c)
{
	__u64 whole, part = 0, rest = 0, fraction;

	if (!c)
		return 0;
	if (__builtin_mul_overflow(a / c, b, &whole))
		return ~0ULL;
	fraction = a % c;
	for (int bit = 63; bit >= 0; bit--) {
		__u64 add = b >> bit & 1 ? fraction : 0;

		part = 2 * part + (rest >= c - rest);
		rest = rest >= c - rest ? rest - (c - rest) : 2 * rest;
		part += rest >= c - add;
		rest = rest >= c - add ? rest - (c - add) : rest + add;
	}
	return __builtin_add_overflow(whole, part, &whole) ? ~0ULL : whole;
}

#endif /* MONETA_DEVSIM_PORT_H */
