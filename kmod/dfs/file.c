// SPDX-License-Identifier: GPL-2.0
/* Operations on an open regular file. */

#include <linux/blkdev.h>
#include <linux/falloc.h>
#include <linux/fiemap.h>
#include <linux/iomap.h>
#include <linux/pagemap.h>
#include <linux/uio.h>

#include "dfs.h"

static int lock_shared(struct kiocb *iocb)
{
	struct inode *inode = file_inode(iocb->ki_filp);

	if (iocb->ki_flags & IOCB_NOWAIT)
		return inode_trylock_shared(inode) ? 0 : -EAGAIN;
	inode_lock_shared(inode);
	return 0;
}

static ssize_t dfs_read_iter(struct kiocb *iocb, struct iov_iter *to)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	ssize_t ret;

	if (dfs_is_down(inode->i_sb))
		return -EIO;
	if (!(iocb->ki_flags & IOCB_DIRECT))
		return filemap_read(iocb, to, 0);

	ret = lock_shared(iocb);
	if (ret)
		return ret;
	ret = dfs_short_direct(iocb, to) ?:
					   iomap_dio_rw(iocb, to, &dfs_iomap_ops, NULL, 0, NULL, 0);
	inode_unlock_shared(inode);
	file_accessed(iocb->ki_filp);
	return ret;
}

/*
 * Returns the length that may be written. The inode is locked: shared for a direct write that
 * is_overwrite(), and else exclusively.
 */
static ssize_t prepare_write(struct kiocb *iocb, struct iov_iter *from)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	ssize_t length = generic_write_checks(iocb, from);
	loff_t end = iocb->ki_pos + length;
	int ret;

	if (length <= 0)
		return length;
	if (iocb->ki_flags & IOCB_DIRECT && !IS_ALIGNED(iocb->ki_pos | length, SECTOR_SIZE))
		return -EINVAL;
	ret = kiocb_modified(iocb);
	if (!ret && end > inode->i_size)
		ret = dfs_promote(inode, end) ?: dfs_begin_growth(inode, iocb->ki_pos, end);
	return ret ?: length;
}

static ssize_t write_buffered(struct kiocb *iocb, struct iov_iter *from)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	loff_t size;
	ssize_t ret;

	if (iocb->ki_flags & IOCB_NOWAIT)
		return -EAGAIN;
	inode_lock(inode);
	size = inode->i_size;
	ret = prepare_write(iocb, from);
	if (ret > 0)
		ret = iomap_file_buffered_write(iocb, from, &dfs_iomap_ops, NULL);
	if (inode->i_size != size)
		mark_inode_dirty(inode);
	inode_unlock(inode);
	return ret > 0 ? generic_write_sync(iocb, ret) : ret;
}

/* Before iomap drops the cached pages, and before it syncs. */
static int grown(struct kiocb *iocb, ssize_t size, int error, unsigned int flags)
{
	struct inode *inode = file_inode(iocb->ki_filp);

	if (!error && size && iocb->ki_pos + size > inode->i_size)
		dfs_end_growth(inode, iocb->ki_pos + size, true);
	return error;
}

static const struct iomap_dio_ops dfs_growing_ops = {
	.end_io = grown,
};

/* It ends under the lock, so that no truncate or append comes between the data and the size. */
static ssize_t write_direct_alone(struct kiocb *iocb, struct iov_iter *from)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	ssize_t ret;

	if (iocb->ki_flags & IOCB_NOWAIT)
		return -EAGAIN;
	inode_lock(inode);
	ret = prepare_write(iocb, from);
	if (ret > 0) {
		loff_t end = iocb->ki_pos + ret;

		ret = iomap_dio_rw(iocb, from, &dfs_iomap_ops, &dfs_growing_ops,
				   IOMAP_DIO_FORCE_WAIT, NULL, 0);
		if (end > inode->i_size) {
			filemap_invalidate_lock(inode->i_mapping);
			dfs_end_growth(inode, end, false);
			filemap_invalidate_unlock(inode->i_mapping);
		}
	}
	inode_unlock(inode);
	return ret;
}

/* iomap follows a write that ends with the file by zeros, up to the end of the block. */
static bool is_overwrite(struct kiocb *iocb, struct iov_iter *from)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	u64 end = iocb->ki_pos + iov_iter_count(from), size = i_size_read(inode);

	return !(iocb->ki_flags & IOCB_APPEND) && IS_NOSEC(inode) &&
	       (end < size || (end == size && IS_ALIGNED(end, DFS_BLOCK_SIZE)));
}

static ssize_t write_direct(struct kiocb *iocb, struct iov_iter *from)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	ssize_t ret = lock_shared(iocb);

	if (ret)
		return ret;
	if (!is_overwrite(iocb, from)) {
		inode_unlock_shared(inode);
		return write_direct_alone(iocb, from);
	}
	ret = prepare_write(iocb, from);
	if (ret > 0)
		ret = dfs_short_direct(iocb, from) ?:
			      iomap_dio_rw(iocb, from, &dfs_iomap_ops, NULL, 0, NULL, 0);
	inode_unlock_shared(inode);
	return ret;
}

static ssize_t dfs_write_iter(struct kiocb *iocb, struct iov_iter *from)
{
	ssize_t direct, buffered;

	if (dfs_is_down(file_inode(iocb->ki_filp)->i_sb))
		return -EIO;
	if (!(iocb->ki_flags & IOCB_DIRECT))
		return write_buffered(iocb, from);

	direct = write_direct(iocb, from);
	if (direct != -ENOTBLK)
		return direct;
	/* A cached page would not leave. */
	buffered = write_buffered(iocb, from);
	return direct_write_fallback(iocb, from, 0, buffered);
}

/* The flash layer keeps all in order, so the flush covers the file's names too. */
int dfs_fsync(struct file *file, loff_t start, loff_t end, int datasync)
{
	struct inode *inode = file_inode(file);
	int ret = file_write_and_wait_range(file, start, end);

	if (!ret && (!datasync || READ_ONCE(DFS_I(inode)->stored_size) != i_size_read(inode)))
		ret = sync_inode_metadata(inode, true) ?: file_check_and_advance_wb_err(file);
	if (dfs_is_down(inode->i_sb))
		return -EIO;
	return ret ?: blkdev_issue_flush(inode->i_sb->s_bdev);
}

/* Reports what the flash layer holds, where I/O sees only the one extent. */
static int report_held(struct inode *inode, loff_t pos, loff_t length, unsigned int flags,
		       struct iomap *iomap, struct iomap *source)
{
	struct moneta_extent room = dfs_room(inode);
	loff_t start = round_down(pos, SECTOR_SIZE);
	loff_t end = round_up(min_t(u64, pos + length, room.length), SECTOR_SIZE);
	u64 sector = (room.address + start) >> SECTOR_SHIFT, first, run = 0;

	if (start < end)
		run = moneta_flash_next_held(DFS_SB(inode->i_sb)->flash, sector,
					     (end - start) >> SECTOR_SHIFT, &first);
	iomap->bdev = inode->i_sb->s_bdev;
	iomap->offset = start;
	if (run && first == sector) {
		iomap->type = IOMAP_MAPPED;
		iomap->addr = room.address + start;
		iomap->length = run << SECTOR_SHIFT;
	} else {
		iomap->type = IOMAP_HOLE;
		iomap->addr = IOMAP_NULL_ADDR;
		iomap->length = run ? (first - sector) << SECTOR_SHIFT : pos + length - start;
	}
	return 0;
}

static const struct iomap_ops dfs_report_ops = {
	.iomap_begin = report_held,
};

static loff_t dfs_llseek(struct file *file, loff_t offset, int whence)
{
	struct inode *inode = file_inode(file);

	if (whence != SEEK_HOLE && whence != SEEK_DATA)
		return generic_file_llseek(file, offset, whence);

	dfs_write_back(inode, 0, LLONG_MAX);
	inode_lock_shared(inode);
	offset = whence == SEEK_HOLE ? iomap_seek_hole(inode, offset, &dfs_report_ops) :
				       iomap_seek_data(inode, offset, &dfs_report_ops);
	inode_unlock_shared(inode);
	return offset < 0 ? offset : vfs_setpos(file, offset, inode->i_sb->s_maxbytes);
}

static int dfs_fiemap(struct inode *inode, struct fiemap_extent_info *info, u64 start, u64 length)
{
	int ret;

	dfs_write_back(inode, 0, LLONG_MAX);
	inode_lock_shared(inode);
	ret = iomap_fiemap(inode, info, start, length, &dfs_report_ops);
	inode_unlock_shared(inode);
	return ret;
}

static int punch(struct inode *inode, loff_t start, loff_t end)
{
	int ret;

	inode_dio_wait(inode);
	filemap_invalidate_lock(inode->i_mapping);
	ret = dfs_punch(inode, start, end);
	filemap_invalidate_unlock(inode->i_mapping);
	return ret;
}

/* Only a write takes space on the flash layer. So this can say no, but reserves nothing. */
static int check_space(struct inode *inode, loff_t start, loff_t end)
{
	struct moneta_flash *flash = DFS_SB(inode->i_sb)->flash;
	u64 wanted = DIV_ROUND_UP(end, SECTOR_SIZE) - (start >> SECTOR_SHIFT);
	loff_t inside = min(end, inode->i_size) - start;
	struct moneta_flash_space space;

	moneta_flash_space(flash, &space);
	if (wanted > space.free && inside > 0)
		wanted -= moneta_flash_count_held(flash, dfs_sector(inode, start),
						  DIV_ROUND_UP(inside, SECTOR_SIZE));
	return wanted > space.free ? -ENOSPC : 0;
}

static long dfs_fallocate(struct file *file, int mode, loff_t start, loff_t length)
{
	struct inode *inode = file_inode(file);
	loff_t end = start + length;
	bool grows;
	int ret;

	if (mode & ~(FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE))
		return -EOPNOTSUPP;
	if (dfs_is_down(inode->i_sb))
		return -EIO;

	inode_lock(inode);
	grows = !(mode & FALLOC_FL_KEEP_SIZE) && end > inode->i_size;
	ret = grows ? inode_newsize_ok(inode, end) : 0;
	if (!ret && !(mode & FALLOC_FL_PUNCH_HOLE))
		ret = check_space(inode, start, end);
	ret = ret ?: file_modified(file);
	if (!ret && mode & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE))
		ret = punch(inode, start, end);
	if (!ret && grows)
		ret = dfs_resize(inode, end);
	inode_unlock(inode);

	if (!ret && (file->f_flags & O_DSYNC || IS_SYNC(inode)))
		ret = dfs_fsync(file, 0, LLONG_MAX, false);
	return ret;
}

static int dfs_mmap(struct file *file, struct vm_area_struct *vma)
{
	if (dfs_is_down(file_inode(file)->i_sb))
		return -EIO;
	file_accessed(file);
	vma->vm_ops = &dfs_vm_operations;
	return 0;
}

static int dfs_open(struct inode *inode, struct file *file)
{
	file->f_mode |= FMODE_NOWAIT | FMODE_CAN_ODIRECT;
	return generic_file_open(inode, file);
}

const struct file_operations dfs_file_operations = {
	.open = dfs_open,
	.llseek = dfs_llseek,
	.read_iter = dfs_read_iter,
	.write_iter = dfs_write_iter,
	.splice_read = filemap_splice_read,
	.splice_write = iter_file_splice_write,
	.mmap = dfs_mmap,
	.get_unmapped_area = thp_get_unmapped_area,
	.fsync = dfs_fsync,
	.fallocate = dfs_fallocate,
	.unlocked_ioctl = dfs_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.fop_flags = FOP_BUFFER_RASYNC | FOP_DIO_PARALLEL_WRITE,
};

const struct inode_operations dfs_file_inode_operations = {
	.getattr = dfs_getattr,
	.setattr = dfs_setattr,
	.fiemap = dfs_fiemap,
};
