// SPDX-License-Identifier: GPL-2.0
/*
 * A directory is a hash table that fills a chunk, with one sector for each
 * entry. Only the sectors in use take space, so it never grows or splits, and
 * an entry never moves: a look-up is one read, whatever the directory holds.
 */

#include <linux/slab.h>

#include "dfs.h"

/* Positions before the table's are "." and "..". */
#define DOTS 2

static int check_entry(struct super_block *sb, const union dfs_record *record, sector_t sector)
{
	const char *problem = dfs_check_entry(&DFS_SB(sb)->layout, record, sector);

	return problem ? dfs_damaged(sb, "the entry in sector", sector, problem) : 0;
}

static int search_bucket(struct super_block *sb, const union dfs_record *bucket, sector_t start,
			 const struct qstr *name, struct dfs_slot *slot)
{
	int damage = 0;

	*slot = (struct dfs_slot){};
	for (int i = 0; i < DFS_BUCKET_SECTORS; i++) {
		const struct dfs_entry *entry = &bucket[i].entry;

		if (!entry->magic && !bucket[i].checksum) {
			slot->sector = slot->sector ?: start + i;
		} else if (check_entry(sb, &bucket[i], start + i)) {
			damage = -EUCLEAN;
		} else if (entry->length == name->len &&
			   !memcmp(entry->name, name->name, name->len)) {
			*slot = (struct dfs_slot){ start + i, le32_to_cpu(entry->inode),
						   le32_to_cpu(entry->generation), entry->type };
			return 0;
		}
	}
	/* A damaged entry may be the one. */
	return damage;
}

/* Finds the slot of @name, or else a free one for it. Its sector is zero if there is neither. */
int dfs_dir_find(struct inode *dir, const struct qstr *name, struct dfs_slot *slot)
{
	union dfs_record *bucket __free(kfree) = NULL;
	struct dfs_sb_info *sbi = DFS_SB(dir->i_sb);
	sector_t start;

	if (name->len > DFS_NAME_MAX)
		return -ENAMETOOLONG;
	start = dfs_sector(dir, 0) +
		dfs_bucket_start(&sbi->layout, siphash(name->name, name->len, &sbi->hash_key));
	if (!moneta_flash_count_held(sbi->flash, start, DFS_BUCKET_SECTORS)) {
		*slot = (struct dfs_slot){ start };
		return 0;
	}

	bucket = kmalloc_array(DFS_BUCKET_SECTORS, sizeof(*bucket), GFP_KERNEL);
	if (!bucket)
		return -ENOMEM;
	return dfs_read(dir->i_sb, start, bucket, DFS_BUCKET_SECTORS) ?:
		       search_bucket(dir->i_sb, bucket, start, name, slot);
}

/* Where the entry of @dentry is, or may go. Its parent is locked. */
int dfs_dir_place(struct dentry *dentry, sector_t *sector)
{
	struct inode *dir = d_inode(dentry->d_parent), *inode = d_inode(dentry);
	struct dfs_slot slot;
	int ret = dfs_dir_find(dir, &dentry->d_name, &slot);

	if (ret)
		return ret;
	if (slot.inode != (inode ? inode->i_ino : 0))
		return dfs_damaged(dir->i_sb, "directory", dir->i_ino, "changed by itself");
	/* So that no count of links can go below zero. */
	if (inode && (!inode->i_nlink || (S_ISDIR(inode->i_mode) && dir->i_nlink <= 2)))
		return dfs_damaged(dir->i_sb, "directory", dir->i_ino, "an uncounted link");
	*sector = slot.sector;
	return slot.sector ? 0 : -ENOSPC;
}

/* Moves @index on to the next slot that has an entry, if there is one. */
static bool next_entry(struct inode *dir, u64 *index)
{
	struct dfs_sb_info *sbi = DFS_SB(dir->i_sb);
	u64 base = dfs_sector(dir, 0), length = dfs_directory_sectors(&sbi->layout), first;

	if (*index >= length ||
	    !moneta_flash_next_held(sbi->flash, base + *index, length - *index, &first))
		return false;
	*index = first - base;
	return true;
}

bool dfs_dir_is_empty(struct inode *dir)
{
	u64 index = 0;

	return !next_entry(dir, &index);
}

static int dfs_readdir(struct file *file, struct dir_context *ctx)
{
	union dfs_record *record __free(kfree) = kmalloc(sizeof(*record), GFP_KERNEL);
	struct inode *dir = file_inode(file);

	if (!record)
		return -ENOMEM;
	if (!dir_emit_dots(file, ctx))
		return 0;

	for (u64 index = ctx->pos - DOTS; next_entry(dir, &index); index++) {
		const struct dfs_entry *entry = &record->entry;
		sector_t sector = dfs_sector(dir, 0) + index;
		int ret;

		ctx->pos = index + DOTS;
		ret = dfs_read(dir->i_sb, sector, record, 1) ?:
							       check_entry(dir->i_sb, record, sector);
		if (ret || !dir_emit(ctx, entry->name, entry->length, le32_to_cpu(entry->inode),
				     entry->type))
			return ret;
		ctx->pos++;
		cond_resched();
	}
	return 0;
}

const struct file_operations dfs_dir_operations = {
	.llseek = generic_file_llseek,
	.read = generic_read_dir,
	.iterate_shared = dfs_readdir,
	.fsync = dfs_fsync,
	.unlocked_ioctl = dfs_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};
