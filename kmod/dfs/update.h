/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Gathering changes into one atomic update of the flash layer, which is what
 * DFS has in place of a journal.
 *
 * One update is built at a time, so an inode cannot be stored in a state that
 * belongs to an update still to come. Nothing between its begin and its commit
 * can fail or allocate.
 */
#ifndef DFS_UPDATE_H
#define DFS_UPDATE_H

#include <linux/mutex.h>

#include <moneta/dfs.h>

#include "kmod/flash.h"

/* A rename that replaces a file and leaves a whiteout needs the most. */
#define DFS_UPDATE_INODES  5
#define DFS_UPDATE_CHANGES 12

/* What an inode is to be. It becomes so in memory if the update succeeds. */
struct dfs_staged {
	struct inode *inode;
	unsigned int links;
	u32 chunk;
	loff_t size;
	bool pending;
};

struct dfs_update {
	struct mutex lock;
	struct super_block *sb;
	unsigned int nr_inodes;
	unsigned int nr_changes;
	struct dfs_staged inodes[DFS_UPDATE_INODES];
	struct moneta_flash_change changes[DFS_UPDATE_CHANGES];
	union dfs_record records[DFS_UPDATE_CHANGES]; /* of the change with that index */
};

/* Whether an update leaves more sectors held. One that does not succeeds on a full device. */
enum dfs_space {
	DFS_TAKES_SPACE,
	DFS_TAKES_NONE,
};

struct dfs_update *dfs_update_begin(struct super_block *sb);
int dfs_update_commit(struct dfs_update *update, enum dfs_space space);

/* @inode is to be stored, with whatever the caller changes in the result. */
struct dfs_staged *dfs_update_inode(struct dfs_update *update, struct inode *inode);
void dfs_update_entry(struct dfs_update *update, sector_t sector, const struct qstr *name,
		      const struct inode *inode);
/* @data must last until the commit. */
void dfs_update_write(struct dfs_update *update, sector_t sector, const void *data, u64 sectors);
void dfs_update_trim(struct dfs_update *update, sector_t sector, u64 sectors);
void dfs_update_move(struct dfs_update *update, sector_t to, sector_t from, u64 sectors);
void dfs_update_note(struct dfs_update *update, enum dfs_table table, u32 index, u32 inode);
void dfs_update_remove(struct dfs_update *update, enum dfs_table table, u32 index);

#endif /* DFS_UPDATE_H */
