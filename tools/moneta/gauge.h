/* SPDX-License-Identifier: MIT */
/* Measures the throughput of direct I/O on scratch space. Nothing here prints. */
#ifndef MONETA_TOOL_GAUGE_H
#define MONETA_TOOL_GAUGE_H

#include <stdbool.h>
#include <stddef.h>

/* The scratch space: more than the share of the caches that a few threads get. */
#define GAUGE_SPAN	  (64 << 20)
#define GAUGE_MAX_THREADS 16

struct gauge {
	int fd;
	char *buffers; /* the longest request for each thread */
	size_t offset; /* where the next run goes on */
};

/* `fd` has O_DIRECT. Its first GAUGE_SPAN bytes are overwritten. */
int gauge_open(struct gauge *gauge, int fd);
void gauge_close(struct gauge *gauge);
/* Gives bytes for each nanosecond, over a few milliseconds, on the caller's CPUs. */
int gauge_run(struct gauge *gauge, bool write, size_t size, int threads, double *rate);

#endif /* MONETA_TOOL_GAUGE_H */
