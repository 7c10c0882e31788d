/* SPDX-License-Identifier: MIT */
/* Compares Fastmove with the CPU alone on one device, for `moneta tune`. */
#ifndef MONETA_TOOL_SURVEY_H
#define MONETA_TOOL_SURVEY_H

#include <stdbool.h>

#include "verdict.h"

/* Where the caller's CPU is, seen from the medium. */
enum place {
	LOCAL,
	REMOTE,
	PLACES
};

struct survey {
	char engine[32];
	int limit;
	bool has_cpus[PLACES];
	struct ratio ratios[2][PLACES][VERDICT_SIZES]; /* of reads and of writes */
};

/* The settings that hold the thresholds, in the same order. */
extern const char *const survey_thresholds[2][PLACES];

/*
 * Overwrites the first GAUGE_SPAN bytes of `fd`, which is on `device`, and leaves
 * the device's mode, limit and thresholds changed. Explains its failures.
 */
int survey_run(struct survey *survey, int device, int fd);

#endif /* MONETA_TOOL_SURVEY_H */
