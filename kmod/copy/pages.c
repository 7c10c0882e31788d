// SPDX-License-Identifier: GPL-2.0
/*
 * Pinning a buffer from inside a hold.
 *
 * A truncate may be waiting for the hold, and a page fault for that truncate,
 * with mmap_lock held. So nothing here waits for a fault, for that lock, or for
 * the lock of a file's page. A buffer that cannot be had so is left to the CPU.
 */

#include <linux/hugetlb.h>
#include <linux/mm.h>

#include "pages.h"

static size_t first_offset(const struct iov_iter *buffer)
{
	if (user_backed_iter(buffer))
		return offset_in_page(iter_iov_addr(buffer));
	return offset_in_page(buffer->bvec->bv_offset + buffer->iov_offset);
}

/* The bytes at the start of @buffer that are in one page. */
size_t moneta_pages_first_piece(const struct iov_iter *buffer)
{
	return min(iov_iter_single_seg_count(buffer), PAGE_SIZE - first_offset(buffer));
}

/* Pages that are neighbours in memory, as in a huge page, make one segment. */
static void add_piece(struct moneta_pages *pages, struct page *page, size_t offset, size_t length,
		      unsigned int max_segment)
{
	struct scatterlist *next = &pages->segments[pages->nr_segments];

	if (pages->nr_segments) {
		struct scatterlist *last = next - 1;

		if (sg_phys(last) + last->length == page_to_phys(page) + offset &&
		    last->length + length <= max_segment) {
			last->length += length;
			return;
		}
		sg_unmark_end(last);
	}
	sg_init_table(next, 1);
	sg_set_page(next, page, length, offset);
	pages->nr_segments++;
}

/* A written page must be marked dirty under its lock, which a file system may hold for long. */
static bool is_plain_memory(struct page *page)
{
	struct folio *folio = page_folio(page);

	return folio_test_anon(folio) || folio_test_swapbacked(folio) || folio_test_hugetlb(folio);
}

/* pin_user_pages_fast() would not do: it waits for mmap_lock if a page is absent. */
static int pin(struct moneta_pages *pages, const struct iov_iter *buffer, unsigned int count)
{
	struct page **added = pages->pages + pages->count;
	bool written = iov_iter_rw(buffer) == READ;
	long pinned;

	if (!current->mm || !mmap_read_trylock(current->mm))
		return -EBUSY;
	pinned = pin_user_pages((unsigned long)iter_iov_addr(buffer) & PAGE_MASK, count,
				FOLL_NOFAULT | (written ? FOLL_WRITE : 0), added);
	mmap_read_unlock(current->mm);

	pages->count += max(pinned, 0);
	if (pinned != count)
		return -EFAULT;
	for (unsigned int i = 0; written && i < count; i++)
		if (!is_plain_memory(added[i]))
			return -EOPNOTSUPP;
	return 0;
}

static void borrow(struct moneta_pages *pages, const struct iov_iter *buffer, unsigned int count)
{
	size_t first = (buffer->bvec->bv_offset + buffer->iov_offset) / PAGE_SIZE;

	for (unsigned int i = 0; i < count; i++)
		pages->pages[pages->count++] = nth_page(buffer->bvec->bv_page, first + i);
}

/* Adds the first part of a vector, or all of a plain buffer, and advances past it. */
static int add_part(struct moneta_pages *pages, struct iov_iter *buffer, unsigned int max_segment)
{
	size_t length = iov_iter_single_seg_count(buffer), offset = first_offset(buffer);
	unsigned int count = DIV_ROUND_UP(offset + length, PAGE_SIZE);
	struct page **page = pages->pages + pages->count;
	int ret = 0;

	if (count > MONETA_COPY_PAGES - pages->count)
		return -E2BIG;
	if (pages->pinned)
		ret = pin(pages, buffer, count);
	else
		borrow(pages, buffer, count);
	if (ret)
		return ret;

	iov_iter_advance(buffer, length);
	for (size_t piece; length; length -= piece, offset = 0) {
		piece = min(length, PAGE_SIZE - offset);
		add_piece(pages, *page++, offset, piece, max_segment);
	}
	return 0;
}

/* @buffer is user memory or a list of pages, and does not start with an empty part. */
int moneta_pages_get(struct moneta_pages *pages, const struct iov_iter *buffer,
		     unsigned int max_segment)
{
	struct iov_iter rest = *buffer;
	int ret = 0;

	pages->count = 0;
	pages->nr_segments = 0;
	pages->pinned = user_backed_iter(buffer);
	while (iov_iter_count(&rest) && !ret)
		ret = add_part(pages, &rest, max_segment);
	if (ret)
		moneta_pages_put(pages, false);
	return ret;
}

void moneta_pages_put(struct moneta_pages *pages, bool written)
{
	if (pages->pinned)
		unpin_user_pages_dirty_lock(pages->pages, pages->count, written);
}
