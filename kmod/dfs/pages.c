// SPDX-License-Identifier: GPL-2.0
/*
 * The page cache. Mapping an offset is an addition; what is left to do is to
 * make sure that writeback will find space.
 *
 * A folio that is dirtied over a hole takes a promise of its whole size from
 * the flash layer, and is marked as checked. Writeback hands the promise on to
 * its bios, which give it back as they end.
 */

#include <linux/bio.h>
#include <linux/iomap.h>
#include <linux/pagemap.h>
#include <linux/writeback.h>

#include "dfs.h"

/* How iomap ends a bio of writeback. It does not export the function. */
static bio_end_io_t *iomap_end_io;

static struct moneta_flash *flash_of(const struct inode *inode)
{
	return DFS_SB(inode->i_sb)->flash;
}

static u64 folio_sectors(const struct folio *folio)
{
	return folio_size(folio) >> SECTOR_SHIFT;
}

static bool is_held(struct inode *inode, struct folio *folio)
{
	loff_t start = folio_pos(folio), end = start + folio_size(folio);

	if (end <= READ_ONCE(DFS_I(inode)->dense_to))
		return true;
	return end <= round_up(i_size_read(inode), DFS_BLOCK_SIZE) &&
	       moneta_flash_count_held(flash_of(inode), dfs_sector(inode, start),
				       folio_sectors(folio)) == folio_sectors(folio);
}

/* @folio is locked, and about to be dirtied. */
static int promise_folio(struct inode *inode, struct folio *folio)
{
	int ret;

	if (folio_test_checked(folio) || folio_test_dirty(folio) || is_held(inode, folio))
		return 0;
	ret = moneta_flash_promise(flash_of(inode), folio_sectors(folio));
	if (ret)
		return ret;
	folio_set_checked(folio);
	atomic_inc(&DFS_I(inode)->promised_folios);
	return 0;
}

/* Returns the sectors of a locked folio's promise, which are now the caller's. */
static u64 take_promise(struct folio *folio)
{
	if (!folio_test_checked(folio))
		return 0;
	folio_clear_checked(folio);
	atomic_dec(&DFS_I(folio->mapping->host)->promised_folios);
	return folio_sectors(folio);
}

static void release(struct inode *inode, u64 sectors)
{
	if (sectors)
		moneta_flash_release(flash_of(inode), sectors);
}

/* The last of the space is used up a page at a time. */
static unsigned int affordable(struct inode *inode, unsigned int length)
{
	struct moneta_flash_space space;

	if (length <= PAGE_SIZE)
		return length;
	moneta_flash_space(flash_of(inode), &space);
	return space.free < length >> SECTOR_SHIFT ? PAGE_SIZE : length;
}

static struct folio *dfs_get_folio(struct iomap_iter *iter, loff_t pos, unsigned int length)
{
	struct folio *folio = iomap_get_folio(iter, pos, affordable(iter->inode, length));
	int ret = IS_ERR(folio) ? 0 : promise_folio(iter->inode, folio);

	if (!ret)
		return folio;
	folio_unlock(folio);
	folio_put(folio);
	return ERR_PTR(ret);
}

static const struct iomap_folio_ops dfs_folio_ops = {
	.get_folio = dfs_get_folio,
};

static int dfs_iomap_begin(struct inode *inode, loff_t pos, loff_t length, unsigned int flags,
			   struct iomap *iomap, struct iomap *source)
{
	struct moneta_extent room = dfs_room(inode);

	if (dfs_is_down(inode->i_sb))
		return -EIO;
	iomap->bdev = inode->i_sb->s_bdev;
	if (pos >= room.length) {
		iomap->type = IOMAP_HOLE;
		iomap->addr = IOMAP_NULL_ADDR;
		iomap->offset = pos;
		iomap->length = length;
		return WARN_ON_ONCE(flags & IOMAP_WRITE) ? -EIO : 0;
	}
	iomap->type = IOMAP_MAPPED;
	iomap->addr = room.address;
	iomap->offset = 0;
	iomap->length = room.length;
	iomap->folio_ops = &dfs_folio_ops;
	/* For O_DSYNC, it is then not enough to write the data through. */
	if (pos + length > READ_ONCE(DFS_I(inode)->stored_size))
		iomap->flags |= IOMAP_F_DIRTY;
	return 0;
}

const struct iomap_ops dfs_iomap_ops = {
	.iomap_begin = dfs_iomap_begin,
};

static int dfs_read_folio(struct file *file, struct folio *folio)
{
	return iomap_read_folio(folio, &dfs_iomap_ops);
}

static void dfs_readahead(struct readahead_control *control)
{
	if (!dfs_short_readahead(control))
		iomap_readahead(control, &dfs_iomap_ops);
}

static int dfs_map_blocks(struct iomap_writepage_ctx *ctx, struct inode *inode, loff_t pos,
			  unsigned int length)
{
	struct dfs_handover *handover = &DFS_I(inode)->handover;

	if (atomic_read(&DFS_I(inode)->promised_folios)) {
		/* The caller has it locked, so it is there. */
		struct folio *folio = filemap_get_folio(inode->i_mapping, pos >> PAGE_SHIFT);

		handover->spare += take_promise(folio);
		folio_put(folio);
	}
	/* A range takes no more than it needs, so the folio's later ranges have their part. */
	handover->in_bio += handover->in_range;
	handover->in_range = min_t(u64, handover->spare, length >> SECTOR_SHIFT);
	handover->spare -= handover->in_range;
	handover->range_end = dfs_sector(inode, pos + length);
	return dfs_iomap_begin(inode, pos, length, IOMAP_WRITE, &ctx->iomap, NULL);
}

/* Before the folios' writeback ends, which is what keeps the inode. */
static void dfs_end_io(struct bio *bio)
{
	release(iomap_ioend_from_bio(bio)->io_inode, (uintptr_t)bio->bi_private);
	READ_ONCE(iomap_end_io)(bio);
}

static int dfs_prepare_ioend(struct iomap_ioend *ioend, int status)
{
	struct dfs_handover *handover = &DFS_I(ioend->io_inode)->handover;
	struct bio *bio = &ioend->io_bio;

	lockdep_assert_held(&DFS_I(ioend->io_inode)->writeback_lock);
	/* iomap maps a range before it sends off the bio that the range does not continue. */
	if (bio_end_sector(bio) == handover->range_end) {
		handover->in_bio += handover->in_range;
		handover->in_range = 0;
	}
	bio->bi_private = (void *)(uintptr_t)handover->in_bio;
	handover->in_bio = 0;
	bio->bi_opf |= MONETA_FLASH_REQ_PROMISED;
	WRITE_ONCE(iomap_end_io, bio->bi_end_io);
	bio->bi_end_io = dfs_end_io;
	return status;
}

static const struct iomap_writeback_ops dfs_writeback_ops = {
	.map_blocks = dfs_map_blocks,
	.prepare_ioend = dfs_prepare_ioend,
};

static int dfs_writepages(struct address_space *mapping, struct writeback_control *wbc)
{
	struct dfs_inode_info *info = DFS_I(mapping->host);
	struct iomap_writepage_ctx ctx = {};
	int ret;

	guard(mutex)(&info->writeback_lock);
	ret = iomap_writepages(mapping, wbc, &ctx, &dfs_writeback_ops);
	/* For the parts of folios that were not dirty, or could not be mapped. */
	release(mapping->host,
		info->handover.spare + info->handover.in_range + info->handover.in_bio);
	info->handover = (struct dfs_handover){};
	return ret;
}

/* Both ends are included. Errors stay in the mapping, for fsync() to report. */
void dfs_write_back(struct inode *inode, loff_t first, loff_t last)
{
	filemap_fdatawrite_range(inode->i_mapping, first, last);
	filemap_fdatawait_range_keep_errors(inode->i_mapping, first, last);
}

static bool dfs_release_folio(struct folio *folio, gfp_t gfp)
{
	if (!iomap_release_folio(folio, gfp))
		return false;
	release(folio->mapping->host, take_promise(folio));
	return true;
}

static void dfs_invalidate_folio(struct folio *folio, size_t offset, size_t length)
{
	if (length == folio_size(folio))
		release(folio->mapping->host, take_promise(folio));
	iomap_invalidate_folio(folio, offset, length);
}

const struct address_space_operations dfs_aops = {
	.read_folio = dfs_read_folio,
	.readahead = dfs_readahead,
	.writepages = dfs_writepages,
	.dirty_folio = iomap_dirty_folio,
	.release_folio = dfs_release_folio,
	.invalidate_folio = dfs_invalidate_folio,
	.migrate_folio = filemap_migrate_folio,
	.is_partially_uptodate = iomap_is_partially_uptodate,
	.error_remove_folio = generic_error_remove_folio,
};

static vm_fault_t make_writable(struct inode *inode, struct folio *folio)
{
	ssize_t ret;

	folio_lock(folio);
	ret = dfs_is_down(inode->i_sb) ? -EIO : folio_mkwrite_check_truncate(folio, inode);
	if (ret >= 0)
		ret = promise_folio(inode, folio);
	if (ret) {
		folio_unlock(folio);
		return vmf_fs_error(ret);
	}
	folio_mark_dirty(folio);
	/* Writeback has cleared what lies past the end of the file, and so it must be stored. */
	if (folio_pos(folio) + folio_size(folio) > i_size_read(inode))
		folio_wait_writeback(folio);
	else
		folio_wait_stable(folio);
	return VM_FAULT_LOCKED;
}

static vm_fault_t dfs_page_mkwrite(struct vm_fault *fault)
{
	struct inode *inode = file_inode(fault->vma->vm_file);
	vm_fault_t ret;

	sb_start_pagefault(inode->i_sb);
	file_update_time(fault->vma->vm_file);
	filemap_invalidate_lock_shared(inode->i_mapping);
	ret = make_writable(inode, page_folio(fault->page));
	filemap_invalidate_unlock_shared(inode->i_mapping);
	sb_end_pagefault(inode->i_sb);
	return ret;
}

const struct vm_operations_struct dfs_vm_operations = {
	.fault = filemap_fault,
	.map_pages = filemap_map_pages,
	.page_mkwrite = dfs_page_mkwrite,
};
