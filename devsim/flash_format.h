/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * What the flash layer stores; docs/flash-format.md is the full account.
 *
 * In this code a "block" is always an erase block, and the 512 bytes that users call a block are a
 * "sector". An "address" numbers the sectors of the virtual space, a "place" those of the flash.
 */
#ifndef MONETA_DEVSIM_FLASH_FORMAT_H
#define MONETA_DEVSIM_FLASH_FORMAT_H

#include "flash_port.h"

#define DEVSIM_FLASH_MAGIC   "MONETAFL"
#define DEVSIM_FLASH_VERSION 1

#define DEVSIM_SECTOR	    512U
#define DEVSIM_PAGE_SECTORS 8U
#define DEVSIM_PAGE_DATA    4096U
#define DEVSIM_LABEL_SPACE  4096U /* on a backing device, before the first page */
#define DEVSIM_NO_BLOCK	    (~0U)

/* The label was written, but perhaps no checkpoint yet. There is no data. */
#define DEVSIM_LABEL_UNFINISHED 1U

struct devsim_label {
	char magic[8];
	__le32 version;
	__le32 flags;
	__le64 sectors; /* of the virtual space */
	__le32 id;	/* random; it seeds every other checksum */
	__le32 blocks;
	__le32 block_pages;
	__le32 endurance;
	__le32 reserved;
	__le32 crc;
	char zeros[DEVSIM_LABEL_SPACE - 48];
};

/* A tag says what one sector of a page is: a kind, flags and an address. */
enum devsim_tag_kind {
	DEVSIM_TAG_PADDING,
	DEVSIM_TAG_DATA,
	DEVSIM_TAG_TRIM,
	DEVSIM_TAG_MOVE,
	DEVSIM_TAG_CHECKPOINT,
};

#define DEVSIM_TAG_ADDRESS    ((1ULL << 54) - 1)
#define DEVSIM_TAG_MORE	      (1ULL << 54) /* the update goes on in the next sector */
#define DEVSIM_TAG_DAMAGED    (1ULL << 55) /* a copy of bad data; its checksum is inverted */
#define DEVSIM_TAG_KIND_SHIFT 56

struct devsim_spare {
	__le64 tags[DEVSIM_PAGE_SECTORS];
	__le32 sums[DEVSIM_PAGE_SECTORS];
	__le64 sequence;
	__le64 durable; /* all pages with a lower sequence were, when this one was programmed */
	__le32 next;	/* the block in which the log goes on after this one */
	__le32 erases;	/* of this block */
	__le32 reserved;
	__le32 crc;
};

/* The sector of a trim or a move. Its tag has the first address that changes. */
struct devsim_command {
	__le64 count;
	__le64 source;
};

/* A checkpoint is a word for each block, and then the extents. Each part is padded to a sector. */
#define DEVSIM_WORD_BAD (1U << 31) /* the rest is the count of erases */

struct devsim_stored_extent {
	__le64 address;
	__le32 place;
	__le32 count;
};

#define DEVSIM_SECTOR_WORDS   (DEVSIM_SECTOR / sizeof(__le32))
#define DEVSIM_SECTOR_EXTENTS (DEVSIM_SECTOR / sizeof(struct devsim_stored_extent))

/* Names a checkpoint. It is the first sector of a page in one of the first blocks. */
struct devsim_anchor {
	__le64 generation;
	__le64 sequence; /* of the checkpoint's first page */
	__le64 extents;
	__le32 page;
	__le32 crc;
};

union devsim_sector {
	__u8 bytes[DEVSIM_SECTOR];
	struct devsim_command command;
	struct devsim_anchor anchor;
	__le32 words[DEVSIM_SECTOR_WORDS];
	struct devsim_stored_extent extents[DEVSIM_SECTOR_EXTENTS];
};

struct devsim_page {
	union devsim_sector sectors[DEVSIM_PAGE_SECTORS];
	struct devsim_spare spare;
};

_Static_assert(sizeof(struct devsim_label) == DEVSIM_LABEL_SPACE, "the label is stored");
_Static_assert(sizeof(struct devsim_anchor) == 32, "anchors are stored");
_Static_assert(sizeof(struct devsim_stored_extent) == 16, "extents are stored");
_Static_assert(sizeof(struct devsim_page) == DEVSIM_PAGE_DATA + 128, "pages are stored");

/* Of a label, an anchor or a spare area: each ends in its checksum, which counts as zero. */
static inline __le32 devsim_struct_crc(__u32 seed, const void *object, size_t size)
{
	__le32 last[2] = { ((const __le32 *)object)[size / sizeof(__le32) - 2], 0 };

	return __cpu_to_le32(
		devsim_crc(devsim_crc(seed, object, size - sizeof(last)), last, sizeof(last)));
}

static inline __u64 devsim_tag(enum devsim_tag_kind kind, __u64 address)
{
	return (__u64)kind << DEVSIM_TAG_KIND_SHIFT | address;
}

static inline unsigned int devsim_tag_kind(__u64 tag)
{
	return tag >> DEVSIM_TAG_KIND_SHIFT;
}

#endif /* MONETA_DEVSIM_FLASH_FORMAT_H */
