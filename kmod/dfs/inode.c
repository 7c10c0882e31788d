// SPDX-License-Identifier: GPL-2.0
/* An inode's life, and its attributes. */

#include <linux/blkdev.h>
#include <linux/pagemap.h>
#include <linux/random.h>
#include <linux/slab.h>
#include <linux/writeback.h>

#include "dfs.h"

#define ACCESS_ATTRIBUTES (ATTR_MODE | ATTR_UID | ATTR_GID)

static const struct inode_operations dfs_symlink_inode_operations = {
	.get_link = page_get_link,
	.getattr = dfs_getattr,
	.setattr = dfs_setattr,
};

static const struct inode_operations dfs_special_inode_operations = {
	.getattr = dfs_getattr,
	.setattr = dfs_setattr,
};

static void set_operations(struct inode *inode, dev_t device)
{
	switch (inode->i_mode & S_IFMT) {
	case S_IFREG:
		inode->i_op = &dfs_file_inode_operations;
		inode->i_fop = &dfs_file_operations;
		inode->i_mapping->a_ops = &dfs_aops;
		mapping_set_large_folios(inode->i_mapping);
		/* A folio may have a promise to give back, and no private data. */
		mapping_set_release_always(inode->i_mapping);
		break;
	case S_IFDIR:
		inode->i_op = &dfs_dir_inode_operations;
		inode->i_fop = &dfs_dir_operations;
		break;
	case S_IFLNK:
		inode->i_op = &dfs_symlink_inode_operations;
		inode->i_mapping->a_ops = &dfs_aops;
		inode_nohighmem(inode);
		break;
	default:
		inode->i_op = &dfs_special_inode_operations;
		init_special_inode(inode, inode->i_mode, device);
	}
}

static struct dfs_time encode_time(struct timespec64 time)
{
	return (struct dfs_time){ cpu_to_le64(time.tv_sec), cpu_to_le32(time.tv_nsec) };
}

static struct timespec64 decode_time(struct dfs_time time)
{
	return (struct timespec64){ le64_to_cpu(time.seconds), le32_to_cpu(time.nanoseconds) };
}

/* All but what struct dfs_staged has. */
void dfs_encode_inode(struct inode *inode, struct dfs_inode *record)
{
	record->generation = cpu_to_le32(inode->i_generation);
	record->mode = cpu_to_le32(inode->i_mode);
	record->uid = cpu_to_le32(i_uid_read(inode));
	record->gid = cpu_to_le32(i_gid_read(inode));
	record->device = cpu_to_le32(new_encode_dev(inode->i_rdev));
	record->accessed = encode_time(inode_get_atime(inode));
	record->modified = encode_time(inode_get_mtime(inode));
	record->changed = encode_time(inode_get_ctime(inode));
	record->born = encode_time(DFS_I(inode)->born);
}

static void decode_inode(struct inode *inode, const struct dfs_inode *record)
{
	struct dfs_inode_info *info = DFS_I(inode);

	inode->i_generation = le32_to_cpu(record->generation);
	inode->i_mode = le32_to_cpu(record->mode);
	set_nlink(inode, le32_to_cpu(record->links));
	i_uid_write(inode, le32_to_cpu(record->uid));
	i_gid_write(inode, le32_to_cpu(record->gid));
	inode->i_size = le64_to_cpu(record->size);
	inode_set_atime_to_ts(inode, decode_time(record->accessed));
	inode_set_mtime_to_ts(inode, decode_time(record->modified));
	inode_set_ctime_to_ts(inode, decode_time(record->changed));
	info->born = decode_time(record->born);
	info->chunk = le32_to_cpu(record->chunk);
	info->stored_size = inode->i_size;
	set_operations(inode, new_decode_dev(le32_to_cpu(record->device)));
}

/* No two files may share a chunk, whatever their inodes say. */
static int check_owner(struct inode *inode, u32 chunk, union dfs_record *record)
{
	sector_t sector = dfs_table_sector(&DFS_SB(inode->i_sb)->layout, DFS_OWNERS, chunk);
	int ret = dfs_read(inode->i_sb, sector, record, 1);

	if (!ret && (!dfs_is_sealed(record, sector, DFS_OWNER_MAGIC) ||
		     le32_to_cpu(record->note.inode) != inode->i_ino))
		ret = dfs_damaged(inode->i_sb, "inode", inode->i_ino,
				  "a chunk that is not its own");
	return ret;
}

static const char *check_links(struct inode *inode, const struct dfs_inode *record)
{
	struct dfs_sb_info *sbi = DFS_SB(inode->i_sb);
	u32 links = le32_to_cpu(record->links);
	bool is_dir = S_ISDIR(le32_to_cpu(record->mode));

	if (inode->i_ino == DFS_ROOT_INODE && (!is_dir || !links))
		return "no directory in it";
	if (is_dir && links == 1)
		return "too few links";
	/* Or eviction would delete a file that fsck.dfs can save. */
	if (!links &&
	    !moneta_flash_count_held(sbi->flash,
				     dfs_table_sector(&sbi->layout, DFS_PENDING, inode->i_ino), 1))
		return "no links";
	return NULL;
}

static int read_inode(struct inode *inode)
{
	union dfs_record *records __free(kfree) = kmalloc_array(2, sizeof(*records), GFP_KERNEL);
	struct super_block *sb = inode->i_sb;
	const struct dfs_layout *layout = &DFS_SB(sb)->layout;
	const char *problem;
	int ret;

	if (!records)
		return -ENOMEM;
	ret = dfs_read(sb, dfs_table_sector(layout, DFS_INODES, inode->i_ino), records, 1);
	if (ret)
		return ret;
	problem = dfs_check_inode(layout, records, inode->i_ino);
	if (!problem)
		problem = check_links(inode, &records->inode);
	if (problem)
		return dfs_damaged(sb, "inode", inode->i_ino, problem);
	if (records->inode.chunk)
		ret = check_owner(inode, le32_to_cpu(records->inode.chunk), &records[1]);
	if (!ret)
		decode_inode(inode, &records->inode);
	return ret;
}

struct inode *dfs_iget(struct super_block *sb, u32 number)
{
	struct inode *inode = iget_locked(sb, number);
	int ret;

	if (!inode)
		return ERR_PTR(-ENOMEM);
	if (!(inode->i_state & I_NEW))
		return inode;
	ret = read_inode(inode);
	if (ret) {
		iget_failed(inode);
		return ERR_PTR(ret);
	}
	unlock_new_inode(inode);
	return inode;
}

static void put_numbers(struct inode *inode)
{
	struct dfs_sb_info *sbi = DFS_SB(inode->i_sb);

	if (DFS_I(inode)->chunk)
		dfs_number_put(&sbi->chunks, DFS_I(inode)->chunk);
	if (inode->i_ino)
		dfs_number_put(&sbi->inodes, inode->i_ino);
}

static int take_numbers(struct inode *inode)
{
	struct dfs_sb_info *sbi = DFS_SB(inode->i_sb);
	int number = dfs_number_take(&sbi->inodes);

	inode->i_ino = max(number, 0);
	if (number < 0 || !S_ISDIR(inode->i_mode))
		return min(number, 0);
	number = dfs_number_take(&sbi->chunks);
	DFS_I(inode)->chunk = max(number, 0);
	return min(number, 0);
}

/* The inode is locked as new, has no links, and is not on the medium yet. */
struct inode *dfs_new_inode(struct mnt_idmap *idmap, struct inode *dir, umode_t mode, dev_t device)
{
	struct inode *inode;
	int ret;

	/* The VFS does not check this for a whiteout. */
	if (!fsuidgid_has_mapping(dir->i_sb, idmap))
		return ERR_PTR(-EOVERFLOW);
	inode = new_inode(dir->i_sb);
	if (!inode)
		return ERR_PTR(-ENOMEM);
	inode_init_owner(idmap, inode, dir, mode);
	inode->i_generation = get_random_u32();
	DFS_I(inode)->born = simple_inode_init_ts(inode);
	set_operations(inode, device);

	ret = take_numbers(inode) ?: insert_inode_locked(inode);
	if (ret) {
		put_numbers(inode);
		iput(inode);
		return ERR_PTR(ret);
	}
	clear_nlink(inode);
	return inode;
}

/* A size is stored only after the data below it, so no crash leaves zeros in their place. */
int dfs_write_inode(struct inode *inode, struct writeback_control *wbc)
{
	struct dfs_inode_info *info = DFS_I(inode);
	struct dfs_update *update;
	struct dfs_staged *staged;
	loff_t stored, size;

	/* The VFS makes one call at a time for each inode. */
	scoped_guard(mutex, &DFS_SB(inode->i_sb)->update.lock) {
		stored = info->stored_size;
		size = i_size_read(inode);
		info->written_to = size;
	}
	if (size > stored)
		dfs_write_back(inode, stored, size - 1);
	update = dfs_update_begin(inode->i_sb);
	staged = dfs_update_inode(update, inode);
	/* Only a truncate lowers it, along with its trim. */
	staged->size = max(staged->size, info->written_to);
	return dfs_update_commit(update, DFS_TAKES_NONE);
}

static void delete_inode(struct inode *inode)
{
	struct dfs_update *update = dfs_update_begin(inode->i_sb);

	dfs_update_trim(update, dfs_sector(inode, 0), dfs_room(inode).length >> SECTOR_SHIFT);
	dfs_update_remove(update, DFS_INODES, inode->i_ino);
	dfs_update_remove(update, DFS_PENDING, inode->i_ino);
	if (DFS_I(inode)->chunk)
		dfs_update_remove(update, DFS_OWNERS, DFS_I(inode)->chunk);
	if (!dfs_update_commit(update, DFS_TAKES_NONE))
		put_numbers(inode);
}

/* A note that stays only gives the next mount a little to do, so this waits for no thaw. */
static void settle_inode(struct inode *inode)
{
	struct super_block *sb = inode->i_sb;
	struct dfs_update *update;

	if (sb_rdonly(sb) || DFS_I(inode)->stored_size != inode->i_size ||
	    !sb_start_intwrite_trylock(sb))
		return;
	update = dfs_update_begin(sb);
	dfs_update_remove(update, DFS_PENDING, inode->i_ino);
	dfs_update_commit(update, DFS_TAKES_NONE);
	sb_end_intwrite(sb);
}

/* A grant ends with the file that it was made through, so none can be left to see the reuse. */
void dfs_evict_inode(struct inode *inode)
{
	struct super_block *sb = inode->i_sb;

	truncate_inode_pages_final(inode->i_mapping);
	/* One without links that is not pending was never stored, or belongs to damage. */
	if (DFS_I(inode)->pending && inode->i_nlink) {
		settle_inode(inode);
	} else if (DFS_I(inode)->pending) {
		sb_start_intwrite(sb);
		delete_inode(inode);
		sb_end_intwrite(sb);
	} else if (inode->i_state & I_CREATING) {
		put_numbers(inode);
	}
	clear_inode(inode);
}

int dfs_getattr(struct mnt_idmap *idmap, const struct path *path, struct kstat *stat, u32 mask,
		unsigned int flags)
{
	struct inode *inode = d_inode(path->dentry);

	generic_fillattr(idmap, mask, inode, stat);
	stat->result_mask |= STATX_BTIME;
	stat->btime = DFS_I(inode)->born;
	if (!S_ISREG(inode->i_mode))
		return 0;
	if (mask & STATX_BLOCKS)
		stat->blocks = dfs_count_sectors(inode);
	else
		stat->result_mask &= ~STATX_BLOCKS;
	if (mask & STATX_DIOALIGN) {
		stat->result_mask |= STATX_DIOALIGN;
		stat->dio_mem_align = bdev_dma_alignment(inode->i_sb->s_bdev) + 1;
		stat->dio_offset_align = SECTOR_SIZE;
	}
	return 0;
}

/* At once and together, so no crash leaves a setuid bit with a new owner or new contents. */
static int set_access(struct mnt_idmap *idmap, struct inode *inode, const struct iattr *attr)
{
	struct dfs_update *update = dfs_update_begin(inode->i_sb);
	struct iattr access = *attr;

	access.ia_valid &= ACCESS_ATTRIBUTES | ATTR_CTIME;
	setattr_copy(idmap, inode, &access);
	dfs_update_inode(update, inode);
	return dfs_update_commit(update, DFS_TAKES_NONE);
}

int dfs_setattr(struct mnt_idmap *idmap, struct dentry *dentry, struct iattr *attr)
{
	struct inode *inode = d_inode(dentry);
	int ret = dfs_is_down(inode->i_sb) ? -EIO : setattr_prepare(idmap, dentry, attr);

	if (!ret && attr->ia_valid & ACCESS_ATTRIBUTES)
		ret = set_access(idmap, inode, attr);
	if (!ret && attr->ia_valid & ATTR_SIZE && attr->ia_size != inode->i_size)
		ret = dfs_resize(inode, attr->ia_size);
	if (ret)
		return ret;
	setattr_copy(idmap, inode, attr);
	mark_inode_dirty(inode);
	if (!inode_needs_sync(inode))
		return 0;
	return sync_inode_metadata(inode, true) ?: blkdev_issue_flush(inode->i_sb->s_bdev);
}
