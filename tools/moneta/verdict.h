/* SPDX-License-Identifier: MIT */
/* What `moneta tune` concludes from its measurements. */
#ifndef MONETA_TOOL_VERDICT_H
#define MONETA_TOOL_VERDICT_H

#include <stdint.h>

#include <moneta/copy.h>

/* The powers of two from MONETA_COPY_MIN_LENGTH to MONETA_MAX_LENGTH. */
#define VERDICT_SIZES 9

/* A command pays for pinning only with DMA, which the bios that are measured do not show. */
#define VERDICT_WIN 0.90
/* What counts as no worse. */
#define VERDICT_TIE 1.05

/* Fastmove's time over the CPU's; infinite if the engine copied nothing. */
struct ratio {
	double alone;  /* one thread */
	double loaded; /* a thread for each CPU */
};

static inline uint64_t verdict_size(int index)
{
	return (uint64_t)MONETA_COPY_MIN_LENGTH << index;
}

/* The size from which on DMA wins alone and does not lose under load, or zero for never. */
static inline uint64_t verdict_threshold(const struct ratio ratios[VERDICT_SIZES])
{
	uint64_t threshold = 0;

	for (int i = VERDICT_SIZES - 1; i >= 0; i--) {
		if (!(ratios[i].alone <= VERDICT_WIN && ratios[i].loaded <= VERDICT_TIE))
			break;
		threshold = verdict_size(i);
	}
	return threshold;
}

/* The fewest threads that reach the engine's peak. `rates` starts with that of one. */
static inline int verdict_limit(const double *rates, int count)
{
	double peak = 0;
	int limit = 1;

	for (int i = 0; i < count; i++)
		if (rates[i] > peak)
			peak = rates[i];
	while (limit < count && rates[limit - 1] * VERDICT_TIE < peak)
		limit++;
	return limit;
}

#endif /* MONETA_TOOL_VERDICT_H */
