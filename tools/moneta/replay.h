/* SPDX-License-Identifier: MIT */
/* Reads the requests of a trace one by one. It tells the format from the first lines. */
#ifndef MONETA_TOOL_REPLAY_H
#define MONETA_TOOL_REPLAY_H

#include "formats.h"

struct replay {
	struct source source;
	const struct format *format;
	uint64_t skipped;   /* trims, and reads and writes of no bytes */
	uint64_t reordered; /* requests with a time before that of an earlier one */

	/* private: */
	uint64_t origin, latest;
	bool started;
	char *held; /* the line that showed the format */
};

/* These explain their failures. `path` is "-" for standard input. */
int replay_open(struct replay *replay, const char *path, const struct timing *timing);
/* Returns 1 and a record whose time counts from the first one's, or 0 at the end. */
int replay_next(struct replay *replay, struct record *record);
void replay_close(struct replay *replay);

#endif /* MONETA_TOOL_REPLAY_H */
