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
#include <linux/sched/signal.h>
#include <linux/sched/xacct.h>
#include <linux/uio.h>

#include "buffer.h"
#include "cache.h"
#include "command.h"
#include "completion.h"
#include "hold.h"
#include "medium.h"
#include "stats.h"
#include "vfs.h"

enum chore {
	CHORE_MODIFY = 1, /* update the times, clear setuid */
	CHORE_FLUSH,	  /* get the file out of the page cache */
	CHORE_FAULT_IN,
	CHORE_REDO, /* it raced with the page cache, or with a write */
};

#define MAX_CHORES 8

/* The bytes of the file that a command may touch. */
struct span {
	loff_t start;
	loff_t end;
};

static __always_inline bool is_aligned(const struct moneta_command *cmd)
{
	unsigned long memory = cmd->iter ? iov_iter_alignment(cmd->iter) : cmd->buffer;

	return !(cmd->control & MONETA_F_UNALIGNED) &&
	       IS_ALIGNED(cmd->offset | cmd->length | memory, SECTOR_SIZE);
}

static __always_inline int check_descriptor(const struct moneta_command *cmd, struct file *file,
					    unsigned int flags, bool write)
{
	if (unlikely(!(file->f_mode & (write ? FMODE_WRITE : FMODE_READ))))
		return -EBADF;
	if (flags & O_DIRECT && !is_aligned(cmd))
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

/* The permission check. On success the command is inside the hold that it has @found. */
static __always_inline int enter(const struct moneta_command *cmd, const struct inode *inode,
				 struct moneta_node *node, struct moneta_hold **found)
{
	struct moneta_device *dev = cmd->dev;
	struct moneta_hold *hold;

	if (unlikely(!moneta_mirror_lookup(&dev->mirror, cmd->channel->id, cmd->address, node)))
		return -ENOKEY;

	guard(preempt)();
	hold = moneta_hold_find_live(dev, node->file, node->epoch);
	if (unlikely(!hold))
		return -EKEYREVOKED;
	if (unlikely(hold->inode != inode))
		return -EACCES;
	/* An older translation may point at blocks that have come back at another offset. */
	if (unlikely((cmd->control ^ node->epoch) & MONETA_COOKIE_MASK))
		return -EKEYREVOKED;
	if (unlikely(!node_covers(node, cmd)))
		return -EACCES;
	*found = hold;
	return likely(moneta_hold_enter(hold, node->epoch)) ? 0 : -EKEYREVOKED;
}

static __always_inline int copy(const struct moneta_command *cmd, bool write)
{
	struct moneta_medium *medium = cmd->dev->medium;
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

static __always_inline int copy_atomically(const struct moneta_command *cmd, bool write)
{
	struct moneta_stripes *stripes = &cmd->dev->stripes;
	unsigned int sum;
	int ret;

	if (write) {
		moneta_stripes_lock(stripes, cmd->address, cmd->length);
		ret = copy(cmd, true);
		moneta_stripes_unlock(stripes, cmd->address, cmd->length);
		return ret;
	}
	sum = moneta_stripes_sum(stripes, cmd->address, cmd->length);
	ret = copy(cmd, false);
	if (!ret && unlikely(sum != moneta_stripes_sum(stripes, cmd->address, cmd->length)))
		return CHORE_REDO;
	return ret;
}

static noinline int resolve_conflict(struct moneta_hold *hold, bool may_block)
{
	if (!moneta_cache_may_flush(hold))
		return -EBUSY;
	if (may_block)
		moneta_cache_charge_flush(hold);
	return CHORE_FLUSH;
}

/* What must hold of the file at the moment of the copy. Returns zero, an error or a chore. */
static __always_inline int check_inode(const struct moneta_command *cmd, struct moneta_hold *hold,
				       struct span span, bool write, bool modified)
{
	struct inode *inode = hold->inode;

	if (unlikely(inode->i_flags & (write ? MONETA_S_NO_WRITE : MONETA_S_NO_ACCESS)))
		return -EPERM;
	if (unlikely(moneta_hold_fs_is_down(hold)))
		return -ESHUTDOWN;
	if (unlikely(cmd->control & MONETA_F_TO_EOF) &&
	    cmd->offset + cmd->length != i_size_read(inode))
		return -ERANGE;
	if (write && unlikely(span.end > rlimit(RLIMIT_FSIZE)))
		return -EFBIG;
	if (moneta_cache_conflicts(inode->i_mapping, span.start, span.end, write))
		return resolve_conflict(hold, moneta_command_may_block(cmd));
	/* A file that is still setuid after the chore is for the kernel, under its lock. */
	if (write && unlikely(!IS_NOSEC(inode)))
		return modified ? -EPERM : CHORE_MODIFY;
	if (write && !modified && unlikely(moneta_owes_update_time(inode)))
		return CHORE_MODIFY;
	return 0;
}

/* Runs inside the hold. Returns zero, an error or a chore. */
static __always_inline int transfer(const struct moneta_command *cmd, struct moneta_hold *hold,
				    struct span span, bool direct, bool write, bool modified)
{
	struct moneta_device *dev = cmd->dev;
	unsigned int stamp = write ? moneta_cache_stamp(dev, cmd->address, cmd->length) : 0;
	int ret = check_inode(cmd, hold, span, write, modified);

	if (unlikely(ret))
		return ret;
	if (moneta_device_fails(dev, cmd->address, cmd->length, write))
		return -EIO;
	ret = direct ? copy(cmd, write) : copy_atomically(cmd, write);
	if (!write || ret)
		return ret;

	/* A page that is added now is either seen here, or read after our copy. */
	smp_mb();
	if (unlikely(moneta_cache_conflicts(hold->inode->i_mapping, span.start, span.end, true) ||
		     stamp != moneta_cache_stamp(dev, cmd->address, cmd->length)))
		return CHORE_REDO;
	return 0;
}

/* In a scattered node the command's offset cannot be verified, so nothing rests on it. */
static __always_inline struct span span_of(const struct moneta_command *cmd,
					   const struct moneta_node *node)
{
	if (unlikely(node->flags & MONETA_NODE_SCATTERED))
		return (struct span){ node->offset, node->offset_end };
	return (struct span){ cmd->offset, cmd->offset + cmd->length };
}

static __always_inline int attempt(const struct moneta_command *cmd, struct file *file, bool write,
				   bool modified)
{
	unsigned int flags = READ_ONCE(file->f_flags);
	struct moneta_node node __uninitialized;
	struct moneta_hold *hold;
	struct span span;
	int ret;

	ret = check_descriptor(cmd, file, flags, write) ?:
							  enter(cmd, file_inode(file), &node, &hold);
	if (unlikely(ret))
		return ret;
	span = span_of(cmd, &node);
	ret = transfer(cmd, hold, span, flags & O_DIRECT, write, modified);
	preempt_disable();
	moneta_hold_leave(hold);
	preempt_enable();

	/* The medium may have changed, and nobody is bound to repeat the write. */
	if (write && unlikely(ret == CHORE_REDO || ret == CHORE_FAULT_IN))
		moneta_cache_drop(file->f_mapping, span.start, span.end);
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

/* What the attempts so far have done. */
struct progress {
	bool modified; /* CHORE_MODIFY, and nothing slow since */
	bool flushed;
	bool copied; /* some or all of the data */
};

static int do_chore(const struct moneta_command *cmd, struct file *file, bool write,
		    enum chore chore, struct progress *progress)
{
	size_t missing;

	if (chore == CHORE_REDO) {
		progress->copied = true;
		return 0;
	}
	if (!moneta_command_may_block(cmd))
		return -EAGAIN;
	progress->modified = chore == CHORE_MODIFY;

	switch (chore) {
	case CHORE_MODIFY:
		return modify(file) ? -EPERM : 0;
	case CHORE_FLUSH:
		if (progress->flushed)
			return -EBUSY;
		progress->flushed = true;
		moneta_cache_flush(file->f_mapping);
		return 0;
	default:
		missing = fault_in(cmd, write);
		progress->copied |= missing < cmd->length;
		return missing ? -EFAULT : 0;
	}
}

static noinline int do_chores(const struct moneta_command *cmd, struct file *file, bool write,
			      int ret)
{
	struct progress progress = {};

	for (int i = 0; ret > 0 && i < MAX_CHORES; i++) {
		ret = do_chore(cmd, file, write, ret, &progress) ?:
			      attempt(cmd, file, write, progress.modified);
	}
	if (ret > 0)
		ret = ret == CHORE_FAULT_IN ? -EFAULT : -EBUSY;
	if (ret && write && progress.copied)
		fsnotify_modify(file);
	return ret;
}

static __always_inline void note_read(const struct moneta_command *cmd, struct file *file)
{
	add_rchar(current, cmd->length);
	moneta_stats_add(cmd->dev, bytes_read, cmd->length);
	if (moneta_owes_accessed(file))
		file_accessed(file);
}

static __always_inline int run_read(const struct moneta_command *cmd, struct file *file)
{
	int ret;

	/* fanotify wants to be asked first. */
	if (unlikely(fsnotify_sb_has_priority_watchers(file_inode(file)->i_sb,
						       FSNOTIFY_PRIO_CONTENT)))
		return -EPERM;

	ret = attempt(cmd, file, false, false);
	if (unlikely(ret > 0))
		ret = do_chores(cmd, file, false, ret);
	if (unlikely(ret))
		return ret;

	note_read(cmd, file);
	fsnotify_access(file);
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
	moneta_stats_add(cmd->dev, bytes_written, cmd->length);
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

static int run_with_iter(struct moneta_command *cmd, struct file *file, bool write)
{
	struct moneta_buffer buffer __uninitialized;
	int ret = moneta_buffer_import(&buffer, cmd, write);

	if (ret)
		return ret;
	cmd->iter = &buffer.iter;
	ret = write ? run(cmd, file, true) : run(cmd, file, false);
	cmd->iter = NULL;
	moneta_buffer_release(&buffer);
	return ret;
}

static __always_inline bool has_valid_length(const struct moneta_command *cmd)
{
	return cmd->length - 1 < MONETA_MAX_LENGTH;
}

static __always_inline int note_hit(const struct moneta_command *cmd)
{
	moneta_stats_inc(cmd->dev, commands);
	this_cpu_inc(*cmd->channel->hits);
	return cmd->length;
}

static __always_inline int issue(struct io_uring_cmd *ioucmd, unsigned int issue_flags, u64 word,
				 bool write)
{
	struct moneta_command cmd __uninitialized;
	bool valid = moneta_command_copy(&cmd, ioucmd, issue_flags, word);
	struct moneta_device *dev = cmd.dev;
	bool timed = READ_ONCE(dev->timed);
	CLASS(fd, f)(cmd.fd);
	struct file *file = fd_file(f);
	int ret;

	if (unlikely(timed) && !moneta_completion_has_room(&cmd))
		ret = -ENOBUFS;
	else if (unlikely(!valid || !has_valid_length(&cmd)))
		ret = -EINVAL;
	else if (unlikely(!file))
		ret = -EBADF;
	else if (likely(moneta_buffer_is_plain(&cmd)))
		ret = run(&cmd, file, write);
	else
		ret = run_with_iter(&cmd, file, write);

	if (likely(!ret)) {
		ret = note_hit(&cmd);
	} else if (ret == -EAGAIN) {
		return moneta_command_punt(ioucmd);
	} else {
		moneta_stats_inc(dev, commands);
		moneta_stats_refusal(cmd.channel, file ? file_inode(file) : NULL, cmd.offset, ret);
	}

	return unlikely(timed) && ret != -ENOBUFS ? moneta_completion_delay(&cmd, ret) : ret;
}

/*
 * The commonest command, with the same checks, in a function that has no slow
 * path to keep values for. Returns zero if it needs one: a read can start over.
 */
static __always_inline int try_plain_read(struct io_uring_cmd *ioucmd)
{
	u64 word = READ_ONCE(moneta_command_sqe(ioucmd)->word);
	struct moneta_command cmd __uninitialized;

	if (MONETA_WORD_OP(word) != MONETA_OP_READ ||
	    !moneta_command_copy(&cmd, ioucmd, IO_URING_F_NONBLOCK, word) ||
	    !has_valid_length(&cmd) || cmd.control & ~(MONETA_COOKIE_MASK | MONETA_F_WAIT) ||
	    !moneta_buffer_is_plain(&cmd) || READ_ONCE(cmd.dev->timed))
		return 0;
	cmd.control &= MONETA_COOKIE_MASK;

	CLASS(fd, f)(cmd.fd);
	if (unlikely(!fd_file(f) || fsnotify_sb_has_watchers(file_inode(fd_file(f))->i_sb) ||
		     attempt(&cmd, fd_file(f), false, false)))
		return 0;
	note_read(&cmd, fd_file(f));
	return note_hit(&cmd);
}

static noinline int issue_any(struct io_uring_cmd *ioucmd, unsigned int issue_flags)
{
	u64 word = READ_ONCE(moneta_command_sqe(ioucmd)->word);

	if (MONETA_WORD_OP(word) == MONETA_OP_WRITE)
		return issue(ioucmd, issue_flags, word, true);
	if (MONETA_WORD_OP(word) == MONETA_OP_READ)
		return issue(ioucmd, issue_flags, word, false);
	return moneta_command_issue_other(ioucmd, issue_flags, word);
}

/* The channel's ->uring_cmd(). */
int moneta_transfer_issue(struct io_uring_cmd *ioucmd, unsigned int issue_flags)
{
	return try_plain_read(ioucmd) ?: issue_any(ioucmd, issue_flags);
}
