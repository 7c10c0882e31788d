// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "histogram.h"

#define STEPS (1U << DEVSIM_BUCKET_BITS)

static unsigned int bucket_of(__u64 ns)
{
	unsigned int shift = devsim_log2(ns | STEPS) - DEVSIM_BUCKET_BITS;

	return devsim_min(shift * STEPS + (ns >> shift), DEVSIM_BUCKETS - 1);
}

static __u64 middle_of(unsigned int bucket)
{
	unsigned int shift = bucket < STEPS ? 0 : bucket / STEPS - 1;

	return ((__u64)(bucket - shift * STEPS) << shift) + (1ULL << shift >> 1);
}

void devsim_histogram_add(struct devsim_histogram *histogram, __u64 ns)
{
	histogram->min = histogram->count ? devsim_min(histogram->min, ns) : ns;
	histogram->max = devsim_max(histogram->max, ns);
	histogram->count++;
	histogram->sum_low += ns;
	histogram->sum_high += histogram->sum_low < ns;
	histogram->buckets[bucket_of(ns)]++;
}

__u64 devsim_histogram_mean(const struct devsim_histogram *histogram)
{
	if (!histogram->count)
		return 0;
	return devsim_scale(2 * histogram->sum_high, 1ULL << 63, histogram->count) +
	       histogram->sum_low / histogram->count;
}

__u64 devsim_histogram_percentile(const struct devsim_histogram *histogram, unsigned int ppm)
{
	__u64 beyond = devsim_scale(histogram->count, 1000000 - devsim_min(ppm, 1000000), 1000000);
	__u64 seen = 0;

	for (unsigned int i = 0; beyond && i < DEVSIM_BUCKETS - 1; i++) {
		seen += histogram->buckets[i];
		if (seen >= histogram->count - beyond)
			return devsim_min(devsim_max(middle_of(i), histogram->min), histogram->max);
	}
	return histogram->max;
}
