/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Latencies in nanoseconds. All zeros is an empty histogram. */
#ifndef MONETA_DEVSIM_HISTOGRAM_H
#define MONETA_DEVSIM_HISTOGRAM_H

#include "port.h"

/* 32 buckets to each doubling, up to 2^44 ns (five hours); the last takes all beyond. */
#define DEVSIM_BUCKET_BITS 5
#define DEVSIM_BUCKETS	   (40 << DEVSIM_BUCKET_BITS)

struct devsim_histogram {
	__u64 count, min, max;
	__u64 sum_low, sum_high; /* an overloaded trace sums to more than 64 bits */
	__u64 buckets[DEVSIM_BUCKETS];
};

void devsim_histogram_add(struct devsim_histogram *histogram, __u64 ns);
__u64 devsim_histogram_mean(const struct devsim_histogram *histogram);

/* The latency that @ppm millionths of the samples stay within (990000 is p99), to 1.6%. */
__u64 devsim_histogram_percentile(const struct devsim_histogram *histogram, unsigned int ppm);

#endif /* MONETA_DEVSIM_HISTOGRAM_H */
