/* SPDX-License-Identifier: MIT */
/* The device model, and a device whose times can be added up in one's head. */
#ifndef MONETA_TESTS_DEVSIM_FIXTURE_H
#define MONETA_TESTS_DEVSIM_FIXTURE_H

#include "tests/guest/support/testing.h"

#include "devsim/datapath.c"
#include "devsim/energy.c"
#include "devsim/histogram.c"
#include "devsim/model.c"
#include "devsim/params.c"
#include "devsim/sim.c"
#include "devsim/wear.c"

/* Link, ring and controllers each move a byte in a nanosecond. What is not set costs nothing. */
#define COMMAND_NS 100
#define READ_NS	   1000
#define WRITE_NS   3000
#define ROW	   (8 * KIB)

static inline struct devsim_params simple_params(void)
{
	struct devsim_params params;

	for (unsigned int key = 0; key < DEVSIM_KEYS; key++)
		params.values[key] = devsim_keys[key].min;
	params.capacity = 1024 * MIB;
	params.command_time = COMMAND_NS * DEVSIM_NS;
	params.read_latency = READ_NS * DEVSIM_NS;
	params.write_latency = WRITE_NS * DEVSIM_NS;
	params.link_rate = params.ring_rate = params.controller_rate = DEVSIM_NS_PER_S;
	params.host_copy_rate = DEVSIM_NS_PER_S;
	params.row_size = params.stripe_size = params.transfer_size = params.line_size = ROW;
	params.controllers = 4;
	params.buffers = 2;
	params.tags = 64;
	return params;
}

/* From @low to @high, both included. */
static inline __u64 pick(__u64 *seed, __u64 low, __u64 high)
{
	return low + devsim_random(seed) % (high - low + 1);
}

/* Every order of magnitude up to @high is as likely. */
static inline __u64 pick_magnitude(__u64 *seed, __u64 low, __u64 high)
{
	return pick(seed, low,
		    devsim_max(low, high >> pick(seed, 0, devsim_log2(high / (low | 1)))));
}

#endif /* MONETA_TESTS_DEVSIM_FIXTURE_H */
