/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Quick tests of whether a read or write owes its inode anything. Each may say
 * yes too often, since the VFS function that is then called decides.
 */
#ifndef MONETA_KMOD_VFS_H
#define MONETA_KMOD_VFS_H

#include <linux/fs.h>
#include <linux/iversion.h>
#include <linux/mount.h>
#include <linux/timekeeping.h>

/* Inode flags that rule a direct access out. Most can appear while the file is held. */
#define MONETA_S_NO_ACCESS (S_VERITY | S_SWAPFILE | S_DAX | S_ENCRYPTED)
#define MONETA_S_NO_WRITE  (MONETA_S_NO_ACCESS | S_IMMUTABLE | S_APPEND)

#define RELATIME_SECONDS (24 * 60 * 60)

static __always_inline bool moneta_time_is_later(struct timespec64 a, struct timespec64 b)
{
	return a.tv_sec > b.tv_sec || (a.tv_sec == b.tv_sec && a.tv_nsec > b.tv_nsec);
}

/* Could file_accessed() have anything to do? */
static __always_inline bool moneta_owes_accessed(const struct file *file)
{
	const struct inode *inode = file_inode(file);
	int mount_flags = file->f_path.mnt->mnt_flags;
	struct timespec64 atime = inode_get_atime(inode);

	if (!(mount_flags & MNT_RELATIME))
		return !(mount_flags & MNT_NOATIME);
	return !moneta_time_is_later(atime, inode_get_mtime(inode)) ||
	       !moneta_time_is_later(atime, inode_get_ctime(inode)) ||
	       ktime_get_real_seconds() - atime.tv_sec >= RELATIME_SECONDS;
}

/* Could file_update_time() have anything to do? */
static __always_inline bool moneta_owes_update_time(struct inode *inode)
{
	struct timespec64 now = current_time(inode);
	struct timespec64 mtime = inode_get_mtime(inode);
	struct timespec64 ctime = inode_get_ctime(inode);

	return !timespec64_equal(&mtime, &now) || !timespec64_equal(&ctime, &now) ||
	       (IS_I_VERSION(inode) && inode_iversion_need_inc(inode));
}

/* Must a write be durable before it returns? */
static __always_inline bool moneta_owes_sync(const struct file *file, const struct inode *inode)
{
	return file->f_flags & O_DSYNC || IS_SYNC(inode);
}

#endif /* MONETA_KMOD_VFS_H */
