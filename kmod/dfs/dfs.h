/* SPDX-License-Identifier: GPL-2.0 */
/*
 * DFS: a file system that leaves allocation and crash recovery to the flash layer.
 *
 * Each file is one extent of a sparse address space, its room. Each change to
 * the metadata is one atomic update, and the flash layer keeps updates and data
 * in order across a crash.
 *
 * Lock order, from the outside in:
 *
 *	freeze protection, inode.i_rwsem, mapping.invalidate_lock
 *	dfs_inode_info.writeback_lock
 *	folio lock
 *	dfs_update.lock
 */
#ifndef DFS_DFS_H
#define DFS_DFS_H

#include <linux/fs.h>
#include <linux/idr.h>
#include <linux/siphash.h>

#include <moneta/dfs.h>

#include "kmod/linear.h"
#include "update.h"

/* The numbers in use, of inodes or of chunks. */
struct dfs_numbers {
	struct ida used;
	atomic_t count;
	u32 first, last;
};

struct dfs_sb_info {
	unsigned long state; /* comes first, as linear.h demands */
	struct moneta_flash *flash;
	struct dfs_layout layout;
	siphash_key_t hash_key;
	struct dfs_numbers inodes;
	struct dfs_numbers chunks;
	unsigned int reserve; /* sectors promised to updates that free as much as they take */
	bool recovered;	      /* under s_umount */
	struct dfs_update update;
};

/* Promised sectors on their way from folios to the bios that write them. */
struct dfs_handover {
	u32 in_bio;   /* of the ranges that the unfinished bio has */
	u32 in_range; /* of the last range mapped, which may yet start another bio */
	sector_t range_end;
	u64 spare; /* of the rest of the folios */
};

struct dfs_inode_info {
	/*
	 * Changes once, when the file is promoted, under i_rwsem, the invalidate
	 * lock, writeback_lock and the update's lock. Any of them keeps it still.
	 */
	u32 chunk;

	atomic_t promised_folios;
	struct mutex writeback_lock;  /* held while writeback makes its bios */
	struct dfs_handover handover; /* under it */

	/* These two are as on the medium, and change under the update's lock. */
	bool pending;	    /* set before the file grows, and until the inode is evicted */
	loff_t stored_size; /* follows i_size once the data is written */

	/* The size that dfs_write_inode() is about to store. A truncate lowers it. The same lock. */
	loff_t written_to;

	loff_t dense_to; /* no hole before this byte; lowered under the invalidate lock */
	struct timespec64 born;
	struct inode vfs_inode;
};

static inline struct dfs_sb_info *DFS_SB(const struct super_block *sb)
{
	return sb->s_fs_info;
}

static inline struct dfs_inode_info *DFS_I(struct inode *inode)
{
	return container_of(inode, struct dfs_inode_info, vfs_inode);
}

static inline bool dfs_is_down(const struct super_block *sb)
{
	return test_bit(MONETA_LINEAR_SHUTDOWN, &DFS_SB(sb)->state);
}

/* In bytes. */
static inline struct moneta_extent dfs_room(struct inode *inode)
{
	const struct dfs_layout *layout = &DFS_SB(inode->i_sb)->layout;
	u32 chunk = READ_ONCE(DFS_I(inode)->chunk);

	return (struct moneta_extent){
		.address = dfs_room_start(layout, inode->i_ino, chunk) << SECTOR_SHIFT,
		.length = dfs_room_bytes(layout, chunk),
	};
}

static inline sector_t dfs_sector(struct inode *inode, loff_t offset)
{
	return (dfs_room(inode).address + offset) >> SECTOR_SHIFT;
}

/* super.c */
int dfs_read(struct super_block *sb, sector_t sector, void *buffer, unsigned int sectors);
int dfs_damaged(struct super_block *sb, const char *what, u64 number, const char *problem);
void dfs_shut_down(struct super_block *sb);
int dfs_number_take(struct dfs_numbers *numbers);
void dfs_number_put(struct dfs_numbers *numbers, u32 number);

/* inode.c */
struct inode *dfs_iget(struct super_block *sb, u32 number);
struct inode *dfs_new_inode(struct mnt_idmap *idmap, struct inode *dir, umode_t mode, dev_t device);
void dfs_encode_inode(struct inode *inode, struct dfs_inode *record);
int dfs_write_inode(struct inode *inode, struct writeback_control *wbc);
void dfs_evict_inode(struct inode *inode);
int dfs_getattr(struct mnt_idmap *idmap, const struct path *path, struct kstat *stat, u32 mask,
		unsigned int flags);
int dfs_setattr(struct mnt_idmap *idmap, struct dentry *dentry, struct iattr *attr);

/* room.c */
int dfs_promote(struct inode *inode, loff_t end);
int dfs_begin_growth(struct inode *inode, loff_t start, loff_t end);
void dfs_end_growth(struct inode *inode, loff_t end, bool written);
int dfs_resize(struct inode *inode, loff_t size);
int dfs_punch(struct inode *inode, loff_t start, loff_t end);
int dfs_clear_past_end(struct inode *inode);
u64 dfs_count_sectors(struct inode *inode);

/* dir.c */
struct dfs_slot {
	sector_t sector;
	u32 inode; /* zero if the slot is free */
	u32 generation;
	u8 type;
};

int dfs_dir_find(struct inode *dir, const struct qstr *name, struct dfs_slot *slot);
int dfs_dir_place(struct dentry *dentry, sector_t *sector);
bool dfs_dir_is_empty(struct inode *dir);
extern const struct file_operations dfs_dir_operations;

/* namei.c */
extern const struct inode_operations dfs_dir_inode_operations;

/* file.c */
int dfs_fsync(struct file *file, loff_t start, loff_t end, int datasync);
extern const struct file_operations dfs_file_operations;
extern const struct inode_operations dfs_file_inode_operations;

/* ioctl.c */
long dfs_ioctl(struct file *file, unsigned int command, unsigned long argument);

/* short.c */
ssize_t dfs_short_direct(struct kiocb *iocb, struct iov_iter *iter);
bool dfs_short_readahead(struct readahead_control *control);

/* pages.c */
void dfs_write_back(struct inode *inode, loff_t first, loff_t last);
extern const struct iomap_ops dfs_iomap_ops;
extern const struct address_space_operations dfs_aops;
extern const struct vm_operations_struct dfs_vm_operations;

#endif /* DFS_DFS_H */
