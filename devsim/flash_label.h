/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The shape of a flash device: choosing it, what follows from it, and the label that stores it. */
#ifndef MONETA_DEVSIM_FLASH_LABEL_H
#define MONETA_DEVSIM_FLASH_LABEL_H

#include <moneta/flash.h>

#include "flash_format.h"

#define DEVSIM_FLASH_MAX_SECTORS (MONETA_FLASH_MAX_SIZE / DEVSIM_SECTOR)
/* Places have 32 bits. */
#define DEVSIM_FLASH_MAX_PHYSICAL (1ULL << 40)
/* A block of such units, with its spare areas, is a whole number of 4 KiB sectors. */
#define DEVSIM_FLASH_BLOCK_UNIT (32ULL * DEVSIM_PAGE_DATA)
#define DEVSIM_FLASH_MAX_BLOCK	(16ULL << 20)
#define DEVSIM_FLASH_ENDURANCE	100000

/* Free blocks that outlast any update: for the ends of a checkpoint, and for blocks that fail. */
#define DEVSIM_FLASH_MARGIN 5

struct devsim_geometry {
	__u64 sectors; /* of the virtual space */
	__u32 id;
	__u32 blocks;
	__u32 block_pages; /* even, and at least 8 */
	__u32 endurance;   /* erases that a block survives */
	__u32 max_write;   /* sectors in an update of several changes; not stored */
};

/* In bytes. Zero picks a default for all but the size. */
struct devsim_flash_wish {
	__u64 size; /* of the pages' data: as on a data sheet, spare areas come on top */
	__u64 room; /* on the backing device, for the label and the pages; it may lower the size */
	__u64 virtual_size;
	__u64 block_size;
	__u64 endurance;
};

/* Returns NULL, or what is wrong with the wish, as a sentence. The id is left to the caller. */
const char *devsim_geometry_plan(struct devsim_geometry *geometry,
				 const struct devsim_flash_wish *wish);

/* How many sectors can be held, however they are scattered, with that many @bad blocks. */
__u64 devsim_geometry_capacity(const struct devsim_geometry *geometry, __u32 bad);

void devsim_label_write(struct devsim_label *label, const struct devsim_geometry *geometry,
			__u32 flags);
/* -EMEDIUMTYPE: it is no label. -EPROTONOSUPPORT: an unknown version. -EUCLEAN: it is damaged. */
int devsim_label_read(const struct devsim_label *label, struct devsim_geometry *geometry,
		      __u32 *flags);

static inline __u32 devsim_block_sectors(const struct devsim_geometry *geometry)
{
	return geometry->block_pages * DEVSIM_PAGE_SECTORS;
}

/* They grow with the device, so that they wear no faster than the rest. */
static inline __u32 devsim_anchor_blocks(const struct devsim_geometry *geometry)
{
	return 4 + geometry->blocks / 1024;
}

/* A block with less garbage is not worth collecting: padding a page could undo the gain. */
static inline __u32 devsim_least_gain(const struct devsim_geometry *geometry)
{
	return devsim_max(devsim_block_sectors(geometry) / 16, 2ULL * DEVSIM_PAGE_SECTORS);
}

static inline __u64 devsim_checkpoint_sectors(const struct devsim_geometry *geometry, __u64 extents)
{
	return devsim_div_up(geometry->blocks, DEVSIM_SECTOR_WORDS) +
	       devsim_div_up(extents, DEVSIM_SECTOR_EXTENTS);
}

static inline __u64 devsim_physical_size(const struct devsim_geometry *geometry)
{
	return (__u64)geometry->blocks * geometry->block_pages * DEVSIM_PAGE_DATA;
}

/* Where @page starts on a backing device. */
static inline __u64 devsim_page_offset(__u64 page)
{
	return DEVSIM_LABEL_SPACE + page * sizeof(struct devsim_page);
}

static inline __u64 devsim_backing_size(const struct devsim_geometry *geometry)
{
	return devsim_page_offset((__u64)geometry->blocks * geometry->block_pages);
}

#endif /* MONETA_DEVSIM_FLASH_LABEL_H */
