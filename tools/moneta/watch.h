/* SPDX-License-Identifier: MIT */
/* `moneta stat --interval`: rates, again and again. */
#ifndef MONETA_TOOL_WATCH_H
#define MONETA_TOOL_WATCH_H

#include <stdbool.h>
#include <stdint.h>

struct watch {
	int device; /* negative for all */
	uint64_t interval_ns;
	uint64_t count; /* 0 for no end */
	bool json;
};

/* Explains its failures. */
int watch_run(const struct watch *watch);

#endif /* MONETA_TOOL_WATCH_H */
