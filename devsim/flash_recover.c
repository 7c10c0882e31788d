// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Opening: the last checkpoint, and then the log after it. Nothing that is read is trusted. */
#include "flash_parts.h"

/* More than can be in flight, so that no page from before a crash fits into the log after it. */
#define SEQUENCE_GAP (1ULL << 32)
#define MAX_COUNTER  (1ULL << 63)
/* The sequence of the blocks that recovery has needed. All others have 0. */
#define NEEDED 1

/* A position in the chain of blocks. */
struct trail {
	__u32 page;
	__u32 next; /* block; DEVSIM_NO_BLOCK until a page of this one has named it */
	__u64 sequence;
	const struct devsim_page *content; /* NULL unless the page is the one that belongs there */
};

struct recovery {
	struct devsim_flash *flash;
	struct trail trail;
	__u32 sector;	 /* the next of the checkpoint, in the trail's page */
	__u64 durable;	 /* the highest that a later page vouches for */
	__u64 committed; /* the sequence of the last page that counts */
};

static int read_page(struct devsim_flash *flash, __u32 page, __u32 ahead,
		     const struct devsim_page **content)
{
	flash->counts.recovery_pages++;
	devsim_yield();
	if (devsim_killed())
		return -EINTR;
	if (flash->map.extents / 2 > flash->max_extents)
		return -ENOMEM;
	return devsim_nand_read(&flash->nand, NULL, page, ahead, content);
}

/* Keeps the newest anchor of the first @pages of @block, if it is newer than @best. */
static int scan_anchors(struct devsim_flash *flash, __u32 block, __u32 pages,
			struct devsim_anchor *best)
{
	for (__u32 i = 0; i < pages; i++) {
		const struct devsim_anchor *anchor;
		const struct devsim_page *page;
		int err = read_page(flash, block * flash->geometry.block_pages + i, pages - i - 1,
				    &page);

		if (err)
			return err;
		anchor = &page->sectors[0].anchor;
		if (anchor->crc != devsim_struct_crc(flash->geometry.id, anchor, sizeof(*anchor)) ||
		    __le64_to_cpu(anchor->generation) <= flash->checkpoint.generation)
			continue;
		*best = *anchor;
		flash->checkpoint.generation = __le64_to_cpu(anchor->generation);
		flash->checkpoint.anchor_block = block;
	}
	return 0;
}

static bool is_log_block(const struct devsim_flash *flash, __u32 block)
{
	return block >= devsim_anchor_blocks(&flash->geometry) && block < flash->geometry.blocks;
}

static int find_anchor(struct devsim_flash *flash, struct devsim_anchor *anchor)
{
	struct devsim_checkpoint *checkpoint = &flash->checkpoint;
	int err = 0;

	for (__u32 block = 0; block < devsim_anchor_blocks(&flash->geometry) && !err; block++)
		err = scan_anchors(flash, block, 2, anchor);
	err = err   ?:
		      scan_anchors(flash, checkpoint->anchor_block, flash->geometry.block_pages,
				   anchor);
	if (err)
		return err;
	/* A page after the last anchor may be torn, so the next one goes into a fresh block. */
	checkpoint->anchor_pages = flash->geometry.block_pages;
	if (!checkpoint->generation || checkpoint->generation >= MAX_COUNTER ||
	    __le64_to_cpu(anchor->sequence) - 1 >= MAX_COUNTER ||
	    !is_log_block(flash, __le32_to_cpu(anchor->page) / flash->geometry.block_pages))
		return -EUCLEAN;
	return 0;
}

static int trail_read(struct devsim_flash *flash, struct trail *trail)
{
	const struct devsim_spare *spare;
	int err = read_page(flash, trail->page, flash->geometry.block_pages, &trail->content);

	if (err)
		return err;
	spare = &trail->content->spare;
	if (__le64_to_cpu(spare->sequence) == trail->sequence &&
	    spare->crc == devsim_struct_crc(flash->geometry.id, spare, sizeof(*spare)) &&
	    is_log_block(flash, __le32_to_cpu(spare->next)))
		trail->next = __le32_to_cpu(spare->next);
	else
		trail->content = NULL;
	return 0;
}

/* Returns false at the end of a block that has named no next one. */
static bool trail_step(const struct devsim_flash *flash, struct trail *trail)
{
	trail->sequence++;
	if (++trail->page % flash->geometry.block_pages)
		return true;
	if (trail->next == DEVSIM_NO_BLOCK)
		return false;
	trail->page = trail->next * flash->geometry.block_pages;
	trail->next = DEVSIM_NO_BLOCK;
	return true;
}

static bool sector_intact(const struct devsim_flash *flash, const struct trail *trail, __u32 index)
{
	const struct devsim_page *page = trail->content;
	__u64 tag = __le64_to_cpu(page->spare.tags[index]);
	__u32 crc = devsim_stored_crc(page, trail->page * DEVSIM_PAGE_SECTORS + index,
				      __le32_to_cpu(page->spare.erases));

	return devsim_tag_kind(tag) == DEVSIM_TAG_PADDING ||
	       devsim_sector_crc(flash, &page->sectors[index]) ==
		       (tag & DEVSIM_TAG_DAMAGED ? ~crc : crc);
}

static bool page_intact(const struct devsim_flash *flash, const struct trail *trail)
{
	for (__u32 i = 0; i < DEVSIM_PAGE_SECTORS; i++)
		if (!sector_intact(flash, trail, i))
			return false;
	return true;
}

static void note_erases(struct devsim_flash *flash, __u32 block, __u32 erases)
{
	struct devsim_nand_block *known = &flash->nand.blocks[block];

	known->erases = devsim_max(known->erases, erases & ~DEVSIM_WORD_BAD);
}

/* The trail's page is part of the log. */
static void note_page(struct recovery *recovery)
{
	struct devsim_flash *flash = recovery->flash;
	const struct trail *trail = &recovery->trail;
	__u32 block = trail->page / flash->geometry.block_pages;

	note_erases(flash, block, __le32_to_cpu(trail->content->spare.erases));
	flash->blocks[block].sequence = flash->blocks[block].sequence ?: trail->sequence;
}

static int next_checkpoint_sector(struct recovery *recovery, const union devsim_sector **sector)
{
	struct trail *trail = &recovery->trail;

	if (recovery->sector == DEVSIM_PAGE_SECTORS) {
		trail_step(recovery->flash, trail);
		recovery->sector = 0;
	}
	if (!recovery->sector) {
		int err = trail_read(recovery->flash, trail);

		if (err || !trail->content || !page_intact(recovery->flash, trail))
			return err ?: -EUCLEAN;
		note_page(recovery);
	}
	if (__le64_to_cpu(trail->content->spare.tags[recovery->sector]) !=
	    devsim_tag(DEVSIM_TAG_CHECKPOINT, 0))
		return -EUCLEAN;
	*sector = &trail->content->sectors[recovery->sector++];
	return 0;
}

static int load_blocks(struct recovery *recovery)
{
	struct devsim_flash *flash = recovery->flash;
	const union devsim_sector *sector = NULL;

	for (__u32 block = 0; block < flash->geometry.blocks; block++) {
		int err = block % DEVSIM_SECTOR_WORDS ? 0 :
							next_checkpoint_sector(recovery, &sector);
		__u32 word;

		if (err)
			return err;
		word = __le32_to_cpu(sector->words[block % DEVSIM_SECTOR_WORDS]);
		note_erases(flash, block, word);
		if (word & DEVSIM_WORD_BAD)
			devsim_block_retire(flash, block);
	}
	return 0;
}

static __u64 all_places(const struct devsim_flash *flash)
{
	return (__u64)flash->geometry.blocks * flash->block_sectors;
}

static int load_extent(struct devsim_flash *flash, const struct devsim_stored_extent *stored)
{
	struct devsim_extent extent = {
		.address = __le64_to_cpu(stored->address),
		.place = __le32_to_cpu(stored->place),
		.count = __le32_to_cpu(stored->count),
	};

	if (!extent.count || !devsim_in_space(flash, extent.address, extent.count) ||
	    (__u64)extent.place + extent.count > all_places(flash) ||
	    flash->held + extent.count > all_places(flash))
		return -EUCLEAN;
	/* A checkpoint does not say which extents have been moved. */
	devsim_space_map(flash, &extent, true);
	return 0;
}

static int load_extents(struct recovery *recovery, __u64 count)
{
	const union devsim_sector *sector = NULL;
	int err = 0;

	for (__u64 i = 0; i < count && !err; i++) {
		if (i % DEVSIM_SECTOR_EXTENTS == 0)
			err = next_checkpoint_sector(recovery, &sector);
		err = err   ?:
			      load_extent(recovery->flash,
					  &sector->extents[i % DEVSIM_SECTOR_EXTENTS]);
	}
	return err;
}

static int replay_sector(struct recovery *recovery, __u32 index)
{
	struct devsim_flash *flash = recovery->flash;
	const struct trail *trail = &recovery->trail;
	const struct devsim_command *command = &trail->content->sectors[index].command;
	__u64 tag = __le64_to_cpu(trail->content->spare.tags[index]);
	struct devsim_step step = { devsim_tag_kind(tag), tag & DEVSIM_TAG_ADDRESS, 1,
				    trail->page * DEVSIM_PAGE_SECTORS + index };

	if (step.kind == DEVSIM_TAG_PADDING || step.kind == DEVSIM_TAG_CHECKPOINT)
		return flash->nr_steps ? -EUCLEAN : 0;
	if (step.kind == DEVSIM_TAG_TRIM || step.kind == DEVSIM_TAG_MOVE) {
		if (!sector_intact(flash, trail, index))
			return -EUCLEAN;
		step.count = __le64_to_cpu(command->count);
		step.from = __le64_to_cpu(command->source);
	} else if (step.kind != DEVSIM_TAG_DATA) {
		return -EUCLEAN;
	}
	if (!devsim_in_space(flash, step.address, step.count) ||
	    (step.kind == DEVSIM_TAG_MOVE &&
	     !devsim_can_move(flash, step.address, step.from, step.count)) ||
	    !devsim_space_plan(flash, &step))
		return -EUCLEAN;
	if (tag & DEVSIM_TAG_MORE)
		return 0;
	devsim_space_commit(flash);
	recovery->committed = trail->sequence;
	return flash->held > all_places(flash) ? -EUCLEAN : 0;
}

/* Looks for a later page that was programmed when the trail's was already durable. */
static int seek_witness(struct recovery *recovery)
{
	struct trail ahead = recovery->trail;

	while (recovery->durable <= recovery->trail.sequence &&
	       trail_step(recovery->flash, &ahead)) {
		int err = trail_read(recovery->flash, &ahead);

		if (err)
			return err;
		if (ahead.content)
			recovery->durable = devsim_max(recovery->durable,
						       __le64_to_cpu(ahead.content->spare.durable));
	}
	return trail_read(recovery->flash, &recovery->trail);
}

/*
 * The log ends at the first page that is not intact, unless that was once durable. Then it is
 * damaged, not torn, and to stop there would bring back old data.
 */
static int replay(struct recovery *recovery)
{
	struct devsim_flash *flash = recovery->flash;
	struct trail *trail = &recovery->trail;
	int err = 0;

	while (!err && trail_step(flash, trail)) {
		err = trail_read(flash, trail);
		if (!err && !(trail->content && page_intact(flash, trail))) {
			err = seek_witness(recovery);
			if (!err && recovery->durable <= trail->sequence)
				break;
		}
		if (err || !trail->content)
			return err ?: -EUCLEAN;
		note_page(recovery);
		for (__u32 i = 0; i < DEVSIM_PAGE_SECTORS && !err; i++)
			err = replay_sector(recovery, i);
	}
	flash->nr_steps = 0;
	return err;
}

/* The log is not continued where it ended, since a torn page may look erased. */
static int finish(const struct recovery *recovery)
{
	struct devsim_flash *flash = recovery->flash;

	for (__u32 i = 0; i < flash->geometry.blocks; i++) {
		struct devsim_block *block = &flash->blocks[i];

		if (block->live > (block->state == DEVSIM_BLOCK_USED ? flash->block_sectors : 0))
			return -EUCLEAN;
		block->sequence = block->sequence && block->sequence <= recovery->committed ?
					  NEEDED :
					  0;
		flash->wear += flash->nand.blocks[i].erases;
	}
	devsim_blocks_recycle(flash, 0, NEEDED);
	flash->checkpoint.pinned = NEEDED;
	/* Unlike the end of the trail, this is the same if a crash makes us come here again. */
	flash->log.sequence = recovery->committed + SEQUENCE_GAP;
	flash->log.durable = flash->checkpoint.end = flash->log.sequence;
	return 0;
}

int devsim_flash_open(struct devsim_flash *flash, const struct devsim_flash_setup *setup)
{
	struct recovery recovery = { .flash = flash };
	struct devsim_anchor anchor = { 0 };
	int err = devsim_space_init(flash, setup);

	/* What is read must not be lost to a crash that is yet to come. */
	err = err ?: devsim_nand_sync(&flash->nand) ?: find_anchor(flash, &anchor);
	if (err)
		return err;
	recovery.trail.page = __le32_to_cpu(anchor.page);
	recovery.trail.sequence = __le64_to_cpu(anchor.sequence);
	err = load_blocks(&recovery) ?: load_extents(&recovery, __le64_to_cpu(anchor.extents));
	if (err)
		return err;
	flash->checkpoint.sectors = devsim_checkpoint_sectors(&flash->geometry, flash->map.extents);
	recovery.committed = recovery.trail.sequence;
	return replay(&recovery) ?: finish(&recovery);
}
