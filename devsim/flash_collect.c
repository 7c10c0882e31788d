// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Garbage collection and wear levelling. Both run inside the update that needs the room. */
#include "flash_parts.h"

/* How many blocks are compared, if one of them will do. */
#define SAMPLE 1024
/* Blocks that are emptied for one flush of the store, beyond those needed. */
#define BATCH 3
/* Blocks that one update moves for the sake of wear. */
#define MAX_MOVES 16
/* A checkpoint is due after so many times its own size, which is 3% more to write. */
#define LOG_FACTOR  32
#define MIN_LOG	    ((32ULL << 20) / DEVSIM_SECTOR)
#define SWEEP_SHARE 4

/* Appends a sector of @page. Damage is copied as damage. */
static int copy_sector(struct devsim_flash *flash, const struct devsim_page *page, __u32 place,
		       __u64 address)
{
	__u32 erases = flash->nand.blocks[place / flash->block_sectors].erases;
	__u64 tag = devsim_tag(DEVSIM_TAG_DATA, address);
	__u32 crc;

	if (!flash->hollow)
		*devsim_log_sector(flash) = page->sectors[place % DEVSIM_PAGE_SECTORS];
	crc = devsim_sector_crc(flash, devsim_log_sector(flash));
	if (crc != devsim_stored_crc(page, place, erases))
		return devsim_log_push(flash, tag | DEVSIM_TAG_DAMAGED, ~crc);
	return devsim_log_push(flash, tag, crc);
}

/* @extent is mapped, and lies within @page. */
static int copy_extent(struct devsim_flash *flash, const struct devsim_page *page,
		       const struct devsim_extent *extent)
{
	for (__u32 i = 0; i < extent->count; i++) {
		struct devsim_step step = { DEVSIM_TAG_DATA, extent->address + i, 1, 0 };
		int err = devsim_log_stage(flash);

		step.from = devsim_log_place(flash);
		err = err ?: copy_sector(flash, page, extent->place + i, step.address);
		if (err)
			return err;
		devsim_space_plan(flash, &step);
	}
	devsim_space_commit(flash);
	flash->counts.copied += extent->count;
	return 0;
}

/* Copies those sectors of @run, which lies within @page, that the map still has there. */
static int copy_if_mapped(struct devsim_flash *flash, const struct devsim_page *page,
			  const struct devsim_extent *run)
{
	__u64 address = run->address, end = devsim_extent_end(run);
	struct devsim_extent extent;
	int err = 0;

	while (!err && address < end &&
	       devsim_map_first(&flash->map, address, end - address, &extent)) {
		if (extent.place == run->place + (extent.address - run->address))
			err = copy_extent(flash, page, &extent);
		address = devsim_extent_end(&extent);
	}
	return err;
}

/* Tags are only hints, which the map confirms. So a damaged one does no harm. */
static int copy_by_tags(struct devsim_flash *flash, const struct devsim_page *page, __u32 number)
{
	struct devsim_extent run;
	int err = 0;

	for (__u32 i = 0; i < DEVSIM_PAGE_SECTORS && !err; i += run.count) {
		__u64 tag = __le64_to_cpu(page->spare.tags[i]) & ~DEVSIM_TAG_MORE;

		run.address = tag & DEVSIM_TAG_ADDRESS;
		run.place = number * DEVSIM_PAGE_SECTORS + i;
		for (run.count = 1; i + run.count < DEVSIM_PAGE_SECTORS; run.count++)
			if ((__le64_to_cpu(page->spare.tags[i + run.count]) & ~DEVSIM_TAG_MORE) !=
			    tag + run.count)
				break;
		if (devsim_tag_kind(tag) == DEVSIM_TAG_DATA)
			err = copy_if_mapped(flash, page, &run);
	}
	return err;
}

/* Finds the first sectors of [@start, @end) that lie in @block, as far as they share a page. */
static bool find_in_block(const struct devsim_flash *flash, __u32 block, __u64 start, __u64 end,
			  struct devsim_extent *extent)
{
	__u32 low = block * flash->block_sectors, high = low + flash->block_sectors;
	struct devsim_walk walk;

	devsim_walk_start(&walk, &flash->map, start, end - start);
	while (devsim_walk_next(&walk, extent)) {
		__u32 skip = extent->place < low ? low - extent->place : 0;

		if (extent->place >= high || skip >= extent->count)
			continue;
		extent->address += skip;
		extent->place += skip;
		extent->count =
			devsim_min(extent->count - skip,
				   DEVSIM_PAGE_SECTORS - extent->place % DEVSIM_PAGE_SECTORS);
		return true;
	}
	return false;
}

static int copy_by_map(struct devsim_flash *flash, __u32 block, __u64 start, __u64 end)
{
	struct devsim_extent extent;
	int err = 0;

	while (!err && flash->blocks[block].live &&
	       find_in_block(flash, block, start, end, &extent)) {
		const struct devsim_page *page;

		err = devsim_log_read(flash, NULL, extent.place / DEVSIM_PAGE_SECTORS,
				      flash->geometry.block_pages, &page);
		err = err ?: copy_extent(flash, page, &extent);
		start = devsim_extent_end(&extent);
	}
	return err;
}

static int drain(struct devsim_flash *flash, __u32 victim)
{
	const struct devsim_block *block = &flash->blocks[victim];
	__u32 pages = flash->nand.blocks[victim].programmed;
	int err = 0;

	for (__u32 i = 0; i < pages && block->live && !err; i++) {
		__u32 number = victim * flash->geometry.block_pages + i;
		const struct devsim_page *page;

		err = devsim_log_read(flash, NULL, number, pages, &page);
		err = err ?: copy_by_tags(flash, page, number);
	}
	/* What is left has been moved, or else its tag is damaged. */
	err = err ?: copy_by_map(flash, victim, block->moved_start, block->moved_end);
	return err ?: copy_by_map(flash, victim, 0, flash->geometry.sectors);
}

int devsim_evacuate(struct devsim_flash *flash)
{
	struct devsim_log *log = &flash->log;

	while (log->rescues) {
		__u32 block = log->rescued_pages[0] / flash->geometry.block_pages;
		int err = drain(flash, block);

		if (err)
			return err;
		devsim_block_retire(flash, block);
		log->rescues--;
		log->rescued_pages[0] = log->rescued_pages[log->rescues];
		memmove(&log->rescued[0], &log->rescued[log->rescues], sizeof(log->rescued[0]));
	}
	return 0;
}

static bool collectable(const struct devsim_flash *flash, __u32 block)
{
	return flash->blocks[block].state == DEVSIM_BLOCK_USED &&
	       flash->blocks[block].sequence < flash->checkpoint.pinned;
}

static __u32 step_sweep(const struct devsim_flash *flash, __u32 *sweep)
{
	*sweep = *sweep + 1 < flash->geometry.blocks ? *sweep + 1 : 0;
	return *sweep;
}

/* The block with the least data in a sample that goes round the device, or DEVSIM_NO_BLOCK. */
static __u32 choose_victim(struct devsim_flash *flash)
{
	__u32 least = flash->block_sectors - devsim_least_gain(&flash->geometry) + 1;
	__u32 victim = DEVSIM_NO_BLOCK;

	for (__u32 seen = 0; seen < flash->geometry.blocks && least; seen++) {
		__u32 block = step_sweep(flash, &flash->sweep);

		if (flash->blocks[block].live < least && collectable(flash, block)) {
			least = flash->blocks[block].live;
			victim = block;
		}
		if (seen >= SAMPLE && victim != DEVSIM_NO_BLOCK)
			break;
	}
	return victim;
}

/* A block that has been erased less than the mean holds data that does not change. */
static __u32 choose_cold(struct devsim_flash *flash)
{
	__u64 blocks = flash->geometry.blocks, least = devsim_div_up(flash->wear, blocks);
	__u32 victim = DEVSIM_NO_BLOCK;

	for (__u32 seen = 0; seen < devsim_min(blocks, SAMPLE); seen++) {
		__u32 block = step_sweep(flash, &flash->cold_sweep);

		if (flash->nand.blocks[block].erases < least && collectable(flash, block)) {
			least = flash->nand.blocks[block].erases;
			victim = block;
		}
	}
	return victim;
}

static int empty(struct devsim_flash *flash, __u32 victim)
{
	int err = drain(flash, victim);

	if (!err)
		devsim_block_emptied(flash, victim);
	return err;
}

/*
 * The room that is never given to data. A crash may come right after a checkpoint, and then needs
 * another; the blocks of the one before make up for as much as it had.
 */
static __u64 reserve(const struct devsim_flash *flash)
{
	__u64 next = devsim_checkpoint_sectors(&flash->geometry, flash->map.extents);

	return 2 * next - devsim_min(next, flash->checkpoint.sectors) +
	       (__u64)DEVSIM_FLASH_MARGIN * flash->block_sectors;
}

static bool has_room(const struct devsim_flash *flash, __u64 blocks_to_come, __u64 sectors)
{
	return devsim_log_room(flash) + blocks_to_come * flash->block_sectors >=
	       reserve(flash) + sectors;
}

static int gather(struct devsim_flash *flash, __u64 sectors)
{
	struct devsim_free_list *list = &flash->list;
	bool unpinned = false;
	int err = 0;

	while (!err &&
	       !has_room(flash, list->emptied, sectors + (__u64)BATCH * flash->block_sectors)) {
		__u32 victim = choose_victim(flash);

		if (victim == DEVSIM_NO_BLOCK) {
			if (unpinned ||
			    has_room(flash, list->emptied, sectors + DEVSIM_PAGE_SECTORS))
				break;
			/* The garbage is all in the log since the last checkpoint. */
			err = devsim_checkpoint_write(flash);
			unpinned = true;
			continue;
		}
		err = empty(flash, victim);
		if (!err && (flash->log.broken || !has_room(flash, 0, flash->block_sectors)))
			err = devsim_make_durable(flash);
	}
	return err ?: devsim_make_durable(flash);
}

/*
 * For each worn block that the log has had to take, brings a rested one into use. Its data goes to
 * the most worn, which rest in turn. The log takes blocks ahead, so it goes on until those are full.
 */
static int level(struct devsim_flash *flash)
{
	__u32 owed = devsim_min(flash->worn_taken, MAX_MOVES / 2);
	int err = 0;

	for (__u32 moves = 0; moves < MAX_MOVES && !err; moves++) {
		__u32 victim;

		flash->levelling = moves < owed;
		if (!flash->levelling && !devsim_block_is_worn(flash, flash->log.block) &&
		    !devsim_block_is_worn(flash, flash->log.next))
			break;
		victim = choose_cold(flash);
		if (victim == DEVSIM_NO_BLOCK || !has_room(flash, 0, flash->block_sectors))
			break;
		err = empty(flash, victim) ?: devsim_make_durable(flash);
	}
	flash->levelling = false;
	flash->worn_taken = 0;
	return err;
}

static bool checkpoint_due(const struct devsim_flash *flash)
{
	__u64 log = (flash->log.sequence - flash->checkpoint.end) * DEVSIM_PAGE_SECTORS;
	__u64 size = devsim_checkpoint_sectors(&flash->geometry, flash->map.extents);

	/* A move is one sector, but replaying it takes time for each of its extents. */
	return log + flash->checkpoint.moved >= devsim_max(LOG_FACTOR * size, MIN_LOG) ||
	       log * SWEEP_SHARE >= (__u64)flash->geometry.blocks * flash->block_sectors;
}

int devsim_collect(struct devsim_flash *flash, __u64 sectors, bool frees)
{
	/* The collector needs a block to copy into before it has freed one. */
	__u64 wanted = sectors + flash->block_sectors;
	int err = 0;

	if (flash->log.broken || checkpoint_due(flash))
		err = devsim_checkpoint_write(flash);
	if (!err && flash->worn_taken)
		err = level(flash);
	if (err || has_room(flash, 0, wanted))
		return err;
	err = gather(flash, wanted);
	/* Trimming is the way out for a worn device, so it may use part of the margin. */
	if (err || has_room(flash, frees ? DEVSIM_FLASH_MARGIN / 2 : 0, sectors))
		return err;
	return -ENOSPC;
}
