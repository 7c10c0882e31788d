/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The ioctls of a flash device's disk, /dev/monetaN, and of its partitions. Other disks answer
 * ENOTTY. docs/flash.md says what survives a crash.
 *
 * Offsets and lengths are bytes, multiples of MONETA_FLASH_BLOCK_SIZE, counted from the start of
 * the disk or partition that is open; a range that leaves it gives EINVAL. The calls are coherent
 * with buffered reads and writes of the same device node.
 *
 * Each structure starts with its size. A longer one than the module knows is accepted if the rest
 * is zero.
 */
#ifndef MONETA_FLASH_H
#define MONETA_FLASH_H

#include <moneta/abi.h>

#define MONETA_FLASH_BLOCK_SIZE 512
/* The size of the disk, unless virtual_size makes it smaller. */
#define MONETA_FLASH_MAX_SIZE ((1ULL << 63) - (1ULL << 20))

/* A backing device counts as blank if it starts with this many zeros. */
#define MONETA_FLASH_BLANK_SIZE (1U << 20)

/* Limits of one update. */
#define MONETA_FLASH_MAX_CHANGES 256
#define MONETA_FLASH_MAX_BYTES	 (1U << 20) /* written; trims and moves may be of any length */

enum moneta_flash_kind {
	MONETA_FLASH_WRITE = 1,
	/* Frees the range, which then reads as zeros. */
	MONETA_FLASH_TRIM = 2,
	/*
	 * The range becomes what the source was, holes included, and the source is trimmed. No data
	 * is copied. The two must not overlap.
	 */
	MONETA_FLASH_MOVE = 3,
};

struct moneta_flash_range {
	__u32 kind;	/* enum moneta_flash_kind */
	__u32 reserved; /* zero */
	__u64 offset;	/* what is written, trimmed or moved to */
	__u64 length;
	__u64 source; /* write: the address of the data; move: an offset; trim: zero */
};

/* Return only when this update, and all that completed before it, would survive a crash. */
#define MONETA_FLASH_SYNC (1U << 0)

struct moneta_flash_update {
	__u32 size;
	__u32 flags;
	__u64 ranges; /* address of an array of struct moneta_flash_range */
	__u32 count;
	__u32 reserved; /* zero */
};

/* Also fill in held, which takes time for every extent of the range. */
#define MONETA_FLASH_COUNT (1U << 0)

struct moneta_flash_query {
	__u32 size;
	__u32 flags;
	__u64 offset;
	__u64 length;
	/* Out: the first run of held blocks, as long as it is within the range; or both zero. */
	__u64 run_offset;
	__u64 run_length;
	__u64 held; /* out: bytes in the whole range */
};

/* All but size is output, in bytes, and is of the whole device. */
struct moneta_flash_info {
	__u32 size;
	__u32 reserved; /* zero */
	__u64 physical_size;
	__u64 capacity; /* the most that it can hold */
	__u64 held;
	__u64 free; /* neither held nor promised to a mounted file system */
};

#define MONETA_IOC_FLASH_INFO _IO(MONETA_IOC_MAGIC, 0x30)
/* EBADF: not open for reading. */
#define MONETA_IOC_FLASH_QUERY _IO(MONETA_IOC_MAGIC, 0x31)
/*
 * Writes, trims and moves the ranges in order, all or none, also across a crash.
 * EBADF: not open for writing, or for a move, not for reading too. EPERM: the disk is read-only.
 * E2BIG: beyond the limits above. ENOSPC: no room for the written blocks that were not held.
 */
#define MONETA_IOC_FLASH_UPDATE _IO(MONETA_IOC_MAGIC, 0x32)

#endif /* MONETA_FLASH_H */
