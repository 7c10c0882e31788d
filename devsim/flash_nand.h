/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Emulated NAND: its rules, its wear and its times, over a store that only keeps bytes. */
#ifndef MONETA_DEVSIM_FLASH_NAND_H
#define MONETA_DEVSIM_FLASH_NAND_H

#include "flash_clock.h"
#include "flash_label.h"

/* A program or an erase has failed, and the block is of no more use. Other errors are fatal. */
#define DEVSIM_WORN (-EUCLEAN)

/* The store's own state for one thread that reads. NULL stands for the thread that writes. */
struct devsim_reader;
struct devsim_store;

/*
 * A store may be a write cache: of what was programmed since the last sync, a crash may keep any
 * part. It need not clear what is erased.
 */
struct devsim_store_ops {
	/* The page lasts until the reader's next read. The @ahead after it may be wanted next. */
	int (*read)(struct devsim_store *store, struct devsim_reader *reader, __u32 page,
		    __u32 ahead, const struct devsim_page **content);
	/* Gives the memory in which @page, the next to be programmed, is put together. */
	int (*stage)(struct devsim_store *store, __u32 page, struct devsim_page **content);
	/* These three are optional. */
	int (*program)(struct devsim_store *store, __u32 page);
	int (*erase)(struct devsim_store *store, __u32 block);
	int (*sync)(struct devsim_store *store);
};

struct devsim_store {
	const struct devsim_store_ops *ops;
};

struct devsim_nand_block {
	__u32 erases;
	__u32 programmed; /* pages; all of them until the first erase, since nobody knows better */
};

struct devsim_nand {
	const struct devsim_geometry *geometry;
	struct devsim_store *store;
	struct devsim_flash_clock *clock; /* NULL if it takes no time */
	struct devsim_nand_block *blocks;
	__u64 programs, erases; /* since it was opened */
};

/* The caller has set the first three fields. */
int devsim_nand_init(struct devsim_nand *nand);
void devsim_nand_destroy(struct devsim_nand *nand);

/* -ENODATA: the page is erased. */
int devsim_nand_read(const struct devsim_nand *nand, struct devsim_reader *reader, __u32 page,
		     __u32 ahead, const struct devsim_page **content);
/* -EPERM from these two: the page is not the first erased one of its block. */
int devsim_nand_stage(struct devsim_nand *nand, __u32 page, struct devsim_page **content);
int devsim_nand_program(struct devsim_nand *nand, __u32 page);
int devsim_nand_erase(struct devsim_nand *nand, __u32 block);
int devsim_nand_sync(struct devsim_nand *nand);

#endif /* MONETA_DEVSIM_FLASH_NAND_H */
