// SPDX-License-Identifier: GPL-2.0
/* The ioctls, which files and directories share. */

#include <linux/blkdev.h>
#include <linux/capability.h>
#include <linux/uaccess.h>

#include "dfs.h"

/* XFS's, which ext4 and others have adopted. The argument says whether to sync first. */
#define DFS_IOC_SHUTDOWN      _IOR('X', 125, __u32)
#define DFS_SHUTDOWN_SYNC     0
#define DFS_SHUTDOWN_FLUSH    1
#define DFS_SHUTDOWN_NO_FLUSH 2

static int shut_down(struct super_block *sb, u32 how)
{
	int ret = 0;

	if (how > DFS_SHUTDOWN_NO_FLUSH)
		return -EINVAL;
	if (how == DFS_SHUTDOWN_SYNC) {
		guard(rwsem_read)(&sb->s_umount);
		ret = sync_filesystem(sb);
	} else if (how == DFS_SHUTDOWN_FLUSH) {
		ret = blkdev_issue_flush(sb->s_bdev);
	}
	dfs_shut_down(sb);
	return ret;
}

long dfs_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	struct inode *inode = file_inode(file);
	u32 how;

	switch (command) {
	case FS_IOC_GETVERSION:
		return put_user(inode->i_generation, (int __user *)argument);
	case DFS_IOC_SHUTDOWN:
		if (!capable(CAP_SYS_ADMIN))
			return -EPERM;
		return get_user(how, (u32 __user *)argument) ?: shut_down(inode->i_sb, how);
	default:
		return -ENOTTY;
	}
}
