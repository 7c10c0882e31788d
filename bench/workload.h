/* SPDX-License-Identifier: MIT */
/* The workload that every path is measured with: random requests of one size, from one thread. */
#ifndef BENCH_WORKLOAD_H
#define BENCH_WORKLOAD_H

#include <err.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/types.h>
#include <time.h>

#define WORKLOAD_WARM_UP   2000
#define WORKLOAD_CALLS	   10000
#define WORKLOAD_TOTAL	   (WORKLOAD_WARM_UP + WORKLOAD_CALLS)
#define WORKLOAD_ALIGNMENT 4096
/* Requests that are several times as large are as many times fewer. */
#define WORKLOAD_LARGE 8192

struct workload {
	bool write;
	size_t size; /* bytes in each request */
	void *buffer;
	/* Drawn beforehand, so that the generator is not measured. */
	off_t offsets[WORKLOAD_TOTAL];
};

/* Makes @count requests, one after the other, and exits if one fails. */
typedef void workload_fn(void *path, const struct workload *work, const off_t *offsets, int count);

static inline void workload_parse(struct workload *work, const char *name, off_t span)
{
	char *end;

	work->write = !strncmp(name, "write:", strlen("write:"));
	if (!work->write && strncmp(name, "read:", strlen("read:")) != 0)
		errx(2, "%s: a case is read:BYTES or write:BYTES", name);
	work->size = strtoul(strchr(name, ':') + 1, &end, 10);
	if (*end || !work->size || work->size > (size_t)span)
		errx(2, "%s: the size must be from 1 to %jd bytes", name, (intmax_t)span);
}

static inline void workload_prepare(struct workload *work, off_t span)
{
	/* A fixed seed gives every path the same requests. */
	unsigned short seed[3] = { 1, 2, 3 };
	off_t size = work->size;

	if (posix_memalign(&work->buffer, WORKLOAD_ALIGNMENT, work->size))
		errx(1, "no memory for a buffer of %zu bytes", work->size);
	memset(work->buffer, 0x5a, work->size);
	for (int i = 0; i < WORKLOAD_TOTAL; i++)
		work->offsets[i] = nrand48(seed) % (span / size) * size;
}

static inline int64_t workload_now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000LL + now.tv_nsec;
}

/* The clock of workload_measure(). */
static int64_t (*workload_clock)(void) = workload_now_ns;

static inline void workload_print(const char *op, long size, long calls, double ns)
{
	printf("{\"op\": \"%s\", \"size\": %ld, \"calls\": %ld, \"ns\": %.1f}\n", op, size, calls,
	       ns);
}

/*
 * Runs the case @name over the first @span bytes of @path, and prints one JSON object. Its `ns` is
 * the mean of a call, which under `moneta-vm --count` is in instructions. Its `calls` includes the
 * warm-up, to be compared with a device's counters.
 */
static inline void workload_measure(const char *name, off_t span, workload_fn *run, void *path)
{
	static struct workload work;
	int64_t start, elapsed;
	int fewer, warm_up, calls;

	workload_parse(&work, name, span);
	workload_prepare(&work, span);
	fewer = (int)((work.size + WORKLOAD_LARGE - 1) / WORKLOAD_LARGE);
	warm_up = WORKLOAD_WARM_UP / fewer;
	calls = WORKLOAD_CALLS / fewer;

	run(path, &work, work.offsets, warm_up);
	start = workload_clock();
	run(path, &work, work.offsets + warm_up, calls);
	elapsed = workload_clock() - start;

	workload_print(work.write ? "write" : "read", (long)work.size, warm_up + calls,
		       (double)elapsed / calls);
	free(work.buffer);
}

#endif /* BENCH_WORKLOAD_H */
