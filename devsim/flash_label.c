// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "flash_label.h"

#define MIN_BLOCKS	  48
#define ENOUGH_BLOCKS	  4096
#define MAX_CHOSEN_BLOCK  (1ULL << 20)
#define VIRTUAL_SIZE_UNIT 4096
#define LABEL_SEED	  (~0U)

/* Small blocks collect better; large ones make for shorter tables. */
static __u64 choose_block_size(__u64 size)
{
	__u64 block_size = DEVSIM_FLASH_BLOCK_UNIT;

	while (block_size < MAX_CHOSEN_BLOCK && size / block_size >= 2ULL * ENOUGH_BLOCKS)
		block_size *= 2;
	return block_size;
}

static const char *check(__u64 blocks, __u64 block_size, __u64 sectors, __u64 endurance)
{
	if (!block_size || block_size % DEVSIM_FLASH_BLOCK_UNIT ||
	    block_size > DEVSIM_FLASH_MAX_BLOCK)
		return "flash_block_size must be a multiple of 128 KiB, up to 16 MiB";
	if (blocks < MIN_BLOCKS)
		return "flash needs 48 erase blocks, of 128 KiB or flash_block_size; raise its size";
	if (blocks > DEVSIM_FLASH_MAX_PHYSICAL / block_size)
		return "the flash can have at most 1 TiB; give it a lower size";
	if (!sectors || sectors > DEVSIM_FLASH_MAX_SECTORS)
		return "virtual_size must be at least 4 KiB, and 1 MiB or more below 8 EiB";
	if (!endurance || endurance >= DEVSIM_WORD_BAD)
		return "flash_endurance must be below 2^31";
	return NULL;
}

const char *devsim_geometry_plan(struct devsim_geometry *geometry,
				 const struct devsim_flash_wish *wish)
{
	__u64 block_size = wish->block_size ?: choose_block_size(wish->size);
	__u64 virtual_size = wish->virtual_size ?: MONETA_FLASH_MAX_SIZE;
	__u64 endurance = wish->endurance ?: DEVSIM_FLASH_ENDURANCE;
	__u64 size = wish->size;

	if (wish->room)
		size = devsim_min(size, (wish->room - devsim_min(wish->room, DEVSIM_LABEL_SPACE)) /
						sizeof(struct devsim_page) * DEVSIM_PAGE_DATA);
	*geometry = (struct devsim_geometry){
		.sectors = virtual_size / VIRTUAL_SIZE_UNIT * (VIRTUAL_SIZE_UNIT / DEVSIM_SECTOR),
		.blocks = size / block_size,
		.block_pages = block_size / DEVSIM_PAGE_DATA,
		.endurance = endurance,
		.max_write = MONETA_FLASH_MAX_BYTES / DEVSIM_SECTOR,
	};
	return check(size / block_size, block_size, geometry->sectors, endurance);
}

/*
 * What is kept back lets the collector find a block worth its while in the worst case, in which
 * every sector is an extent and there are two checkpoints of them.
 */
__u64 devsim_geometry_capacity(const struct devsim_geometry *geometry, __u32 bad)
{
	__u64 size = devsim_block_sectors(geometry), useful = size - devsim_least_gain(geometry);
	__u64 checkpoint = devsim_checkpoint_sectors(geometry, geometry->blocks * useful);
	__u64 update = geometry->max_write + MONETA_FLASH_MAX_CHANGES;
	/* The log's open block and its next, one to collect into, and the checkpoint's two ends. */
	__u64 kept = 5 + DEVSIM_FLASH_MARGIN + devsim_anchor_blocks(geometry);

	kept += devsim_div_up(2 * checkpoint + update, size);
	kept += devsim_max(bad, 2 + geometry->blocks / 100);
	return geometry->blocks > kept ? (geometry->blocks - kept) * useful : 0;
}

static __le32 label_crc(const struct devsim_label *label)
{
	return devsim_struct_crc(LABEL_SEED, label, offsetof(struct devsim_label, zeros));
}

void devsim_label_write(struct devsim_label *label, const struct devsim_geometry *geometry,
			__u32 flags)
{
	devsim_clear(label);
	memcpy(label->magic, DEVSIM_FLASH_MAGIC, sizeof(label->magic));
	label->version = __cpu_to_le32(DEVSIM_FLASH_VERSION);
	label->flags = __cpu_to_le32(flags);
	label->sectors = __cpu_to_le64(geometry->sectors);
	label->id = __cpu_to_le32(geometry->id);
	label->blocks = __cpu_to_le32(geometry->blocks);
	label->block_pages = __cpu_to_le32(geometry->block_pages);
	label->endurance = __cpu_to_le32(geometry->endurance);
	label->crc = label_crc(label);
}

int devsim_label_read(const struct devsim_label *label, struct devsim_geometry *geometry,
		      __u32 *flags)
{
	if (memcmp(label->magic, DEVSIM_FLASH_MAGIC, sizeof(label->magic)) != 0)
		return -EMEDIUMTYPE;
	if (__le32_to_cpu(label->version) != DEVSIM_FLASH_VERSION)
		return -EPROTONOSUPPORT;
	/* Partition tables, for one, are written around what they take for boot code. */
	if (!devsim_is_zero(label->zeros, sizeof(label->zeros)))
		return -EMEDIUMTYPE;
	if (label->crc != label_crc(label))
		return -EUCLEAN;
	*flags = __le32_to_cpu(label->flags);
	if (*flags & ~DEVSIM_LABEL_UNFINISHED || label->reserved)
		return -EPROTONOSUPPORT;
	*geometry = (struct devsim_geometry){
		.sectors = __le64_to_cpu(label->sectors),
		.id = __le32_to_cpu(label->id),
		.blocks = __le32_to_cpu(label->blocks),
		.block_pages = __le32_to_cpu(label->block_pages),
		.endurance = __le32_to_cpu(label->endurance),
		.max_write = MONETA_FLASH_MAX_BYTES / DEVSIM_SECTOR,
	};
	if (check(geometry->blocks, (__u64)geometry->block_pages * DEVSIM_PAGE_DATA,
		  geometry->sectors, geometry->endurance))
		return -EUCLEAN;
	return 0;
}
