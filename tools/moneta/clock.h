/* SPDX-License-Identifier: MIT */
#ifndef MONETA_TOOL_CLOCK_H
#define MONETA_TOOL_CLOCK_H

#include <stdint.h>
#include <time.h>

#define NS_PER_S 1000000000ULL

static inline uint64_t clock_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * NS_PER_S + now.tv_nsec;
}

#endif /* MONETA_TOOL_CLOCK_H */
