/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the parts of the flash layer ask of each other. An error that they return is fatal. */
#ifndef MONETA_DEVSIM_FLASH_PARTS_H
#define MONETA_DEVSIM_FLASH_PARTS_H

#include "flash.h"

/* flash_space.c: what the map and the blocks hold. */
int devsim_space_init(struct devsim_flash *flash, const struct devsim_flash_setup *setup);
/* With @moved, the sectors' tags may name other addresses. */
void devsim_space_map(struct devsim_flash *flash, const struct devsim_extent *extent, bool moved);
/* Adds to the steps, or returns false if there are too many. */
bool devsim_space_plan(struct devsim_flash *flash, const struct devsim_step *step);
void devsim_space_commit(struct devsim_flash *flash);

/* flash_blocks.c */
void devsim_block_emptied(struct devsim_flash *flash, __u32 block);
void devsim_block_retire(struct devsim_flash *flash, __u32 block);
/* Returns DEVSIM_WORN if it has retired the block instead. */
int devsim_block_erase(struct devsim_flash *flash, __u32 block);
/* Was it a quarter above the mean even before its last erase? */
bool devsim_block_is_worn(const struct devsim_flash *flash, __u32 block);
/* Erases a free block for the log. */
int devsim_block_take(struct devsim_flash *flash, __u32 *block);
/* Frees the emptied blocks. */
void devsim_blocks_release(struct devsim_flash *flash);
/* Frees the blocks that hold nothing, and whose sequence is in [@from, @to). */
void devsim_blocks_recycle(struct devsim_flash *flash, __u64 from, __u64 to);

/* flash_log.c */
/* After this, the caller fills devsim_log_sector() and calls devsim_log_push(). */
int devsim_log_stage(struct devsim_flash *flash);
/* The staged page is full. */
int devsim_log_program(struct devsim_flash *flash);
/* Programs the page that is being filled, if there is one. */
int devsim_log_seal(struct devsim_flash *flash);
/* Appends a sector of the layer's own. */
int devsim_log_put(struct devsim_flash *flash, __u64 tag, const union devsim_sector *sector);
int devsim_log_read(const struct devsim_flash *flash, struct devsim_reader *reader, __u32 page,
		    __u32 ahead, const struct devsim_page **content);

/* flash_collect.c */
/* Makes room in the log for @sectors. -ENOSPC, which is not fatal, if too many blocks are bad. */
int devsim_collect(struct devsim_flash *flash, __u64 sectors, bool frees);
/* Copies the data out of the blocks that have failed, and retires them. */
int devsim_evacuate(struct devsim_flash *flash);

/* flash_checkpoint.c */
int devsim_checkpoint_write(struct devsim_flash *flash);
/* Makes the log durable, by a checkpoint if it is broken, and frees the emptied blocks. */
int devsim_make_durable(struct devsim_flash *flash);

static inline union devsim_sector *devsim_log_sector(const struct devsim_flash *flash)
{
	return &flash->log.staged->sectors[flash->log.filled];
}

static inline __u32 devsim_log_place(const struct devsim_flash *flash)
{
	return flash->log.page * DEVSIM_PAGE_SECTORS + flash->log.filled;
}

/* Sectors that can be appended without freeing a block. */
static inline __u64 devsim_log_room(const struct devsim_flash *flash)
{
	return (__u64)flash->list.free * flash->block_sectors +
	       (flash->log.end * DEVSIM_PAGE_SECTORS - devsim_log_place(flash));
}

static inline __u32 devsim_sector_crc(const struct devsim_flash *flash, const void *sector)
{
	return flash->hollow ? 0 : devsim_crc(flash->geometry.id, sector, DEVSIM_SECTOR);
}

/*
 * Turns a sector's CRC into its stored checksum, and back. So a page from another place, or from
 * before the last erase, fails like a damaged one.
 */
static inline __u32 devsim_salt(__u32 crc, __u32 place, __u32 erases)
{
	return crc ^ place ^ erases * 0x9e3779b1U;
}

static inline int devsim_log_push(struct devsim_flash *flash, __u64 tag, __u32 crc)
{
	struct devsim_log *log = &flash->log;
	struct devsim_spare *spare = &log->staged->spare;

	spare->tags[log->filled] = __cpu_to_le64(tag);
	spare->sums[log->filled] =
		__cpu_to_le32(devsim_salt(crc, devsim_log_place(flash), log->erases));
	return ++log->filled == DEVSIM_PAGE_SECTORS ? devsim_log_program(flash) : 0;
}

/* The CRC that the sector at @place, in @page, should have. */
static inline __u32 devsim_stored_crc(const struct devsim_page *page, __u32 place, __u32 erases)
{
	return devsim_salt(__le32_to_cpu(page->spare.sums[place % DEVSIM_PAGE_SECTORS]), place,
			   erases);
}

/* Unlike the end of a range, this cannot overflow. */
static inline bool devsim_in_space(const struct devsim_flash *flash, __u64 address, __u64 count)
{
	return address <= flash->geometry.sectors && count <= flash->geometry.sectors - address;
}

static inline bool devsim_can_move(const struct devsim_flash *flash, __u64 address, __u64 source,
				   __u64 count)
{
	return devsim_in_space(flash, source, count) &&
	       (source + count <= address || address + count <= source);
}

#endif /* MONETA_DEVSIM_FLASH_PARTS_H */
