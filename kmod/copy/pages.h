/* SPDX-License-Identifier: GPL-2.0 */
/* The DRAM side of a copy: the pages of a buffer, kept in place and listed for an engine. */
#ifndef MONETA_KMOD_COPY_PAGES_H
#define MONETA_KMOD_COPY_PAGES_H

#include <linux/scatterlist.h>
#include <linux/uio.h>

#include <moneta/abi.h>

/* Room for the longest command, also in a vector whose parts are not whole pages. */
#define MONETA_COPY_PAGES (2 * MONETA_MAX_LENGTH / PAGE_SIZE)

struct moneta_pages {
	unsigned int count;
	unsigned int nr_segments;
	bool pinned; /* a bio's pages and a registered buffer's are kept by their owners */
	struct page *pages[MONETA_COPY_PAGES];
	struct scatterlist segments[MONETA_COPY_PAGES];
};

int moneta_pages_get(struct moneta_pages *pages, const struct iov_iter *buffer,
		     unsigned int max_segment);
void moneta_pages_put(struct moneta_pages *pages, bool written);
size_t moneta_pages_first_piece(const struct iov_iter *buffer);

#endif /* MONETA_KMOD_COPY_PAGES_H */
