// SPDX-License-Identifier: GPL-2.0
/* Operations on names. Each is one update, and changes no count of links unless that succeeds. */

#include <linux/blkdev.h>
#include <linux/slab.h>

#include "dfs.h"

static struct dentry *dfs_lookup(struct inode *dir, struct dentry *dentry, unsigned int flags)
{
	struct dfs_slot slot;
	struct inode *inode;
	int ret = dfs_dir_find(dir, &dentry->d_name, &slot);

	if (ret)
		return ERR_PTR(ret);
	if (!slot.inode)
		return d_splice_alias(NULL, dentry);

	inode = dfs_iget(dir->i_sb, slot.inode);
	if (!IS_ERR(inode) && (!inode->i_nlink || inode->i_generation != slot.generation ||
			       dfs_type_of(inode->i_mode) != slot.type)) {
		iput(inode);
		return ERR_PTR(dfs_damaged(dir->i_sb, "the entry in sector", slot.sector,
					   "lost its inode"));
	}
	return d_splice_alias(inode, dentry);
}

static struct dfs_staged *stage_changed(struct dfs_update *update, struct inode *inode)
{
	inode_set_ctime_current(inode);
	return dfs_update_inode(update, inode);
}

/* @dir gains (1) or loses (-1) an entry for @inode. */
static void stage_directory(struct dfs_update *update, struct inode *dir, const struct inode *inode,
			    int change)
{
	struct dfs_staged *staged = stage_changed(update, dir);

	inode_set_mtime_to_ts(dir, inode_get_ctime(dir));
	if (S_ISDIR(inode->i_mode))
		staged->links += change;
}

static void stage_entry(struct dfs_update *update, struct dentry *dentry, sector_t sector,
			struct inode *inode)
{
	dfs_update_entry(update, sector, &dentry->d_name, inode);
	stage_directory(update, d_inode(dentry->d_parent), inode, 1);
}

/* The inode of @dentry loses that name. Its entry is the caller's to remove or replace. */
static void stage_unlinked(struct dfs_update *update, struct dentry *dentry)
{
	struct inode *inode = d_inode(dentry);
	struct dfs_staged *staged = stage_changed(update, inode);

	staged->links = S_ISDIR(inode->i_mode) ? 0 : staged->links - 1;
	stage_directory(update, d_inode(dentry->d_parent), inode, -1);
}

static struct dfs_staged *stage_new(struct dfs_update *update, struct inode *inode)
{
	struct dfs_staged *staged = dfs_update_inode(update, inode);

	/* Only damage leaves anything there, but it must not become the new owner's. */
	dfs_update_trim(update, dfs_sector(inode, 0), dfs_room(inode).length >> SECTOR_SHIFT);
	if (S_ISDIR(inode->i_mode)) {
		dfs_update_note(update, DFS_OWNERS, staged->chunk, inode->i_ino);
		inode->i_size = DFS_BLOCK_SIZE;
	}
	staged->links = S_ISDIR(inode->i_mode) ? 2 : 1;
	staged->size = inode->i_size;
	/* Nearly every file is written next, which would take an update of its own. */
	staged->pending = S_ISREG(inode->i_mode);
	return staged;
}

/* An update that could not be flushed has still happened, and the dentries must follow it. */
static int commit(struct dfs_update *update, struct inode *dir, enum dfs_space space)
{
	int ret = dfs_update_commit(update, space);

	if (!ret && IS_DIRSYNC(dir) && blkdev_issue_flush(dir->i_sb->s_bdev))
		dfs_shut_down(dir->i_sb);
	return ret;
}

/* @data is the first @size bytes of the new file, and zeros to the end of their sector. */
static int make(struct mnt_idmap *idmap, struct dentry *dentry, umode_t mode, dev_t device,
		const char *data, size_t size)
{
	struct inode *dir = d_inode(dentry->d_parent), *inode;
	struct dfs_update *update;
	sector_t sector;
	int ret = dfs_dir_place(dentry, &sector);

	if (ret)
		return ret;
	inode = dfs_new_inode(idmap, dir, mode, device);
	if (IS_ERR(inode))
		return PTR_ERR(inode);
	inode->i_size = size;

	update = dfs_update_begin(dir->i_sb);
	stage_new(update, inode);
	if (size)
		dfs_update_write(update, dfs_sector(inode, 0), data,
				 DIV_ROUND_UP(size, SECTOR_SIZE));
	stage_entry(update, dentry, sector, inode);
	ret = commit(update, dir, DFS_TAKES_SPACE);
	if (ret)
		discard_new_inode(inode);
	else
		d_instantiate_new(dentry, inode);
	return ret;
}

static int dfs_mknod(struct mnt_idmap *idmap, struct inode *dir, struct dentry *dentry,
		     umode_t mode, dev_t device)
{
	return make(idmap, dentry, mode, device, NULL, 0);
}

static int dfs_create(struct mnt_idmap *idmap, struct inode *dir, struct dentry *dentry,
		      umode_t mode, bool exclusive)
{
	return make(idmap, dentry, mode, 0, NULL, 0);
}

static int dfs_mkdir(struct mnt_idmap *idmap, struct inode *dir, struct dentry *dentry,
		     umode_t mode)
{
	return make(idmap, dentry, S_IFDIR | mode, 0, NULL, 0);
}

static int dfs_symlink(struct mnt_idmap *idmap, struct inode *dir, struct dentry *dentry,
		       const char *target)
{
	char *data __free(kfree) = NULL;
	size_t size = strlen(target);

	if (size >= DFS_BLOCK_SIZE)
		return -ENAMETOOLONG;
	data = kzalloc(round_up(size, SECTOR_SIZE), GFP_KERNEL);
	if (!data)
		return -ENOMEM;
	memcpy(data, target, size);
	return make(idmap, dentry, S_IFLNK | 0777, 0, data, size);
}

static int dfs_tmpfile(struct mnt_idmap *idmap, struct inode *dir, struct file *file, umode_t mode)
{
	struct inode *inode = dfs_new_inode(idmap, dir, mode, 0);
	struct dfs_update *update;
	int ret;

	if (IS_ERR(inode))
		return PTR_ERR(inode);
	update = dfs_update_begin(dir->i_sb);
	stage_new(update, inode)->links = 0;
	ret = dfs_update_commit(update, DFS_TAKES_SPACE);
	if (ret) {
		discard_new_inode(inode);
		return ret;
	}
	d_mark_tmpfile(file, inode);
	d_instantiate_new(file->f_path.dentry, inode);
	return finish_open_simple(file, 0);
}

static int dfs_link(struct dentry *old, struct inode *dir, struct dentry *dentry)
{
	struct inode *inode = d_inode(old);
	struct dfs_update *update;
	sector_t sector;
	int ret = dfs_dir_place(dentry, &sector);

	if (ret)
		return ret;
	update = dfs_update_begin(dir->i_sb);
	stage_changed(update, inode)->links++;
	stage_entry(update, dentry, sector, inode);
	ret = commit(update, dir, DFS_TAKES_SPACE);
	if (ret)
		return ret;
	ihold(inode);
	d_instantiate(dentry, inode);
	return 0;
}

/* The data goes when the inode is evicted. */
static int dfs_unlink(struct inode *dir, struct dentry *dentry)
{
	struct dfs_update *update;
	sector_t sector;
	int ret = dfs_dir_place(dentry, &sector);

	if (ret)
		return ret;
	update = dfs_update_begin(dir->i_sb);
	dfs_update_trim(update, sector, 1);
	stage_unlinked(update, dentry);
	return commit(update, dir, DFS_TAKES_NONE);
}

static int dfs_rmdir(struct inode *dir, struct dentry *dentry)
{
	return dfs_dir_is_empty(d_inode(dentry)) ? dfs_unlink(dir, dentry) : -ENOTEMPTY;
}

/* The inode of @from is to have the name @to, whose entry is in @sector. */
static void stage_moved(struct dfs_update *update, struct dentry *from, struct dentry *to,
			sector_t sector)
{
	stage_changed(update, d_inode(from));
	stage_directory(update, d_inode(from->d_parent), d_inode(from), -1);
	stage_entry(update, to, sector, d_inode(from));
}

static int prepare_replacing(struct inode *inode, struct inode *victim)
{
	if (S_ISDIR(victim->i_mode))
		return dfs_dir_is_empty(victim) ? 0 : -ENOTEMPTY;
	/* Programs count on a crash leaving the old contents or the new, even without fsync(). */
	dfs_write_back(inode, 0, LLONG_MAX);
	if (READ_ONCE(DFS_I(inode)->stored_size) < i_size_read(inode))
		return sync_inode_metadata(inode, true);
	return 0;
}

static int dfs_rename(struct mnt_idmap *idmap, struct inode *old_dir, struct dentry *old,
		      struct inode *new_dir, struct dentry *new, unsigned int flags)
{
	bool replaces = d_really_is_positive(new) && !(flags & RENAME_EXCHANGE);
	sector_t old_sector, new_sector;
	struct inode *whiteout = NULL;
	struct dfs_update *update;
	int ret;

	if (flags & ~(RENAME_NOREPLACE | RENAME_EXCHANGE | RENAME_WHITEOUT))
		return -EINVAL;
	ret = dfs_dir_place(old, &old_sector) ?: dfs_dir_place(new, &new_sector);
	if (!ret && replaces)
		ret = prepare_replacing(d_inode(old), d_inode(new));
	if (ret)
		return ret;
	if (flags & RENAME_WHITEOUT) {
		whiteout = dfs_new_inode(idmap, old_dir, S_IFCHR | WHITEOUT_MODE, WHITEOUT_DEV);
		if (IS_ERR(whiteout))
			return PTR_ERR(whiteout);
	}

	update = dfs_update_begin(old_dir->i_sb);
	if (replaces)
		stage_unlinked(update, new);
	stage_moved(update, old, new, new_sector);
	if (flags & RENAME_EXCHANGE) {
		stage_moved(update, new, old, old_sector);
	} else if (whiteout) {
		stage_new(update, whiteout);
		stage_entry(update, old, old_sector, whiteout);
	} else {
		dfs_update_trim(update, old_sector, 1);
	}
	ret = commit(update, new_dir, whiteout ? DFS_TAKES_SPACE : DFS_TAKES_NONE);

	if (whiteout && ret) {
		discard_new_inode(whiteout);
	} else if (whiteout) {
		unlock_new_inode(whiteout);
		iput(whiteout);
	}
	return ret;
}

const struct inode_operations dfs_dir_inode_operations = {
	.lookup = dfs_lookup,
	.create = dfs_create,
	.mknod = dfs_mknod,
	.mkdir = dfs_mkdir,
	.symlink = dfs_symlink,
	.tmpfile = dfs_tmpfile,
	.link = dfs_link,
	.unlink = dfs_unlink,
	.rmdir = dfs_rmdir,
	.rename = dfs_rename,
	.getattr = dfs_getattr,
	.setattr = dfs_setattr,
};
