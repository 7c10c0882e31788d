/* SPDX-License-Identifier: MIT */
/* The block device that the user names with --backing. */
#ifndef MONETA_TOOL_BACKING_H
#define MONETA_TOOL_BACKING_H

#include <stdint.h>
#include <sys/types.h>

struct backing {
	const char *path;
	dev_t number;
	uint64_t size;	      /* bytes */
	char signature[64];   /* what it holds, in words; empty if nothing known */
	char file_system[32]; /* the type, if that is what it holds */
};

/* Fills in all but the path, if the device can be had. Writes nothing. Explains its failures. */
int backing_examine(struct backing *backing);
/* Says what @error means of a backing, and returns it. */
int backing_refuse(const struct backing *backing, int error);

#endif /* MONETA_TOOL_BACKING_H */
