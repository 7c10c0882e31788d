// SPDX-License-Identifier: GPL-2.0
/*
 * What a file has in its room: growing, promotion, and removing data.
 *
 * Past a file's size the room reads as zeros, so growing needs no write of its
 * own, and a channel may be granted all of it. Data is written before the size
 * that covers it, though. So a file is noted as pending before it first grows,
 * and after a crash the mount clears what lies past the size of such files.
 *
 * All that changes a file here needs i_rwsem, exclusively.
 */

#include <linux/pagemap.h>
#include <linux/pagevec.h>
#include <linux/slab.h>

#include "dfs.h"

/* A folio stays locked while it is read. None is added under the invalidate lock. */
static void wait_for_folios(struct address_space *mapping)
{
	struct folio_batch batch;
	pgoff_t index = 0;

	folio_batch_init(&batch);
	while (filemap_get_folios(mapping, &index, ULONG_MAX, &batch)) {
		for (unsigned int i = 0; i < folio_batch_count(&batch); i++) {
			folio_wait_locked(batch.folios[i]);
			folio_wait_writeback(batch.folios[i]);
		}
		folio_batch_release(&batch);
		cond_resched();
	}
}

static int move_to_chunk(struct inode *inode, u32 chunk)
{
	const struct dfs_layout *layout = &DFS_SB(inode->i_sb)->layout;
	sector_t start = dfs_room_start(layout, inode->i_ino, chunk);
	struct dfs_update *update = dfs_update_begin(inode->i_sb);

	dfs_update_note(update, DFS_OWNERS, chunk, inode->i_ino);
	dfs_update_trim(update, start, dfs_chunk_sectors(layout));
	dfs_update_move(update, start, dfs_sector(inode, 0), dfs_small_sectors(layout));
	dfs_update_inode(update, inode)->chunk = chunk;
	return dfs_update_commit(update, DFS_TAKES_SPACE);
}

/*
 * Gives the file a room that reaches @end. No data is copied, and its folios
 * stay: only I/O that already has the old address must finish first.
 */
int dfs_promote(struct inode *inode, loff_t end)
{
	struct dfs_sb_info *sbi = DFS_SB(inode->i_sb);
	int chunk, ret;

	lockdep_assert_held_write(&inode->i_rwsem);
	if (end <= dfs_room(inode).length)
		return 0;
	chunk = dfs_number_take(&sbi->chunks);
	if (chunk < 0)
		return chunk;

	inode_dio_wait(inode);
	filemap_invalidate_lock(inode->i_mapping);
	mutex_lock(&DFS_I(inode)->writeback_lock);
	wait_for_folios(inode->i_mapping);
	ret = move_to_chunk(inode, chunk);
	mutex_unlock(&DFS_I(inode)->writeback_lock);
	filemap_invalidate_unlock(inode->i_mapping);

	if (ret)
		dfs_number_put(&sbi->chunks, chunk);
	return ret;
}

/* A program that has mapped the last page can write past the end of the file. */
static void clear_cached_tail(struct inode *inode)
{
	loff_t size = inode->i_size;
	struct folio *folio;

	if (PAGE_ALIGNED(size))
		return;
	folio = filemap_lock_folio(inode->i_mapping, size >> PAGE_SHIFT);
	if (IS_ERR(folio))
		return;
	if (folio_test_dirty(folio))
		folio_zero_segment(folio, offset_in_folio(folio, size), folio_size(folio));
	folio_unlock(folio);
	folio_put(folio);
}

/* Before [@start, @end) is written, which ends past the size but within the room. */
int dfs_begin_growth(struct inode *inode, loff_t start, loff_t end)
{
	struct dfs_update *update;

	lockdep_assert_held_write(&inode->i_rwsem);
	if (start > inode->i_size)
		clear_cached_tail(inode);
	if (READ_ONCE(DFS_I(inode)->pending))
		return 0;
	update = dfs_update_begin(inode->i_sb);
	dfs_update_inode(update, inode)->pending = true;
	return dfs_update_commit(update, DFS_TAKES_SPACE);
}

/* Needs the invalidate lock too, unless the data was @written. */
void dfs_end_growth(struct inode *inode, loff_t end, bool written)
{
	if (written) {
		i_size_write(inode, end);
		mark_inode_dirty(inode);
		return;
	}
	/* The last sector is rewritten, and others may be writing the file's part of it. */
	inode_dio_wait(inode);
	/* The next growth would bring the remains to light. */
	if (dfs_clear_past_end(inode))
		dfs_shut_down(inode->i_sb);
}

/* A sector of which only a part is to be cleared. */
struct edge {
	u8 *data; /* NULL if there is nothing to write */
	sector_t sector;
};

static int prepare_edge(struct inode *inode, loff_t start, loff_t end, struct edge *edge)
{
	int ret;

	edge->sector = dfs_sector(inode, start);
	if (start >= end || !moneta_flash_count_held(DFS_SB(inode->i_sb)->flash, edge->sector, 1))
		return 0;
	edge->data = kmalloc(SECTOR_SIZE, GFP_KERNEL | __GFP_NOFAIL);
	ret = dfs_read(inode->i_sb, edge->sector, edge->data, 1);
	if (!ret)
		memset(edge->data + start % SECTOR_SIZE, 0, end - start);
	return ret;
}

/* Bytes of a file that are to go: whole sectors from @first to before @last, and two edges. */
struct cut {
	loff_t start, end;
	loff_t first, last;
	struct edge edges[2];
};

/* Does all that can fail, so that a failure leaves the file as it was. */
static int prepare_cut(struct inode *inode, struct cut *cut)
{
	int ret;

	lockdep_assert_held_write(&inode->i_rwsem);
	lockdep_assert_held_write(&inode->i_mapping->invalidate_lock);
	cut->first = min(round_up(cut->start, SECTOR_SIZE), cut->end);
	cut->last = max(round_down(cut->end, SECTOR_SIZE), cut->first);

	/* The folios that stay in part must be clean, or they would be written over the cut. */
	if (cut->start)
		dfs_write_back(inode, cut->start - 1, cut->start - 1);
	dfs_write_back(inode, cut->end, cut->end);
	ret = prepare_edge(inode, cut->start, cut->first, &cut->edges[0]);
	return ret ?: prepare_edge(inode, cut->last, cut->end, &cut->edges[1]);
}

static int commit_cut(struct inode *inode, const struct cut *cut)
{
	struct dfs_update *update = dfs_update_begin(inode->i_sb);
	struct dfs_staged *staged = dfs_update_inode(update, inode);
	struct dfs_inode_info *info = DFS_I(inode);

	WRITE_ONCE(info->dense_to, min(info->dense_to, round_down(cut->start, SECTOR_SIZE)));
	info->written_to = min(info->written_to, inode->i_size);
	staged->size = min(staged->size, inode->i_size);
	for (int i = 0; i < ARRAY_SIZE(cut->edges); i++)
		if (cut->edges[i].data)
			dfs_update_write(update, cut->edges[i].sector, cut->edges[i].data, 1);
	dfs_update_trim(update, dfs_sector(inode, cut->first),
			(cut->last - cut->first) >> SECTOR_SHIFT);
	return dfs_update_commit(update, DFS_TAKES_NONE);
}

/* Clears the bytes [@start, @end) in one update, which may also make @start the size. */
static int cut_out(struct inode *inode, loff_t start, loff_t end, bool shrink)
{
	struct cut cut = { start, end < inode->i_size ? end : dfs_room(inode).length };
	int ret;

	if (cut.start >= cut.end)
		return 0;
	ret = prepare_cut(inode, &cut);
	if (!ret && shrink) {
		truncate_setsize(inode, start);
		inode_set_mtime_to_ts(inode, inode_set_ctime_current(inode));
	} else if (!ret) {
		truncate_pagecache_range(inode, cut.start, cut.end - 1);
	}
	if (!ret)
		ret = commit_cut(inode, &cut);
	kfree(cut.edges[0].data);
	kfree(cut.edges[1].data);
	return ret;
}

/* Needs the invalidate lock, and that no direct I/O is in the range. */
int dfs_punch(struct inode *inode, loff_t start, loff_t end)
{
	return cut_out(inode, start, end, false);
}

/* As dfs_punch(). A last sector that cannot be read shows nothing, and is left as it is. */
int dfs_clear_past_end(struct inode *inode)
{
	if (!dfs_punch(inode, inode->i_size, LLONG_MAX))
		return 0;
	return dfs_punch(inode, round_up(inode->i_size, SECTOR_SIZE), LLONG_MAX);
}

int dfs_resize(struct inode *inode, loff_t size)
{
	int ret;

	if (size > inode->i_size) {
		ret = dfs_promote(inode, size) ?: dfs_begin_growth(inode, size, size);
		if (ret)
			return ret;
		inode_set_mtime_to_ts(inode, inode_set_ctime_current(inode));
		dfs_end_growth(inode, size, true);
		return 0;
	}
	inode_dio_wait(inode);
	filemap_invalidate_lock(inode->i_mapping);
	ret = cut_out(inode, size, LLONG_MAX, true);
	filemap_invalidate_unlock(inode->i_mapping);
	return ret;
}

/*
 * Only the flash layer knows, since channels fill holes unseen. It takes time
 * for each of its extents, so what lies before the first hole is asked once.
 */
u64 dfs_count_sectors(struct inode *inode)
{
	struct moneta_flash *flash = DFS_SB(inode->i_sb)->flash;
	struct address_space *mapping = inode->i_mapping;
	u64 all = round_up(i_size_read(inode), DFS_BLOCK_SIZE) >> SECTOR_SHIFT;
	u64 cached = 0, held, base, first, run;

	/* Archivers take a file without blocks for one without data. */
	if (filemap_range_needs_writeback(mapping, 0, LLONG_MAX))
		cached = READ_ONCE(mapping->nrpages) << (PAGE_SHIFT - SECTOR_SHIFT);

	filemap_invalidate_lock_shared(mapping);
	base = dfs_sector(inode, 0);
	held = min_t(u64, READ_ONCE(DFS_I(inode)->dense_to) >> SECTOR_SHIFT, all);
	run = moneta_flash_next_held(flash, base + held, all - held, &first);
	if (run) {
		if (first == base + held)
			WRITE_ONCE(DFS_I(inode)->dense_to, (held + run) << SECTOR_SHIFT);
		held += run + moneta_flash_count_held(flash, first + run, base + all - first - run);
	}
	filemap_invalidate_unlock_shared(mapping);
	return min(held + cached, all);
}
