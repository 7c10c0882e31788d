// SPDX-License-Identifier: GPL-2.0
/*
 * Read and write commands.
 *
 * A command names a descriptor, which says who may do what, and an address,
 * for which the channel's tree must have a live record of that very file.
 * Whatever read() or write() would do differently is refused, so that the
 * library asks the kernel.
 *
 * Nothing blocks inside the hold, for which a truncate may be waiting. A step
 * that has to is a chore: the command leaves, does it, and starts over.
 */

#include <linux/blk_types.h>
#include <linux/file.h>
#include <linux/fsnotify.h>
#include <linux/indirect_call_wrapper.h>
#include <linux/iversion.h>
#include <linux/sched/signal.h>
#include <linux/sched/xacct.h>
#include <linux/uio.h>

#include "buffer.h"
#include "cache.h"
#include "command.h"
#include "hold.h"
#include "medium.h"
#include "stats.h"

enum chore {
	CHORE_MODIFY = 1, /* update the times, clear setuid */
	CHORE_FLUSH,	  /* get the file out of the page cache */
	CHORE_FAULT_IN,
	CHORE_REDO, /* the page cache may have undone the write */
};

#define MAX_CHORES 8

#define NEVER_DIRECT (S_VERITY | S_SWAPFILE | S_DAX | S_ENCRYPTED)

static __always_inline bool is_aligned(const struct moneta_command *cmd)
{
	unsigned long memory = cmd->iter ? iov_iter_alignment(cmd->iter) : cmd->buffer;

	return !(cmd->control & MONETA_F_UNALIGNED) &&
	       IS_ALIGNED(cmd->offset | cmd->length | memory, SECTOR_SIZE);
}

static __always_inline int check_descriptor(const struct moneta_command *cmd, struct file *file,
					    bool write)
{
	const struct inode *inode = file_inode(file);
	unsigned int flags = READ_ONCE(file->f_flags);

	if (unlikely(!(file->f_mode & (write ? FMODE_WRITE : FMODE_READ))))
		return -EBADF;
	if (flags & O_DIRECT && !is_aligned(cmd))
		return -EPERM;
	if (unlikely(inode->i_flags &
		     (write ? NEVER_DIRECT | S_IMMUTABLE | S_APPEND : NEVER_DIRECT)))
		return -EPERM;
	if (write && unlikely((flags & (O_APPEND | O_LARGEFILE)) != O_LARGEFILE))
		return -EPERM;
	return 0;
}

static __always_inline bool node_covers(const struct moneta_node *node,
					const struct moneta_command *cmd)
{
	if (cmd->address + cmd->length > node->end)
		return false;
	if (likely(!(node->flags & MONETA_NODE_SCATTERED)))
		return cmd->offset - node->offset == cmd->address - node->start;
	return cmd->offset >= node->offset && cmd->offset + cmd->length <= node->offset_end;
}

/* The permission check. On success the command is inside the hold that it returns. */
static __always_inline struct moneta_hold *enter(const struct moneta_command *cmd,
						 const struct inode *inode,
						 struct moneta_node *node)
{
	struct moneta_device *dev = cmd->channel->dev;
	struct moneta_hold *hold;

	if (unlikely(!moneta_mirror_lookup(&dev->mirror, cmd->channel->id, cmd->address, node)))
		return ERR_PTR(-ENOKEY);

	guard(preempt)();
	hold = moneta_hold_find_live(dev, node->file, node->epoch);
	if (unlikely(!hold))
		return ERR_PTR(-EKEYREVOKED);
	if (unlikely(hold->inode != inode))
		return ERR_PTR(-EACCES);
	/* An older translation may point at blocks that have come back at another offset. */
	if (unlikely((cmd->control ^ node->epoch) & MONETA_COOKIE_MASK))
		return ERR_PTR(-EKEYREVOKED);
	if (unlikely(!node_covers(node, cmd)))
		return ERR_PTR(-EACCES);
	if (unlikely(!moneta_hold_enter(hold, node->epoch)))
		return ERR_PTR(-EKEYREVOKED);
	return hold;
}

static __always_inline int copy(const struct moneta_command *cmd, bool write)
{
	struct moneta_medium *medium = cmd->channel->dev->medium;
	int ret;

	if (cmd->iter) {
		struct iov_iter iter = *cmd->iter;

		ret = medium->ops->copy_iter(medium, cmd->address, &iter);
	} else {
		ret = INDIRECT_CALL_1(medium->ops->copy_user, moneta_ram_copy_user, medium,
				      cmd->address, u64_to_user_ptr(cmd->buffer), cmd->length,
				      write);
	}
	return unlikely(ret == -EFAULT) ? CHORE_FAULT_IN : ret;
}

/* Would file_modified() have anything to do? */
static __always_inline bool owes_modified(struct inode *inode)
{
	struct timespec64 now = current_time(inode);
	struct timespec64 mtime = inode_get_mtime(inode);
	struct timespec64 ctime = inode_get_ctime(inode);

	return !IS_NOSEC(inode) || !timespec64_equal(&mtime, &now) ||
	       !timespec64_equal(&ctime, &now) ||
	       (IS_I_VERSION(inode) && inode_iversion_need_inc(inode));
}

static noinline int resolve_conflict(const struct moneta_command *cmd, struct moneta_hold *hold)
{
	if (!moneta_cache_may_flush(hold))
		return -EBUSY;
	if (moneta_command_may_block(cmd))
		moneta_cache_charge_flush(hold);
	return CHORE_FLUSH;
}

/* Runs inside the hold. Returns zero, an error or a chore. */
static __always_inline int transfer(const struct moneta_command *cmd, struct moneta_hold *hold,
				    const struct moneta_node *node, bool write, bool modified)
{
	struct moneta_device *dev = cmd->channel->dev;
	struct inode *inode = hold->inode;
	/* In a scattered node the command's offset cannot be verified, so nothing rests on it. */
	bool scattered = node->flags & MONETA_NODE_SCATTERED;
	loff_t start = scattered ? node->offset : cmd->offset;
	loff_t end = scattered ? node->offset_end : cmd->offset + cmd->length;
	unsigned int stamp = write ? moneta_cache_stamp(dev, cmd->address, cmd->length) : 0;
	int ret;

	if (unlikely(moneta_hold_fs_is_down(hold)))
		return -ESHUTDOWN;
	if (unlikely(cmd->control & MONETA_F_TO_EOF) &&
	    cmd->offset + cmd->length != i_size_read(inode))
		return -ERANGE;
	if (write && unlikely(end > rlimit(RLIMIT_FSIZE)))
		return -EFBIG;
	if (moneta_cache_conflicts(inode->i_mapping, start, end, write))
		return resolve_conflict(cmd, hold);
	if (write && !modified && unlikely(owes_modified(inode)))
		return CHORE_MODIFY;

	ret = copy(cmd, write);
	if (!write || ret)
		return ret;

	/* A page that is added now is either seen here, or read after our copy. */
	smp_mb();
	if (unlikely(moneta_cache_conflicts(inode->i_mapping, start, end, true) ||
		     stamp != moneta_cache_stamp(dev, cmd->address, cmd->length)))
		return CHORE_REDO;
	return 0;
}

static __always_inline int attempt(const struct moneta_command *cmd, struct file *file, bool write,
				   bool modified)
{
	struct moneta_hold *hold;
	struct moneta_node node;
	int ret;

	ret = check_descriptor(cmd, file, write);
	if (unlikely(ret))
		return ret;
	hold = enter(cmd, file_inode(file), &node);
	if (IS_ERR(hold))
		return PTR_ERR(hold);

	ret = transfer(cmd, hold, &node, write, modified);

	guard(preempt)();
	moneta_hold_leave(hold);
	return ret;
}

static int modify(struct file *file)
{
	struct inode *inode = file_inode(file);
	int ret;

	if (IS_NOSEC(inode))
		return file_update_time(file);
	inode_lock(inode);
	ret = file_modified(file);
	inode_unlock(inode);
	return ret;
}

/* Returns the number of bytes that are not to be had. */
static size_t fault_in(const struct moneta_command *cmd, bool write)
{
	char __user *buffer = u64_to_user_ptr(cmd->buffer);

	if (cmd->iter)
		return write ? fault_in_iov_iter_readable(cmd->iter, cmd->length) :
			       fault_in_iov_iter_writeable(cmd->iter, cmd->length);
	return write ? fault_in_readable(buffer, cmd->length) :
		       fault_in_safe_writeable(buffer, cmd->length);
}

static int do_chore(const struct moneta_command *cmd, struct file *file, bool write,
		    enum chore chore)
{
	if (chore != CHORE_REDO && !moneta_command_may_block(cmd))
		return -EAGAIN;

	switch (chore) {
	case CHORE_MODIFY:
		return modify(file) ? -EPERM : 0;
	case CHORE_FLUSH:
		moneta_cache_flush(file->f_mapping);
		break;
	case CHORE_FAULT_IN:
		return fault_in(cmd, write) ? -EFAULT : 0;
	case CHORE_REDO:
		break;
	}
	return 0;
}

static noinline int do_chores(const struct moneta_command *cmd, struct file *file, bool write,
			      int ret)
{
	bool modified = false, flushed = false;

	for (int i = 0; ret > 0; i++) {
		if (i == MAX_CHORES || (ret == CHORE_FLUSH && flushed))
			return ret == CHORE_FAULT_IN ? -EFAULT : -EBUSY;
		modified |= ret == CHORE_MODIFY;
		flushed |= ret == CHORE_FLUSH;
		ret = do_chore(cmd, file, write, ret) ?: attempt(cmd, file, write, modified);
	}
	return ret;
}

static __always_inline int run_read(const struct moneta_command *cmd, struct file *file)
{
	bool watched = fsnotify_sb_has_watchers(file_inode(file)->i_sb);
	int ret;

	/* fanotify may want to be asked first. */
	if (unlikely(watched) &&
	    fsnotify_sb_has_priority_watchers(file_inode(file)->i_sb, FSNOTIFY_PRIO_CONTENT))
		return -EPERM;

	ret = attempt(cmd, file, false, false);
	if (unlikely(ret > 0))
		ret = do_chores(cmd, file, false, ret);
	if (unlikely(ret))
		return ret;

	file_accessed(file);
	if (unlikely(watched))
		fsnotify_access(file);
	add_rchar(current, cmd->length);
	moneta_stats_add(cmd->channel->dev, bytes_read, cmd->length);
	return 0;
}

static __always_inline int run_write(const struct moneta_command *cmd, struct file *file)
{
	struct inode *inode = file_inode(file);
	bool sync = file->f_flags & O_DSYNC || IS_SYNC(inode);
	int ret;

	if (unlikely(sync) && !moneta_command_may_block(cmd))
		return -EAGAIN;
	if (unlikely(!sb_start_write_trylock(inode->i_sb)))
		return -EROFS;

	ret = attempt(cmd, file, true, false);
	if (unlikely(ret > 0))
		ret = do_chores(cmd, file, true, ret);
	if (unlikely(sync) && !ret &&
	    vfs_fsync_range(file, cmd->offset, cmd->offset + cmd->length - 1,
			    !(file->f_flags & __O_SYNC)))
		ret = -EIO;
	sb_end_write(inode->i_sb);
	if (unlikely(ret))
		return ret;

	fsnotify_modify(file);
	add_wchar(current, cmd->length);
	moneta_stats_add(cmd->channel->dev, bytes_written, cmd->length);
	return 0;
}

static __always_inline int run(const struct moneta_command *cmd, struct file *file, bool write)
{
	bool positioned = cmd->control & MONETA_F_POSITION;
	int locked = 0, ret;

	if (positioned) {
		/* Other kinds of file keep something else where the lock is. */
		if (unlikely(!S_ISREG(file_inode(file)->i_mode)))
			return -EACCES;
		locked = moneta_command_lock_position(cmd, file);
		if (unlikely(locked < 0))
			return locked;
	}

	if (positioned && unlikely(file->f_pos != cmd->offset))
		ret = -ESPIPE;
	else
		ret = write ? run_write(cmd, file) : run_read(cmd, file);

	if (positioned && !ret)
		file->f_pos = cmd->offset + cmd->length;
	if (locked)
		mutex_unlock(&file->f_pos_lock);
	return ret;
}

static noinline int run_with_iter(struct moneta_command *cmd, struct file *file, bool write)
{
	struct moneta_buffer buffer;
	int ret = moneta_buffer_import(&buffer, cmd, write);

	if (ret)
		return ret;
	cmd->iter = &buffer.iter;
	ret = write ? run(cmd, file, true) : run(cmd, file, false);
	cmd->iter = NULL;
	moneta_buffer_release(&buffer);
	return ret;
}

static __always_inline int issue(struct io_uring_cmd *ioucmd, unsigned int issue_flags, u64 word,
				 bool write)
{
	struct moneta_command cmd;
	bool valid = moneta_command_copy(&cmd, ioucmd, issue_flags, word);
	CLASS(fd, f)(cmd.fd);
	struct file *file = fd_file(f);
	int ret;

	if (unlikely(!valid || cmd.length - 1 >= MONETA_MAX_LENGTH))
		ret = -EINVAL;
	else if (unlikely(!file))
		ret = -EBADF;
	else if (moneta_buffer_is_plain(&cmd))
		ret = run(&cmd, file, write);
	else
		ret = run_with_iter(&cmd, file, write);

	if (unlikely(ret == -EAGAIN))
		return ret;
	moneta_stats_inc(cmd.channel->dev, commands);
	if (likely(!ret))
		return cmd.length;
	moneta_stats_refusal(cmd.channel, file ? file_inode(file) : NULL, cmd.offset, ret);
	return ret;
}

int moneta_transfer_read(struct io_uring_cmd *ioucmd, unsigned int issue_flags, u64 word)
{
	return issue(ioucmd, issue_flags, word, false);
}

int moneta_transfer_write(struct io_uring_cmd *ioucmd, unsigned int issue_flags, u64 word)
{
	return issue(ioucmd, issue_flags, word, true);
}
