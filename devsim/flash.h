/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The virtualized flash storage layer: a sparse space of sectors, kept as one log on NAND.
 *
 * Everything, the collector's copies and checkpoints too, is appended to that log, and recovery
 * replays a prefix of it over the last checkpoint. Two rules make that safe. A block is erased only
 * after the log that emptied it is durable. And the blocks from the last checkpoint on are not
 * erased at all, so trims and moves never need to be copied.
 *
 * Nothing here locks. Functions that take a const flash may run beside each other, unless there is
 * a clock; all others need it to themselves.
 */
#ifndef MONETA_DEVSIM_FLASH_H
#define MONETA_DEVSIM_FLASH_H

#include "flash_map.h"
#include "flash_nand.h"

/* Memory that comes in pieces of whole sectors. */
struct devsim_buffer {
	char *at;
	__u64 left; /* sectors */
	void (*refill)(struct devsim_buffer *buffer);
};

struct devsim_change {
	enum moneta_flash_kind kind;
	__u64 address, count;
	union {
		const void *data; /* of a write, unless the update has a buffer */
		__u64 source;	  /* of a move */
	};
};

struct devsim_update {
	const struct devsim_change *changes;
	unsigned int count;
	struct devsim_buffer *buffer; /* optional: the data of all writes */
	__u64 room;		      /* how many more sectors may be held after it */
};

struct devsim_flash_setup {
	struct devsim_geometry geometry;
	struct devsim_store *store;
	struct devsim_node_pool *pool;
	__u64 max_extents; /* that memory can hold; 0 is any number */
	bool hollow;	   /* for the simulator: users' data is neither copied nor checked */
};

enum devsim_block_state {
	DEVSIM_BLOCK_USED,
	DEVSIM_BLOCK_EMPTY,   /* on the free list */
	DEVSIM_BLOCK_FAILING, /* bad, but it still has data */
	DEVSIM_BLOCK_BAD,
	DEVSIM_BLOCK_ANCHOR,
};

struct devsim_block {
	enum devsim_block_state state;
	__u32 live;	/* sectors that the map points to */
	__u64 sequence; /* of its first page */
	/* Bounds the addresses of its sectors that have moved, and so differ from their tags. */
	__u64 moved_start, moved_end;
};

/* A ring of the free blocks and, behind them, those that are free once the log is durable. */
struct devsim_free_list {
	__u32 *ring;
	__u32 first, free, emptied;
};

#define DEVSIM_RESCUES 4

struct devsim_log {
	__u32 block, next;	    /* DEVSIM_NO_BLOCK before the first write */
	__u32 erases;		    /* of the block */
	__u32 page, end;	    /* the next to be programmed, and the first beyond the block */
	__u32 filled;		    /* sectors of that page */
	struct devsim_page *staged; /* NULL if it has none */
	__u64 sequence;		    /* of that page */
	__u64 durable;		    /* all pages with a lower sequence are */
	/* Recovery cannot get here from the last checkpoint, so only a new one makes it durable. */
	bool broken;

	/* Pages whose program failed. They are read from here until their data has been copied. */
	unsigned int rescues;
	__u32 rescued_pages[DEVSIM_RESCUES];
	struct devsim_page rescued[DEVSIM_RESCUES];
};

struct devsim_checkpoint {
	__u64 generation;
	__u64 pinned;	    /* blocks from this sequence on are needed for recovery */
	__u64 end;	    /* the sequence after its last page */
	__u64 sectors;	    /* its size */
	__u64 moved;	    /* extents, since it was written */
	__u32 anchor_block; /* where its anchor is */
	__u32 anchor_pages; /* used there */
};

/* A part of an update that is in the log, but not yet in the map. */
struct devsim_step {
	enum devsim_tag_kind kind;
	__u64 address, count;
	__u64 from; /* the place of data, or the source of a move */
};

/* A write takes one more for each block that it enters. */
#define DEVSIM_STEPS (2 * MONETA_FLASH_MAX_CHANGES)

/* Since it was opened. */
struct devsim_flash_counts {
	__u64 written, copied; /* sectors, by users and by the collector */
	__u64 checkpoints;
	__u64 recovery_pages; /* read to open it */
};

/* About 40 KiB. Callers may read geometry, held, capacity, error and counts, and set nand.clock. */
struct devsim_flash {
	struct devsim_geometry geometry;
	__u32 block_sectors;
	bool hollow;
	int error;	/* once set, it takes no more changes */
	bool unvouched; /* there has been an update since devsim_flash_vouch() */
	__u64 held, capacity;
	__u64 max_extents;

	struct devsim_nand nand;
	struct devsim_block *blocks;
	struct devsim_free_list list;
	__u32 bad;
	__u64 wear;  /* the sum of all blocks' erases */
	__u32 sweep; /* where the search for a victim goes on */
	__u32 cold_sweep;
	__u32 worn_taken; /* blocks, for want of better ones, since wear was last levelled */
	bool levelling;	  /* the log is getting data that does not change */

	struct devsim_checkpoint checkpoint;
	struct devsim_flash_counts counts;
	struct devsim_map map;
	unsigned int nr_steps;
	struct devsim_step steps[DEVSIM_STEPS];
	struct devsim_log log;
};

/* X(name, does it count up from when the flash was opened?); docs/flash.md explains them. */
#define DEVSIM_FLASH_FIGURES(X)     \
	X(physical_bytes, false)    \
	X(capacity_bytes, false)    \
	X(held_bytes, false)        \
	X(written_bytes, true)      \
	X(copied_bytes, true)       \
	X(programmed_bytes, true)   \
	X(erases, true)             \
	X(max_erase_count, false)   \
	X(total_erase_count, false) \
	X(blocks, false)            \
	X(free_blocks, false)       \
	X(bad_blocks, false)        \
	X(extents, false)           \
	X(map_bytes, false)         \
	X(checkpoints, true)        \
	X(log_bytes, false)         \
	X(recovery_bytes, false)    \
	X(failed, false)

struct devsim_flash_report {
#define DEVSIM_X(name, counts) __u64 name;
	DEVSIM_FLASH_FIGURES(DEVSIM_X)
#undef DEVSIM_X
};

/*
 * Each takes a zeroed @flash, which needs devsim_flash_destroy() whatever they return. Opening
 * writes nothing, and gives -EUCLEAN if what was once durable cannot be read back, or
 * -ENOMEM if the map has over twice max_extents.
 */
int devsim_flash_format(struct devsim_flash *flash, const struct devsim_flash_setup *setup);
int devsim_flash_open(struct devsim_flash *flash, const struct devsim_flash_setup *setup);
void devsim_flash_destroy(struct devsim_flash *flash);

/* -EBADMSG: a sector does not match its checksum. The buffer never gets such a one. */
int devsim_flash_read(const struct devsim_flash *flash, struct devsim_reader *reader, __u64 address,
		      __u64 count, struct devsim_buffer *buffer);

/* As moneta_flash_update() in kmod/flash.h. */
int devsim_flash_update(struct devsim_flash *flash, const struct devsim_update *update);
/* At least as many sectors as @update adds to those held. */
__u64 devsim_flash_growth(const struct devsim_flash *flash, const struct devsim_update *update);
/* Makes all earlier updates durable. */
int devsim_flash_sync(struct devsim_flash *flash);
/*
 * The same, and then says so in one more page. Until some page does, recovery must take damage to
 * what the last sync covered for a torn write. It is for when the device falls idle.
 */
int devsim_flash_vouch(struct devsim_flash *flash);
/* The same, and leaves no log to replay. */
int devsim_flash_settle(struct devsim_flash *flash);

/* As moneta_flash_next_held() and moneta_flash_count_held(). */
__u64 devsim_flash_next_held(const struct devsim_flash *flash, __u64 address, __u64 count,
			     __u64 *first);
__u64 devsim_flash_count_held(const struct devsim_flash *flash, __u64 address, __u64 count);

void devsim_flash_report(const struct devsim_flash *flash, struct devsim_flash_report *report);

static inline __u64 devsim_flash_room(const struct devsim_flash *flash)
{
	return flash->capacity - devsim_min(flash->held, flash->capacity);
}

#endif /* MONETA_DEVSIM_FLASH_H */
