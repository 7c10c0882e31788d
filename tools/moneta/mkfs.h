/* SPDX-License-Identifier: MIT */
/* Formats a new device. */
#ifndef MONETA_TOOL_MKFS_H
#define MONETA_TOOL_MKFS_H

#include <stdint.h>

#define MKFS_TYPES "xfs or ext4"

struct mkfs {
	const char *type;
	const char *package; /* Debian's */
	uint64_t min_size;   /* bytes */
	const char *options[3];
};

/* Returns NULL for an unknown type. */
const struct mkfs *mkfs_find(const char *type);

/* These two explain their failures. The first finds those that can be seen with no device. */
int mkfs_check(const struct mkfs *mkfs, uint64_t size);
/* Call after admin_begin(). The device must read as zeros. */
int mkfs_run(const struct mkfs *mkfs, const char *node);

#endif /* MONETA_TOOL_MKFS_H */
