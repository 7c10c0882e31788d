// SPDX-License-Identifier: GPL-2.0
/*
 * Two short ways to the device. iomap's walk over extents costs a small request
 * a fifth of its time, and a range inside a file needs none: it is one bio.
 * All other cases, and all that is hard, are iomap's.
 */

#include <linux/blkdev.h>
#include <linux/pagemap.h>
#include <linux/task_io_accounting_ops.h>
#include <linux/uio.h>

#include "dfs.h"

#define SHORT_PAGES 8

static bool is_short(struct kiocb *iocb, struct iov_iter *iter)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	size_t length = iov_iter_count(iter);
	unsigned long buffer;

	if (!is_sync_kiocb(iocb) || !iter_is_ubuf(iter) ||
	    iocb->ki_flags & (IOCB_NOWAIT | IOCB_HIPRI | IOCB_ATOMIC) ||
	    (iov_iter_rw(iter) == WRITE && iocb_is_dsync(iocb)))
		return false;
	buffer = (unsigned long)iter_iov_addr(iter);
	return length && offset_in_page(buffer) + length <= SHORT_PAGES * PAGE_SIZE &&
	       IS_ALIGNED(iocb->ki_pos | length | buffer, SECTOR_SIZE) &&
	       iocb->ki_pos + length <= inode->i_size && !READ_ONCE(inode->i_mapping->nrpages);
}

static int run_bio(struct kiocb *iocb, struct iov_iter *iter, struct page **pages)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	size_t left = iov_iter_count(iter), within = offset_in_page(iter_iov_addr(iter));
	struct bio_vec vectors[SHORT_PAGES] __uninitialized;
	struct bio bio __uninitialized;
	int ret;

	bio_init(&bio, inode->i_sb->s_bdev, vectors, SHORT_PAGES,
		 iov_iter_rw(iter) == WRITE ? REQ_OP_WRITE | REQ_IDLE : REQ_OP_READ);
	bio.bi_iter.bi_sector = dfs_sector(inode, iocb->ki_pos);
	bio.bi_ioprio = iocb->ki_ioprio;
	for (size_t run; left; left -= run, within = 0) {
		run = min(left, PAGE_SIZE - within);
		__bio_add_page(&bio, *pages++, run, within);
	}
	ret = submit_bio_wait(&bio);
	bio_uninit(&bio);
	return ret;
}

/*
 * A small direct read or write that its caller waits for, of a file with no page
 * in the cache. The caller has i_rwsem until the end, which is all that a
 * truncate needs. Returns zero, and has done nothing, if it is another kind.
 */
ssize_t dfs_short_direct(struct kiocb *iocb, struct iov_iter *iter)
{
	struct address_space *mapping = iocb->ki_filp->f_mapping;
	struct page *pages[SHORT_PAGES] __uninitialized;
	bool write = iov_iter_rw(iter) == WRITE;
	size_t length = iov_iter_count(iter);
	int wanted, pinned, ret;

	if (!is_short(iocb, iter))
		return 0;
	wanted = DIV_ROUND_UP(offset_in_page(iter_iov_addr(iter)) + length, PAGE_SIZE);
	pinned = pin_user_pages_fast((unsigned long)iter_iov_addr(iter), wanted,
				     write ? 0 : FOLL_WRITE, pages);
	/* The buffer may be a mapping of this very file. */
	if (pinned != wanted || smp_load_acquire(&mapping->nrpages)) {
		unpin_user_pages(pages, max(pinned, 0));
		return 0;
	}
	ret = run_bio(iocb, iter, pages);
	unpin_user_pages_dirty_lock(pages, pinned, !write);

	if (write) {
		task_io_account_write(length);
		/* A page that is added now is either seen here, or read after our write. */
		smp_mb();
		if (READ_ONCE(mapping->nrpages))
			invalidate_inode_pages2_range(mapping, iocb->ki_pos >> PAGE_SHIFT,
						      (iocb->ki_pos + length - 1) >> PAGE_SHIFT);
	}
	if (ret)
		return ret;
	iov_iter_advance(iter, length);
	iocb->ki_pos += length;
	return length;
}

static void end_readahead(struct bio *bio)
{
	struct folio_iter each;

	bio_for_each_folio_all(each, bio)
		folio_end_read(each.folio, !bio->bi_status);
	bio_put(bio);
}

/* Returns false, and has done nothing, if the folios reach past the file's last block. */
bool dfs_short_readahead(struct readahead_control *control)
{
	struct inode *inode = control->mapping->host;
	struct bio *bio = NULL;
	struct folio *folio;

	if (dfs_is_down(inode->i_sb) || readahead_pos(control) + readahead_length(control) >
						round_up(i_size_read(inode), DFS_BLOCK_SIZE))
		return false;

	while ((folio = readahead_folio(control))) {
		if (bio && bio_add_folio(bio, folio, folio_size(folio), 0))
			continue;
		if (bio)
			submit_bio(bio);
		bio = bio_alloc(inode->i_sb->s_bdev, bio_max_segs(readahead_count(control)),
				REQ_OP_READ | REQ_RAHEAD | REQ_ALLOC_CACHE, GFP_NOFS);
		bio->bi_iter.bi_sector = dfs_sector(inode, folio_pos(folio));
		bio->bi_end_io = end_readahead;
		__bio_add_page(bio, &folio->page, folio_size(folio), 0);
	}
	if (bio)
		submit_bio(bio);
	return true;
}
