// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Writing checkpoints, and the anchors by which recovery finds the last. */
#include "flash_parts.h"

#define TAG devsim_tag(DEVSIM_TAG_CHECKPOINT, 0)
/* Lest one damaged page send recovery back to an older checkpoint. */
#define ANCHOR_COPIES 2

/* Stops early if a program has failed, since the checkpoint is then written again. */
static int put_blocks(struct devsim_flash *flash)
{
	int err = 0;

	for (__u32 block = 0; block < flash->geometry.blocks && !err && !flash->log.broken;) {
		union devsim_sector sector = { 0 };

		for (size_t i = 0; i < DEVSIM_SECTOR_WORDS && block < flash->geometry.blocks; i++) {
			bool bad = flash->blocks[block].state == DEVSIM_BLOCK_BAD;

			sector.words[i] = __cpu_to_le32(flash->nand.blocks[block++].erases |
							(bad ? DEVSIM_WORD_BAD : 0));
		}
		err = devsim_log_put(flash, TAG, &sector);
	}
	return err;
}

static int put_extents(struct devsim_flash *flash)
{
	struct devsim_extent extent;
	struct devsim_walk walk;
	int err = 0;

	devsim_walk_start(&walk, &flash->map, 0, flash->geometry.sectors);
	while (!err && !flash->log.broken) {
		union devsim_sector sector = { 0 };
		size_t count = 0;

		while (count < DEVSIM_SECTOR_EXTENTS && devsim_walk_next(&walk, &extent))
			sector.extents[count++] = (struct devsim_stored_extent){
				__cpu_to_le64(extent.address),
				__cpu_to_le32(extent.place),
				__cpu_to_le32(extent.count),
			};
		if (!count)
			break;
		err = devsim_log_put(flash, TAG, &sector);
	}
	return err;
}

/* Erases the next good block of the ring, but never @last, which has the anchor that counts. */
static int next_anchor_block(struct devsim_flash *flash, __u32 last)
{
	struct devsim_checkpoint *checkpoint = &flash->checkpoint;
	int err = DEVSIM_WORN;

	while (err == DEVSIM_WORN) {
		__u32 block = (checkpoint->anchor_block + 1) %
			      devsim_anchor_blocks(&flash->geometry);

		if (block == last)
			return -EIO;
		checkpoint->anchor_block = block;
		if (flash->blocks[block].state == DEVSIM_BLOCK_ANCHOR)
			err = devsim_block_erase(flash, block);
	}
	checkpoint->anchor_pages = 0;
	return err;
}

static int program_anchor(struct devsim_flash *flash, const struct devsim_anchor *anchor)
{
	struct devsim_checkpoint *checkpoint = &flash->checkpoint;
	__u32 number = checkpoint->anchor_block * flash->geometry.block_pages +
		       checkpoint->anchor_pages++;
	struct devsim_page *page;
	int err = devsim_nand_stage(&flash->nand, number, &page);

	if (err)
		return err;
	devsim_clear(page);
	page->sectors[0].anchor = *anchor;
	err = devsim_nand_program(&flash->nand, number);
	if (err == DEVSIM_WORN) {
		devsim_block_retire(flash, checkpoint->anchor_block);
		checkpoint->anchor_pages = flash->geometry.block_pages;
	}
	return err;
}

static int put_anchor(struct devsim_flash *flash, struct devsim_anchor *anchor)
{
	struct devsim_checkpoint *checkpoint = &flash->checkpoint;
	__u32 last = checkpoint->anchor_block;
	int err;

	do {
		anchor->generation = __cpu_to_le64(++checkpoint->generation);
		anchor->crc = devsim_struct_crc(flash->geometry.id, anchor, sizeof(*anchor));
		err = 0;
		if (checkpoint->anchor_pages == flash->geometry.block_pages)
			err = next_anchor_block(flash, last);
		for (int copy = 0; copy < ANCHOR_COPIES && !err; copy++)
			err = program_anchor(flash, anchor);
	} while (err == DEVSIM_WORN);
	return err ?: devsim_nand_sync(&flash->nand);
}

/* Leaves the log at the start of a page, with all that the map names on good flash. */
static int start_page(struct devsim_flash *flash)
{
	int err;

	do {
		err = devsim_evacuate(flash) ?: devsim_log_seal(flash);
	} while (!err && flash->log.rescues);
	return err ?: devsim_log_stage(flash);
}

int devsim_checkpoint_write(struct devsim_flash *flash)
{
	struct devsim_log *log = &flash->log;
	struct devsim_anchor anchor;
	__u64 pinned;
	int err;

	do {
		err = start_page(flash);
		if (err)
			return err;
		log->broken = false;
		pinned = flash->blocks[log->block].sequence;
		anchor.sequence = __cpu_to_le64(log->sequence);
		anchor.page = __cpu_to_le32(log->page);
		anchor.extents = __cpu_to_le64(flash->map.extents);
		err = put_blocks(flash) ?: put_extents(flash) ?: devsim_log_seal(flash);
		err = err ?: devsim_nand_sync(&flash->nand);
		if (err)
			return err;
		/* The blocks that hold only a failed attempt are needed for the next. */
		if (log->broken)
			devsim_blocks_recycle(flash, pinned + 1,
					      flash->blocks[log->block].sequence);
	} while (log->broken);

	err = put_anchor(flash, &anchor);
	if (err)
		return err;
	log->durable = flash->checkpoint.end = log->sequence;
	flash->checkpoint.pinned = pinned;
	flash->checkpoint.moved = 0;
	flash->checkpoint.sectors = devsim_checkpoint_sectors(&flash->geometry, flash->map.extents);
	flash->counts.checkpoints++;
	devsim_blocks_release(flash);
	devsim_blocks_recycle(flash, 0, pinned);
	return 0;
}

int devsim_make_durable(struct devsim_flash *flash)
{
	struct devsim_log *log = &flash->log;
	int err = devsim_log_seal(flash);

	if (!err && log->durable != log->sequence)
		err = log->broken ? devsim_checkpoint_write(flash) : devsim_nand_sync(&flash->nand);
	if (err)
		return err;
	log->durable = log->sequence;
	devsim_blocks_release(flash);
	return 0;
}

int devsim_flash_format(struct devsim_flash *flash, const struct devsim_flash_setup *setup)
{
	int err = devsim_space_init(flash, setup);

	if (err)
		return err;
	devsim_blocks_recycle(flash, 0, 1);
	flash->log.sequence = 1;
	flash->checkpoint.anchor_block = devsim_anchor_blocks(&flash->geometry) - 1;
	flash->checkpoint.anchor_pages = flash->geometry.block_pages;
	return devsim_checkpoint_write(flash);
}
