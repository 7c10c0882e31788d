/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Linear files: those whose every byte has a fixed place on the device, written
 * or not, inside the file or past its end. DFS's files are.
 *
 * One record covers all of such a file's room. So the record no longer says
 * where the file ends, and each command is checked against the size instead.
 * The file system owes channels this:
 *
 *  - A hole, and all that lies past the end, reads as zeros on the device.
 *  - It calls inode_dio_wait(), with the inode locked, before a file shrinks,
 *    loses data or moves.
 *  - sb->s_fs_info starts with an unsigned long, in which it sets the bit
 *    MONETA_LINEAR_SHUTDOWN when it shuts down.
 */
#ifndef MONETA_KMOD_LINEAR_H
#define MONETA_KMOD_LINEAR_H

#include <linux/fs.h>

#include <moneta/policy.h>

struct moneta_linear_ops {
	const struct file_system_type *type;
	/* Where the file may lie, from offset zero on. Needs no lock. */
	struct moneta_extent (*room)(struct inode *inode);
	/* Makes the room reach @end. The caller has freeze protection and the inode's lock. */
	int (*make_room)(struct inode *inode, loff_t end);
	/*
	 * These two go around a write of [@start, @end) that ends past the size,
	 * but within the room. The caller has freeze protection, the inode's lock
	 * and its invalidate lock. If the write has succeeded, the second moves
	 * the size; if not, it removes what was stored past the end.
	 */
	int (*begin_growth)(struct inode *inode, loff_t start, loff_t end);
	void (*end_growth)(struct inode *inode, loff_t end, bool written);
};

/* There is one such file system. It says NULL when it goes, and has no mount then. */
void moneta_linear_register(const struct moneta_linear_ops *ops);

/* NULL unless @inode, which the caller keeps, is of that file system. */
const struct moneta_linear_ops *moneta_linear_of(const struct inode *inode);

#endif /* MONETA_KMOD_LINEAR_H */
