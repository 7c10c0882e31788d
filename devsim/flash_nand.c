// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "flash_nand.h"

int devsim_nand_init(struct devsim_nand *nand)
{
	nand->blocks = devsim_calloc(nand->geometry->blocks, sizeof(*nand->blocks));
	if (!nand->blocks)
		return -ENOMEM;
	for (__u32 block = 0; block < nand->geometry->blocks; block++)
		nand->blocks[block].programmed = nand->geometry->block_pages;
	return 0;
}

void devsim_nand_destroy(struct devsim_nand *nand)
{
	devsim_free(nand->blocks);
}

int devsim_nand_read(const struct devsim_nand *nand, struct devsim_reader *reader, __u32 page,
		     __u32 ahead, const struct devsim_page **content)
{
	__u32 block = page / nand->geometry->block_pages,
	      index = page % nand->geometry->block_pages;

	if (block >= nand->geometry->blocks || index >= nand->blocks[block].programmed)
		return -ENODATA;
	if (nand->clock)
		devsim_clock_read(nand->clock, page);
	ahead = devsim_min(ahead, nand->blocks[block].programmed - index - 1);
	return nand->store->ops->read(nand->store, reader, page, ahead, content);
}

/* Returns the page's block, if the page is the one that may be programmed there. */
static struct devsim_nand_block *in_order(const struct devsim_nand *nand, __u32 page)
{
	__u32 block = page / nand->geometry->block_pages,
	      index = page % nand->geometry->block_pages;

	if (block >= nand->geometry->blocks || index != nand->blocks[block].programmed)
		return NULL;
	return &nand->blocks[block];
}

int devsim_nand_stage(struct devsim_nand *nand, __u32 page, struct devsim_page **content)
{
	return in_order(nand, page) ? nand->store->ops->stage(nand->store, page, content) : -EPERM;
}

int devsim_nand_program(struct devsim_nand *nand, __u32 page)
{
	struct devsim_nand_block *block = in_order(nand, page);

	if (!block)
		return -EPERM;
	block->programmed++;
	nand->programs++;
	if (nand->clock)
		devsim_clock_program(nand->clock, page);
	return nand->store->ops->program ? nand->store->ops->program(nand->store, page) : 0;
}

int devsim_nand_erase(struct devsim_nand *nand, __u32 block)
{
	int err;

	if (block >= nand->geometry->blocks)
		return -EPERM;
	if (nand->blocks[block].erases >= nand->geometry->endurance)
		return DEVSIM_WORN;
	if (nand->clock)
		devsim_clock_erase(nand->clock);
	err = nand->store->ops->erase ? nand->store->ops->erase(nand->store, block) : 0;
	if (err)
		return err;
	nand->blocks[block].erases++;
	nand->blocks[block].programmed = 0;
	nand->erases++;
	return 0;
}

int devsim_nand_sync(struct devsim_nand *nand)
{
	if (nand->clock)
		devsim_clock_sync(nand->clock);
	return nand->store->ops->sync ? nand->store->ops->sync(nand->store) : 0;
}
