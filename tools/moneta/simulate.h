/* SPDX-License-Identifier: MIT */
/* What `moneta sim` is asked for. */
#ifndef MONETA_TOOL_SIMULATE_H
#define MONETA_TOOL_SIMULATE_H

#include "devsim/sim.h"
#include "formats.h"
#include "settings.h"

/* Each job is chosen by the option with its letter. */
enum job {
	JOB_THREADS = 'w',
	JOB_TRACE = 't',
	JOB_FIGURES = 'f',
	JOB_SHOW = 'o',
};

struct simulate_request {
	enum job job;
	const char *profile, *path;
	struct settings changes;
	struct devsim_group group;
	bool mixed, json;
	struct timing timing;
	uint64_t requests, seed, depth, read_percent;
	uint64_t span, span_percent, age, skew;
	bool given[128]; /* by the option's letter */
};

/* Exits on a usage error. */
void simulate_parse(int argc, char **argv, struct simulate_request *request);

#endif /* MONETA_TOOL_SIMULATE_H */
