/* SPDX-License-Identifier: MIT */
/*
 * Leaving calls to the kernel for a while after the device could not help, so
 * that the attempts never cost much more than they gain. Threads share one
 * without a lock: a lost update only moves the next attempt.
 */
#ifndef MONETA_LIB_BACKOFF_H
#define MONETA_LIB_BACKOFF_H

#include "util.h"

/* About the number of bypassed calls that make up for one setback. */
#define BACKOFF_STEP 32
#define BACKOFF_MAX  2048

struct backoff {
	uint32_t penalty; /* calls to sit out after the next setback */
	uint32_t skip;	  /* calls still to sit out */
	int error;	  /* of the last setback */
};

static inline void backoff_fail(struct backoff *backoff, int error)
{
	uint32_t penalty = LOAD(backoff->penalty);

	STORE(backoff->error, error);
	STORE(backoff->skip, penalty);
	STORE(backoff->penalty, MIN(2 * penalty + BACKOFF_STEP, BACKOFF_MAX));
}

static inline void backoff_succeed(struct backoff *backoff)
{
	uint32_t penalty = LOAD(backoff->penalty);

	if (penalty)
		STORE(backoff->penalty, penalty - 1);
}

/* Returns the error of the last setback if this call should sit out, and else zero. */
static inline int backoff_check(struct backoff *backoff)
{
	uint32_t skip = LOAD(backoff->skip);

	if (!skip)
		return 0;
	STORE(backoff->skip, skip - 1);
	return LOAD(backoff->error);
}

static inline void backoff_reset(struct backoff *backoff)
{
	STORE(backoff->penalty, 0);
	STORE(backoff->skip, 0);
}

#endif /* MONETA_LIB_BACKOFF_H */
