// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The list of free erase blocks, and their wear. */
#include "flash_parts.h"

#define FREE_SAMPLE 64

static __u32 *slot(const struct devsim_flash *flash, __u32 index)
{
	return &flash->list.ring[(flash->list.first + index) % flash->geometry.blocks];
}

void devsim_block_emptied(struct devsim_flash *flash, __u32 block)
{
	flash->blocks[block].state = DEVSIM_BLOCK_EMPTY;
	*slot(flash, flash->list.free + flash->list.emptied++) = block;
}

void devsim_blocks_release(struct devsim_flash *flash)
{
	flash->list.free += flash->list.emptied;
	flash->list.emptied = 0;
}

void devsim_blocks_recycle(struct devsim_flash *flash, __u64 from, __u64 to)
{
	struct devsim_free_list *list = &flash->list;

	for (__u32 i = 0; i < flash->geometry.blocks; i++) {
		const struct devsim_block *block = &flash->blocks[i];
		__u32 *behind_free = slot(flash, list->free);

		if (block->state != DEVSIM_BLOCK_USED || block->live || block->sequence < from ||
		    block->sequence >= to)
			continue;
		/* It changes places with the first of those that wait. */
		devsim_block_emptied(flash, i);
		*slot(flash, list->free + --list->emptied) = *behind_free;
		*behind_free = i;
		list->free++;
	}
}

void devsim_block_retire(struct devsim_flash *flash, __u32 block)
{
	flash->blocks[block].state = DEVSIM_BLOCK_BAD;
	flash->capacity = devsim_geometry_capacity(&flash->geometry, ++flash->bad);
}

int devsim_block_erase(struct devsim_flash *flash, __u32 block)
{
	int err = devsim_nand_erase(&flash->nand, block);

	if (err == DEVSIM_WORN)
		devsim_block_retire(flash, block);
	flash->wear += !err;
	return err;
}

/* The least worn of a sample of the free blocks, or for data that will let it rest, the most. */
static __u32 pop_free(struct devsim_flash *flash)
{
	const struct devsim_nand_block *blocks = flash->nand.blocks;
	struct devsim_free_list *list = &flash->list;
	__u32 *best = slot(flash, 0), block;

	for (__u32 i = 1; i < list->free; i += 1 + list->free / FREE_SAMPLE) {
		__u32 *other = slot(flash, i);

		if (flash->levelling ? blocks[*other].erases > blocks[*best].erases :
				       blocks[*other].erases < blocks[*best].erases)
			best = other;
	}
	block = *best;
	*best = *slot(flash, 0);
	list->first = (list->first + 1) % flash->geometry.blocks;
	list->free--;
	return block;
}

bool devsim_block_is_worn(const struct devsim_flash *flash, __u32 block)
{
	__u64 erases = flash->nand.blocks[block].erases;

	return erases > 1 && 4 * (erases - 1) * flash->geometry.blocks > 5 * flash->wear;
}

int devsim_block_take(struct devsim_flash *flash, __u32 *block)
{
	int err;

	do {
		if (!flash->list.free)
			return -EIO;
		*block = pop_free(flash);
		err = devsim_block_erase(flash, *block);
	} while (err == DEVSIM_WORN);
	flash->worn_taken += !flash->levelling && devsim_block_is_worn(flash, *block);
	/* Later than any checkpoint, until the log gets there. */
	flash->blocks[*block] = (struct devsim_block){ DEVSIM_BLOCK_USED, .sequence = ~0ULL };
	return err;
}
