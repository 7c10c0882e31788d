/* SPDX-License-Identifier: MIT */
/* The counters that a process tree shares under `moneta run --report`. */
#ifndef MONETA_TOOL_REPORT_H
#define MONETA_TOOL_REPORT_H

#include <stdio.h>

#include "file.h"

struct report {
	struct path name; /* of the user's file */
	FILE *output;
	struct path directory; /* holds only the counters */
	struct path counters;
	struct path outer; /* the counters of an enclosing `moneta run --report`, or empty */
};

/* Opens the user's file, makes the counters and names them in the environment. */
int report_start(struct report *report, const char *name);
/* Writes the user's file and removes the counters. Both calls explain their failures. */
int report_finish(struct report *report);

#endif /* MONETA_TOOL_REPORT_H */
