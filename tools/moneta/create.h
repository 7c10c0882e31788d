/* SPDX-License-Identifier: MIT */
/* What `moneta create` is asked for, and the two stages before it changes anything. */
#ifndef MONETA_TOOL_CREATE_H
#define MONETA_TOOL_CREATE_H

#include "backing.h"
#include "devsim/params.h"
#include "layer.h"
#include "mkfs.h"
#include "settings.h"

#define NO_GROUP ((gid_t) - 1)

struct create_request {
	uint64_t size;		/* zero until it is known */
	struct backing backing; /* if it has a path */
	bool force;
	bool flash;
	uint64_t virtual_size; /* zero for the largest, or the one that is stored */
	struct layer layer;
	struct settings settings; /* of the device and of its profile */
	const char *profile;
	struct devsim_params params;
	const struct mkfs *mkfs;
	const char *mount_point;
	gid_t group;
};

/* Reads the arguments and the profile. Exits on failure. */
void create_parse(int argc, char **argv, struct create_request *request);
/* Checks the request against the machine, and settles its sizes. Explains its failures. */
int create_plan(struct create_request *request);
/* Says that a device of `size` does not fit in memory, and returns -ENOMEM. */
int create_refuse_size(uint64_t size);

#endif /* MONETA_TOOL_CREATE_H */
