/* SPDX-License-Identifier: MIT */
/* Takes a fresh simulation to its end, and shows the progress. These explain their failures. */
#ifndef MONETA_TOOL_DRIVE_H
#define MONETA_TOOL_DRIVE_H

#include "devsim/sim.h"
#include "formats.h"

/* Where a trace was not replayed as it was written. */
struct trace_notes {
	const char *format;
	uint64_t skipped, reordered, wrapped;
};

/* With 0 `requests`, it runs enough of them for a steady result. */
int drive_threads(struct devsim_sim *sim, const struct devsim_group *group, uint64_t requests);
int drive_trace(struct devsim_sim *sim, const char *path, const struct timing *timing,
		struct trace_notes *notes);

#endif /* MONETA_TOOL_DRIVE_H */
