/* SPDX-License-Identifier: MIT */
/*
 * Seeded random numbers (SplitMix64). Native tests use this too.
 *
 * Each test starts a generator of its own, so that MONETA_SEED=N repeats it
 * whatever ran before.
 */
#ifndef MONETA_TESTS_RANDOM_H
#define MONETA_TESTS_RANDOM_H

#include <inttypes.h>
#include <stdio.h>
#include <sys/param.h>
#include <sys/random.h>

#include "testing.h"

struct rng {
	uint64_t state;
};

/* Prints the seed, which the runner shows if the test fails. */
static inline struct rng rng_start(void)
{
	const char *text = getenv("MONETA_SEED");
	uint64_t seed = 0;
	char *end;

	if (text && *text) {
		seed = strtoull(text, &end, 0);
		require(!*end, "MONETA_SEED is '%s', not a number", text);
	} else {
		must(getrandom(&seed, sizeof(uint32_t), 0));
	}
	printf("MONETA_SEED=%" PRIu64 "\n", seed);
	fflush(stdout);
	return (struct rng){ seed };
}

static inline uint64_t rng_next(struct rng *rng)
{
	uint64_t value = rng->state += 0x9e3779b97f4a7c15;

	value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
	value = (value ^ value >> 27) * 0x94d049bb133111eb;
	return value ^ value >> 31;
}

static inline uint64_t rng_below(struct rng *rng, uint64_t limit)
{
	require(limit, "no number is below zero");
	return rng_next(rng) % limit;
}

/* Both ends are included. */
static inline uint64_t rng_between(struct rng *rng, uint64_t low, uint64_t high)
{
	return low + rng_below(rng, high - low + 1);
}

static inline void rng_fill(struct rng *rng, void *buffer, size_t length)
{
	for (size_t at = 0; at < length; at += sizeof(uint64_t)) {
		uint64_t value = rng_next(rng);

		memcpy((char *)buffer + at, &value, MIN(sizeof(value), length - at));
	}
}

/* Fills @order with the numbers below @count. */
static inline void rng_permutation(struct rng *rng, unsigned int *order, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++) {
		unsigned int other = rng_below(rng, i + 1);

		order[i] = i;
		order[i] = order[other];
		order[other] = i;
	}
}

#endif /* MONETA_TESTS_RANDOM_H */
