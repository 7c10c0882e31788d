// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Changes to the map, and the account of what each block holds. */
#include "flash_parts.h"

static void unmapped(struct devsim_map *map, __u32 place, __u32 count)
{
	struct devsim_flash *flash = (void *)((char *)map - offsetof(struct devsim_flash, map));

	flash->held -= count;
	for (__u32 run; count; place += run, count -= run) {
		run = devsim_min(count, flash->block_sectors - place % flash->block_sectors);
		flash->blocks[place / flash->block_sectors].live -= run;
	}
}

int devsim_space_init(struct devsim_flash *flash, const struct devsim_flash_setup *setup)
{
	const struct devsim_geometry *geometry = &flash->geometry;

	flash->geometry = setup->geometry;
	flash->block_sectors = devsim_block_sectors(geometry);
	flash->capacity = devsim_geometry_capacity(geometry, 0);
	flash->max_extents = setup->max_extents ?: ~0U;
	flash->hollow = setup->hollow;
	flash->nand = (struct devsim_nand){ .geometry = geometry, .store = setup->store };
	flash->log.block = flash->log.next = DEVSIM_NO_BLOCK;
	flash->log.broken = true;
	flash->map.pool = setup->pool;
	flash->map.unmapped = unmapped;
	devsim_map_init(&flash->map);

	flash->blocks = devsim_calloc(geometry->blocks, sizeof(*flash->blocks));
	flash->list.ring = devsim_calloc(geometry->blocks, sizeof(*flash->list.ring));
	if (!flash->blocks || !flash->list.ring)
		return -ENOMEM;
	for (__u32 block = 0; block < geometry->blocks; block++)
		flash->blocks[block].state = block < devsim_anchor_blocks(geometry) ?
						     DEVSIM_BLOCK_ANCHOR :
						     DEVSIM_BLOCK_USED;
	return devsim_nand_init(&flash->nand);
}

void devsim_flash_destroy(struct devsim_flash *flash)
{
	devsim_nand_destroy(&flash->nand);
	devsim_free(flash->list.ring);
	devsim_free(flash->blocks);
	devsim_map_destroy(&flash->map);
}

static void note_moved(struct devsim_block *block, __u64 address, __u32 count)
{
	block->moved_start = block->moved_end ? devsim_min(block->moved_start, address) : address;
	block->moved_end = devsim_max(block->moved_end, address + count);
}

void devsim_space_map(struct devsim_flash *flash, const struct devsim_extent *extent, bool moved)
{
	devsim_map_set(&flash->map, extent->address, extent->place, extent->count);
	flash->held += extent->count;
	for (__u32 done = 0, run; done < extent->count; done += run) {
		__u32 place = extent->place + done;
		struct devsim_block *block = &flash->blocks[place / flash->block_sectors];

		run = devsim_min(extent->count - done,
				 flash->block_sectors - place % flash->block_sectors);
		block->live += run;
		if (moved)
			note_moved(block, extent->address + done, run);
	}
}

static void move(struct devsim_flash *flash, const struct devsim_step *step)
{
	struct devsim_extent extent;

	devsim_map_clear(&flash->map, step->address, step->count);
	while (devsim_map_first(&flash->map, step->from, step->count, &extent)) {
		devsim_map_clear(&flash->map, extent.address, extent.count);
		extent.address += step->address - step->from;
		devsim_space_map(flash, &extent, true);
		flash->checkpoint.moved++;
		devsim_yield();
	}
}

bool devsim_space_plan(struct devsim_flash *flash, const struct devsim_step *step)
{
	struct devsim_step *last = flash->nr_steps ? &flash->steps[flash->nr_steps - 1] : NULL;

	if (last && last->kind == DEVSIM_TAG_DATA && step->kind == DEVSIM_TAG_DATA &&
	    last->address + last->count == step->address && last->from + last->count == step->from)
		last->count += step->count;
	else if (flash->nr_steps < DEVSIM_STEPS)
		flash->steps[flash->nr_steps++] = *step;
	else
		return false;
	return true;
}

void devsim_space_commit(struct devsim_flash *flash)
{
	for (unsigned int i = 0; i < flash->nr_steps; i++) {
		const struct devsim_step *step = &flash->steps[i];
		struct devsim_extent extent = { .address = step->address,
						.place = step->from,
						.count = step->count };

		if (step->kind == DEVSIM_TAG_DATA)
			devsim_space_map(flash, &extent, false);
		else if (step->kind == DEVSIM_TAG_TRIM)
			devsim_map_clear(&flash->map, step->address, step->count);
		else
			move(flash, step);
	}
	flash->nr_steps = 0;
}
