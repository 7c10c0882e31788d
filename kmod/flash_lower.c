// SPDX-License-Identifier: GPL-2.0
/*
 * NAND on a backing device: the label, and then the pages with their spare areas, back to back.
 *
 * Pages pass through windows, each onto one aligned run of them. All are allocated at the start,
 * so that writeback needs no memory here. An erase writes nothing.
 */

#include <linux/bio.h>
#include <linux/blkdev.h>
#include <linux/highmem.h>
#include <linux/semaphore.h>
#include <linux/vmalloc.h>

#include "flash_store.h"

#define RUN_PAGES ((u32)(DEVSIM_FLASH_BLOCK_UNIT / DEVSIM_PAGE_DATA))
#define RUN_BYTES (RUN_PAGES * sizeof(struct devsim_page))
#define READERS	  16

/* A window. */
struct devsim_reader {
	u32 start, end; /* the pages that it has */
	struct devsim_page *run;
	struct bio_vec vecs[DIV_ROUND_UP(RUN_BYTES, PAGE_SIZE)];
};

struct flash_lower {
	struct devsim_store store;
	struct block_device *bdev;

	/* These belong to the thread that writes; others only look at head. */
	struct devsim_reader head; /* what is being programmed */
	u32 unwritten;		   /* the first page of head that the device lacks */
	struct devsim_reader own;

	struct semaphore idle; /* counts the clear bits of taken */
	unsigned long taken;
	struct devsim_reader readers[READERS];
};

static struct flash_lower *to_lower(struct devsim_store *store)
{
	return container_of(store, struct flash_lower, store);
}

/* Moves the bytes [@from, @to) of @window, which starts at @offset of the device. */
static int transfer(struct flash_lower *lower, struct devsim_reader *window, blk_opf_t opf,
		    u64 offset, size_t from, size_t to)
{
	char *data = (char *)window->run;
	struct bio bio;
	int ret;

	bio_init(&bio, lower->bdev, window->vecs, ARRAY_SIZE(window->vecs), opf);
	bio.bi_iter.bi_sector = (offset + from) >> SECTOR_SHIFT;
	for (size_t at = from, length; at < to; at += length) {
		length = min(to - at, PAGE_SIZE - offset_in_page(at));
		__bio_add_page(&bio, vmalloc_to_page(data + at), length, offset_in_page(at));
	}
	flush_kernel_vmap_range(data + from, to - from);
	ret = submit_bio_wait(&bio);
	invalidate_kernel_vmap_range(data + from, to - from);
	bio_uninit(&bio);
	return ret ? -EIO : 0;
}

/* Moves the pages [@start, @end) of one run, and the rest of the device's blocks at both ends. */
static int transfer_pages(struct flash_lower *lower, struct devsim_reader *window, blk_opf_t opf,
			  u32 start, u32 end)
{
	size_t block_size = bdev_logical_block_size(lower->bdev);
	u32 base = round_down(start, RUN_PAGES);
	size_t from = (start - base) * sizeof(struct devsim_page);
	size_t to = (end - base) * sizeof(struct devsim_page);

	if (op_is_write(opf))
		memset((char *)window->run + to, 0, round_up(to, block_size) - to);
	return transfer(lower, window, opf, devsim_page_offset(base), round_down(from, block_size),
			round_up(to, block_size));
}

static bool has(const struct devsim_reader *window, u32 page)
{
	return page >= window->start && page < window->end;
}

static int fill(struct flash_lower *lower, struct devsim_reader *window, u32 start, u32 end)
{
	int ret = start < end ? transfer_pages(lower, window, REQ_OP_READ, start, end) : 0;

	window->start = ret ? end : start;
	window->end = end;
	return ret;
}

/*
 * A disk reports damage as an error. If the page alone cannot be read but the label can, it becomes
 * a page that fails its checksums, so that collection and recovery can go on without it.
 */
static int salvage(struct flash_lower *lower, struct devsim_reader *window, u32 page)
{
	if (!fill(lower, window, page, page + 1))
		return 0;
	if (transfer(lower, window, REQ_OP_READ, 0, 0, DEVSIM_LABEL_SPACE))
		return -EIO;
	pr_err_ratelimited("moneta: cannot read page %u of the flash on %pg\n", page, lower->bdev);
	memset(&window->run[page % RUN_PAGES], 0xff, sizeof(*window->run));
	window->start = page;
	return 0;
}

static int lower_read(struct devsim_store *store, struct devsim_reader *reader, u32 page, u32 ahead,
		      const struct devsim_page **content)
{
	struct flash_lower *lower = to_lower(store);
	struct devsim_reader *window = reader ?: &lower->own;
	u32 end = min(page + ahead + 1, round_up(page + 1, RUN_PAGES));

	*content = &window->run[page % RUN_PAGES];
	if (!has(&lower->head, page)) {
		if (has(window, page) || !fill(lower, window, page, end))
			return 0;
		return reader ? -EIO : salvage(lower, window, page);
	}
	/* A copy, since the collector appends, and so moves the head, while it uses the page. */
	window->start = page;
	window->end = page + 1;
	window->run[page % RUN_PAGES] = lower->head.run[page % RUN_PAGES];
	return 0;
}

static int write_out(struct flash_lower *lower)
{
	struct devsim_reader *head = &lower->head;
	int ret = 0;

	if (lower->unwritten < head->end)
		ret = transfer_pages(lower, head, REQ_OP_WRITE | REQ_SYNC, lower->unwritten,
				     head->end);
	if (!ret)
		lower->unwritten = head->end;
	return ret;
}

static int lower_stage(struct devsim_store *store, u32 page, struct devsim_page **content)
{
	struct flash_lower *lower = to_lower(store);
	struct devsim_reader *head = &lower->head;
	int ret;

	if (page != head->end || page % RUN_PAGES == 0) {
		ret = write_out(lower);
		if (ret)
			return ret;
		/* The page may share a block of the device with the one before it. */
		lower->unwritten = page;
		ret = fill(lower, head, round_down(page, RUN_PAGES), page);
		if (ret)
			return ret;
	}
	*content = &head->run[page % RUN_PAGES];
	return 0;
}

static int lower_program(struct devsim_store *store, u32 page)
{
	to_lower(store)->head.end = page + 1;
	return 0;
}

static int lower_erase(struct devsim_store *store, u32 block)
{
	to_lower(store)->own.end = 0;
	return 0;
}

static int lower_sync(struct devsim_store *store)
{
	struct flash_lower *lower = to_lower(store);

	return write_out(lower) || blkdev_issue_flush(lower->bdev) ? -EIO : 0;
}

static const struct devsim_store_ops lower_ops = {
	.read = lower_read,
	.stage = lower_stage,
	.program = lower_program,
	.erase = lower_erase,
	.sync = lower_sync,
};

struct devsim_reader *moneta_flash_lower_get_reader(struct devsim_store *store)
{
	struct flash_lower *lower = to_lower(store);
	unsigned int index = 0;

	down(&lower->idle);
	while (test_and_set_bit_lock(index, &lower->taken))
		index = (index + 1) % READERS;
	lower->readers[index].end = 0;
	return &lower->readers[index];
}

void moneta_flash_lower_put_reader(struct devsim_store *store, struct devsim_reader *reader)
{
	struct flash_lower *lower = to_lower(store);

	clear_bit_unlock(reader - lower->readers, &lower->taken);
	up(&lower->idle);
}

static int check_blank(struct flash_lower *lower)
{
	for (u64 offset = 0; offset < MONETA_FLASH_BLANK_SIZE; offset += DEVSIM_FLASH_BLOCK_UNIT) {
		int ret = transfer(lower, &lower->own, REQ_OP_READ, offset, 0,
				   DEVSIM_FLASH_BLOCK_UNIT);

		if (ret)
			return ret;
		if (memchr_inv(lower->own.run, 0, DEVSIM_FLASH_BLOCK_UNIT))
			return -EMEDIUMTYPE;
	}
	return -ENODATA;
}

int moneta_flash_lower_read_label(struct devsim_store *store, struct devsim_geometry *geometry,
				  u32 *flags)
{
	struct flash_lower *lower = to_lower(store);
	int ret = transfer(lower, &lower->own, REQ_OP_READ, 0, 0, DEVSIM_LABEL_SPACE);

	lower->own.end = 0;
	ret = ret ?: devsim_label_read((const void *)lower->own.run, geometry, flags);
	return ret == -EMEDIUMTYPE ? check_blank(lower) : ret;
}

int moneta_flash_lower_write_label(struct devsim_store *store,
				   const struct devsim_geometry *geometry, u32 flags)
{
	struct flash_lower *lower = to_lower(store);

	lower->own.end = 0;
	devsim_label_write((void *)lower->own.run, geometry, flags);
	return transfer(lower, &lower->own, REQ_OP_WRITE | REQ_SYNC | REQ_FUA, 0, 0,
			DEVSIM_LABEL_SPACE);
}

void moneta_flash_lower_destroy(struct devsim_store *store)
{
	struct flash_lower *lower = to_lower(store);

	for (int i = 0; i < READERS; i++)
		vfree(lower->readers[i].run);
	vfree(lower->own.run);
	vfree(lower->head.run);
	kvfree(lower);
}

static bool open_window(struct devsim_reader *window)
{
	window->run = vzalloc(RUN_BYTES);
	return window->run;
}

struct devsim_store *moneta_flash_lower_create(struct block_device *bdev)
{
	struct flash_lower *lower;
	bool complete;

	if (bdev_logical_block_size(bdev) > DEVSIM_LABEL_SPACE)
		return ERR_PTR(-EMEDIUMTYPE);
	lower = kvzalloc(sizeof(*lower), GFP_KERNEL);
	if (!lower)
		return ERR_PTR(-ENOMEM);
	lower->store.ops = &lower_ops;
	lower->bdev = bdev;
	sema_init(&lower->idle, READERS);
	complete = open_window(&lower->head) && open_window(&lower->own);
	for (int i = 0; i < READERS && complete; i++)
		complete = open_window(&lower->readers[i]);
	if (complete)
		return &lower->store;
	moneta_flash_lower_destroy(&lower->store);
	return ERR_PTR(-ENOMEM);
}
