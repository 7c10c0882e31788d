/* SPDX-License-Identifier: MIT */
/* Formats a new device. */
#ifndef MONETA_TOOL_MKFS_H
#define MONETA_TOOL_MKFS_H

#include <stdbool.h>
#include <stdint.h>

#define MKFS_TYPES "xfs or ext4, or on flash dfs"

struct mkfs {
	const char *type;
	const char *package;	/* Debian's */
	uint64_t min_size;	/* bytes */
	const char *block_size; /* an option, or NULL */
	const char *force;
	const char *zeroed[2]; /* options for a device that reads as zeros */
	bool sparse;	       /* it needs the flash layer, and uses all of its space */
};

enum mkfs_target {
	MKFS_ZEROED,
	MKFS_USED,
	MKFS_OVERWRITE, /* whatever signature it has */
};

/* Returns NULL for an unknown type. */
const struct mkfs *mkfs_find(const char *type);

/* These two explain their failures. The first finds those that can be seen with no device. */
int mkfs_check(const struct mkfs *mkfs, uint64_t size);
/* Call after admin_begin(). */
int mkfs_run(const struct mkfs *mkfs, const char *node, enum mkfs_target target);

#endif /* MONETA_TOOL_MKFS_H */
