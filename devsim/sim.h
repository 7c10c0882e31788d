/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Drives the model in simulated time, which starts at 0. After init, either start threads and run
 * them, or feed a trace and drain it; then report. Not part of the module.
 */
#ifndef MONETA_DEVSIM_SIM_H
#define MONETA_DEVSIM_SIM_H

#include "energy.h"
#include "wear.h"

#define DEVSIM_MAX_THREADS 4096
#define DEVSIM_MAX_GROUPS  4
#define DEVSIM_WEAR_DELAY  32

/* As the time of a traced request: as soon as fewer than sim->depth are outstanding. */
#define DEVSIM_ASAP DEVSIM_NEVER

/* Threads that each keep one request outstanding. fio's randrw is { .random, .read_percent 50 }. */
struct devsim_group {
	unsigned int threads;
	unsigned int read_percent;
	bool random; /* otherwise each thread goes through the array from a place of its own */
	__u64 block_size;
};

struct devsim_thread {
	struct devsim_request request;
	unsigned int group;
	__u64 began; /* when the call was made, or the trace has it */
	__u64 block; /* the next in sequence */
};

struct devsim_heap {
	unsigned int count;
	struct devsim_heap_entry {
		__u64 time;
		unsigned int thread;
	} entries[DEVSIM_MAX_THREADS];
};

/* A device to take the model's place, which knows at once when a request will complete. */
struct devsim_engine {
	__u64 (*run)(struct devsim_engine *engine, const struct devsim_request *request, __u64 now);
	void (*energy)(const struct devsim_engine *engine, __u64 now, struct devsim_energy *energy);
	__u64 size; /* bytes, in place of the capacity */
	int error;  /* it has failed, and results mean nothing */
};

/* About 700 KiB: not for the stack. */
struct devsim_sim {
	struct devsim_model model;
	struct devsim_engine *engine; /* if set, the model only keeps the parameters and totals */
	struct devsim_heap running;   /* in the engine */
	unsigned int skew; /* if set, skew% of random requests go to (100 - skew)% of the blocks */
	struct devsim_wear wear; /* unused without counters */
	struct devsim_line_write {
		__u64 line, bytes;
	} delayed[DEVSIM_WEAR_DELAY]; /* not yet counted in wear; no bytes means unused */
	unsigned int next_delayed;
	struct devsim_histogram latency; /* as threads see it, with the host's costs */
	__u64 now;			 /* ns: the last submission of a trace */
	__u64 end;			 /* ns: the last completion */
	__u64 random;

	struct devsim_group groups[DEVSIM_MAX_GROUPS];
	__u64 group_blocks[DEVSIM_MAX_GROUPS]; /* in the array */
	__u64 group_requests[DEVSIM_MAX_GROUPS], group_bytes[DEVSIM_MAX_GROUPS];
	struct devsim_heap submissions, cpus;
	__u64 copy_cost; /* 1/65536 ns a byte */

	unsigned int depth; /* for DEVSIM_ASAP: 1 after init, and up to DEVSIM_MAX_THREADS */
	unsigned int outstanding, threads_used;
	struct devsim_request *spare;
	__u64 last_arrival;

	struct devsim_thread threads[DEVSIM_MAX_THREADS];
};

struct devsim_result {
	__u64 elapsed_ns;
	__u64 requests, bytes; /* reads and writes; sim->model.totals has the parts, and barriers */
	__u64 milli_iops, bytes_per_s;
	__u64 mean_latency_ns; /* sim->latency has the percentiles */
	struct devsim_energy energy;
	struct devsim_wear_report wear;
};

/* How many wear counters to give to init: one for each slot, but no more than fill 40 MiB. */
__u64 devsim_sim_counters(const struct devsim_params *params);

/* @params has passed its check. @counts is zeroed, or NULL to leave wear out of the report. */
void devsim_sim_init(struct devsim_sim *sim, const struct devsim_params *params, __u64 seed,
		     __u32 *counts);

/* The bytes that requests can address. */
__u64 devsim_sim_size(const struct devsim_sim *sim);
__u64 devsim_sim_random_block(struct devsim_sim *sim, __u64 blocks);

/* -EINVAL for no or too many threads or groups, or a block that is empty or over the capacity. */
int devsim_sim_start(struct devsim_sim *sim, const struct devsim_group *groups, unsigned int count);

/* Runs until @requests more have completed. Call it again to go on. */
void devsim_sim_run(struct devsim_sim *sim, __u64 requests);

/*
 * Adds a request that arrives at @time ns, or with the one before it if that is later. Addresses
 * wrap at the capacity. The host costs nothing: a trace's times already include it.
 * -EINVAL if @length is over the capacity, -ERANGE if @time is over DEVSIM_LIFE_NS.
 */
int devsim_sim_feed(struct devsim_sim *sim, enum devsim_op op, __u64 address, __u64 length,
		    __u64 time);
void devsim_sim_drain(struct devsim_sim *sim);

void devsim_sim_report(const struct devsim_sim *sim, struct devsim_result *result);

#endif /* MONETA_DEVSIM_SIM_H */
