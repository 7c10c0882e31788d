/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef MONETA_DEVSIM_RANDOM_H
#define MONETA_DEVSIM_RANDOM_H

#include "port.h"

/* The SplitMix64 generator: any @state is a good seed. */
static inline __u64 devsim_random(__u64 *state)
{
	__u64 x = *state += 0x9e3779b97f4a7c15ULL;

	x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9ULL;
	x = (x ^ x >> 27) * 0x94d049bb133111ebULL;
	return x ^ x >> 31;
}

#endif /* MONETA_DEVSIM_RANDOM_H */
