/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the flash layer offers a file system, beside bios. Addresses and counts are in blocks of
 * 512 bytes, that is, in sectors.
 *
 * Order. Write, discard and write-zeroes bios, channel writes and updates all go into one log, each
 * at some moment between its submission and its completion. After a crash the device holds a prefix
 * of that log: if an operation survives, so does each one that had completed before it was
 * submitted. The prefix includes all that had completed before a completed flush, FUA write or
 * MONETA_FLASH_SYNC update was submitted. Each update, each channel write and each write bio of at
 * most MONETA_FLASH_MAX_BYTES is whole or absent, both after a crash and to a concurrent read of at
 * most that size.
 *
 * Space. A block is held from when it is written until it is trimmed; discard and write-zeroes both
 * trim. A block that is not held reads as zeros. Each held block costs one block of the capacity,
 * however it is scattered, and nothing else costs any. So overwriting, trimming and moving succeed
 * on a full device, until the flash is worn out. There is one more limit: while the map takes a
 * quarter of the machine's memory, only updates that trim a whole extent do not give -ENOSPC.
 *
 * All functions but moneta_flash_of(), moneta_flash_space() and the two for promises may sleep.
 * They never enter file-system reclaim, so they may be called under any lock and from writeback,
 * but not from inside submit_bio() or a bio's completion.
 */
#ifndef MONETA_KMOD_FLASH_H
#define MONETA_KMOD_FLASH_H

#include <linux/blk_types.h>

#include <moneta/flash.h>

struct moneta_flash;

/* NULL unless @bdev is the whole disk of a flash device. It is valid while @bdev is open. */
struct moneta_flash *moneta_flash_of(struct block_device *bdev);

struct moneta_flash_change {
	enum moneta_flash_kind kind;
	u64 block; /* the first that is written, trimmed or moved to */
	u64 count; /* may be zero */
	union {
		const void *data; /* MONETA_FLASH_WRITE: any kernel address, of any alignment */
		u64 source;	  /* MONETA_FLASH_MOVE */
	};
};

/* For moneta_flash_update(), beside MONETA_FLASH_SYNC: it may use promised space. */
#define MONETA_FLASH_PROMISED (1U << 31)
/* The same for a write bio, in bi_opf. */
#define MONETA_FLASH_REQ_PROMISED REQ_DRV

/*
 * Makes the changes in order, all or none; a later one sees the earlier ones. Reads see them on
 * return. Without MONETA_FLASH_SYNC it seldom waits for the medium. With that flag and no change,
 * it is a flush. It does not touch the block device's page cache.
 *
 * A trim or a move may be of any length, and takes time for the extents in its ranges only.
 *
 * The update needs free space for each written block that was not held before it began; after a
 * move, for each written block. Its own trims do not count in its favour.
 *
 * -EINVAL: a bad kind or flag, a range beyond the disk, or a move whose ranges overlap.
 * -E2BIG:  over MONETA_FLASH_MAX_CHANGES changes, or MONETA_FLASH_MAX_BYTES written; a single
 *          change may write one block more.
 * -ENOSPC: too little space. After these three, nothing has changed.
 * -EIO:    the medium has failed, and takes no more changes. The update is whole or absent.
 */
int moneta_flash_update(struct moneta_flash *flash, const struct moneta_flash_change *changes,
			unsigned int nr_changes, unsigned int flags);

/*
 * Finds the first run of held blocks within [@block, @block + @count). Returns its length, cut to
 * that range, and stores its start in @first; or returns 0. The run is as long as it can be,
 * wherever its blocks lie on the flash, and the time follows the extents in it: pass a short
 * range if that is all you need.
 */
u64 moneta_flash_next_held(struct moneta_flash *flash, u64 block, u64 count, u64 *first);

/* How many blocks of the range are held. The time follows the extents in it. */
u64 moneta_flash_count_held(struct moneta_flash *flash, u64 block, u64 count);

/* In blocks. */
struct moneta_flash_space {
	u64 capacity; /* shrinks only when more of the flash has gone bad than was set aside */
	u64 held;
	u64 promised;
	u64 free; /* capacity - held - promised, or 0 */
};

void moneta_flash_space(struct moneta_flash *flash, struct moneta_flash_space *space);

/*
 * Sets @count free blocks aside, or returns -ENOSPC. Only writes marked as promised can then take
 * them; any other write, a channel's too, fails rather than do so.
 *
 * A promise is a plain count. It names no address, is not stored, and no write uses it up: release
 * it once the write has completed or is no longer wanted, and release all before closing the disk.
 * A marked write cannot fail for space as long as every marked write is covered by a promise. To
 * be able to add a few blocks on a full device, as a deletion may, keep a standing promise.
 */
int moneta_flash_promise(struct moneta_flash *flash, u64 count);
void moneta_flash_release(struct moneta_flash *flash, u64 count);

#endif /* MONETA_KMOD_FLASH_H */
