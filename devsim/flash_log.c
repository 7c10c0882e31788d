// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The head of the log: sectors are gathered into a page, and pages into a chain of blocks. */
#include "flash_parts.h"

/* The next block is erased ahead, since every page names it. */
static int open_block(struct devsim_flash *flash)
{
	struct devsim_log *log = &flash->log;
	int err = log->next == DEVSIM_NO_BLOCK ? devsim_block_take(flash, &log->next) : 0;

	if (err)
		return err;
	log->block = log->next;
	log->page = log->block * flash->geometry.block_pages;
	log->end = log->page + flash->geometry.block_pages;
	log->erases = flash->nand.blocks[log->block].erases;
	flash->blocks[log->block].sequence = log->sequence;
	devsim_yield();
	return devsim_block_take(flash, &log->next);
}

int devsim_log_stage(struct devsim_flash *flash)
{
	struct devsim_log *log = &flash->log;
	int err;

	if (log->staged)
		return 0;
	err = log->page == log->end ? open_block(flash) : 0;
	return err ?: devsim_nand_stage(&flash->nand, log->page, &log->staged);
}

/* The map points into the page that has failed, and so may the update in hand. */
static int abandon_block(struct devsim_flash *flash)
{
	struct devsim_log *log = &flash->log;

	if (log->rescues == DEVSIM_RESCUES)
		return -EIO;
	log->rescued_pages[log->rescues] = log->page;
	memcpy(&log->rescued[log->rescues++], log->staged, sizeof(*log->staged));
	flash->blocks[log->block].state = DEVSIM_BLOCK_FAILING;
	log->broken = true;
	log->sequence += log->end - 1 - log->page;
	log->page = log->end - 1;
	return 0;
}

/* After an error the page stays staged, so that what it holds can still be read. */
int devsim_log_program(struct devsim_flash *flash)
{
	struct devsim_log *log = &flash->log;
	struct devsim_spare *spare = &log->staged->spare;
	int err;

	spare->sequence = __cpu_to_le64(log->sequence);
	spare->durable = __cpu_to_le64(log->durable);
	spare->next = __cpu_to_le32(log->next);
	spare->erases = __cpu_to_le32(log->erases);
	spare->reserved = 0;
	spare->crc = devsim_struct_crc(flash->geometry.id, spare, sizeof(*spare));
	err = devsim_nand_program(&flash->nand, log->page);
	if (err == DEVSIM_WORN)
		err = abandon_block(flash);
	if (err)
		return err;
	log->staged = NULL;
	log->filled = 0;
	log->page++;
	log->sequence++;
	return 0;
}

int devsim_log_put(struct devsim_flash *flash, __u64 tag, const union devsim_sector *sector)
{
	int err = devsim_log_stage(flash);

	if (err)
		return err;
	*devsim_log_sector(flash) = *sector;
	return devsim_log_push(flash, tag, devsim_sector_crc(flash, sector));
}

int devsim_log_seal(struct devsim_flash *flash)
{
	struct devsim_log *log = &flash->log;

	if (!log->staged)
		return 0;
	for (; log->filled < DEVSIM_PAGE_SECTORS; log->filled++) {
		devsim_clear(devsim_log_sector(flash));
		log->staged->spare.tags[log->filled] = 0;
		log->staged->spare.sums[log->filled] = 0;
	}
	return devsim_log_program(flash);
}

int devsim_log_read(const struct devsim_flash *flash, struct devsim_reader *reader, __u32 page,
		    __u32 ahead, const struct devsim_page **content)
{
	const struct devsim_log *log = &flash->log;

	if (log->staged && page == log->page) {
		*content = log->staged;
		return 0;
	}
	for (unsigned int i = 0; i < log->rescues; i++) {
		if (page == log->rescued_pages[i]) {
			*content = &log->rescued[i];
			return 0;
		}
	}
	return devsim_nand_read(&flash->nand, reader, page, ahead, content);
}
