/* SPDX-License-Identifier: MIT */
/* `moneta sim --figures`: the papers' experiments, as charts and as a table. */
#ifndef MONETA_TOOL_PAPERS_H
#define MONETA_TOOL_PAPERS_H

#include "devsim/sim.h"
#include "settings.h"

struct papers {
	const char *directory;
	const char *profile; /* NULL gives each experiment that of its paper */
	const struct settings *changes;
	bool json;
};

/* Overwrites `sim`. Explains its failures. */
int papers_reproduce(const struct papers *papers, struct devsim_sim *sim);

#endif /* MONETA_TOOL_PAPERS_H */
