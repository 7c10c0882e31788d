/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The commands of /dev/moneta-floor. */
#ifndef MONETA_FLOOR_H
#define MONETA_FLOOR_H

#include <linux/types.h>

#define FLOOR_NAME "moneta-floor"
#define FLOOR_SIZE (32U << 20)
/* The memory is in pieces of this size, and a command must stay within one. */
#define FLOOR_CHUNK_SIZE (2U << 20)

/* The SQE's cmd_op. */
enum floor_op {
	FLOOR_READ,
	FLOOR_WRITE,
};

/* The SQE's cmd. The result is the length. */
struct floor_command {
	__u64 buffer;
	__u32 offset;
	__u32 length;
};

#endif /* MONETA_FLOOR_H */
