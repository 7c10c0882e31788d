// SPDX-License-Identifier: GPL-2.0
/* Read and write commands, from the SQE to the result. access.h has their checks. */

#include <linux/file.h>

#include "access.h"
#include "buffer.h"
#include "completion.h"
#include "move.h"
#include "request.h"
#include "transfer.h"

/* Runs inside the hold. Returns zero, an error or a chore. */
static __always_inline int transfer(const struct moneta_command *cmd, struct moneta_hold *hold,
				    struct moneta_file_span span, bool direct, bool write,
				    bool modified, bool quick)
{
	struct moneta_device *dev = cmd->dev;
	unsigned int stamp = write ? moneta_cache_stamp(dev, cmd->address, cmd->length) : 0;
	int ret = moneta_access_check_inode(cmd, hold, span, write, modified);

	if (unlikely(ret))
		return ret;
	if (moneta_device_fails(dev, cmd->address, cmd->length, write))
		return -EIO;
	ret = moneta_move(cmd, direct, write, quick);
	if (!write || ret)
		return ret;

	/* A page that is added now is either seen here, or read after our copy. */
	smp_mb();
	if (unlikely(moneta_cache_conflicts(hold->inode->i_mapping, span.start, span.end, true) ||
		     stamp != moneta_cache_stamp(dev, cmd->address, cmd->length)))
		return CHORE_REDO;
	return 0;
}

static __always_inline int attempt_in_memory(const struct moneta_command *cmd, struct file *file,
					     bool write, bool modified, bool quick)
{
	unsigned int flags = READ_ONCE(file->f_flags);
	struct moneta_node node __uninitialized;
	struct moneta_hold *hold;
	struct moneta_file_span span;
	int ret;

	ret = moneta_access_check_descriptor(cmd, file, flags, SECTOR_SIZE, write) ?:
		      moneta_access_enter(cmd, file_inode(file), &node, &hold);
	if (unlikely(ret))
		return ret;
	span = moneta_access_span(cmd, &node);
	ret = transfer(cmd, hold, span, flags & O_DIRECT, write, modified, quick);
	preempt_disable();
	moneta_hold_leave(hold);
	preempt_enable();

	/* The medium may have changed, and nobody is bound to repeat the write. */
	if (write && unlikely(ret == CHORE_REDO || ret == CHORE_FAULT_IN))
		moneta_cache_drop(file->f_mapping, span.start, span.end);
	return ret;
}

static __always_inline int attempt(const struct moneta_command *cmd, struct file *file, bool write,
				   bool modified)
{
	if (unlikely(cmd->dev->waits))
		return moneta_request_attempt(cmd, file, write, modified);
	return attempt_in_memory(cmd, file, write, modified, false);
}

/* Returns zero, an error, a chore, or -EIOCBQUEUED if the rest is done when the medium is. */
int moneta_transfer_attempt(const struct moneta_command *cmd, struct file *file, bool write,
			    bool modified)
{
	return attempt(cmd, file, write, modified);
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
		ret = moneta_chores_do(cmd, file, false, ret);
	if (unlikely(ret))
		return ret;

	moneta_access_note_read(cmd, file);
	fsnotify_access(file);
	return 0;
}

static __always_inline int run_write(const struct moneta_command *cmd, struct file *file)
{
	struct inode *inode = file_inode(file);
	bool sync = moneta_owes_sync(file, inode);
	int ret;

	if (unlikely(sync) && !moneta_command_may_block(cmd))
		return -EAGAIN;
	if (unlikely(!sb_start_write_trylock(inode->i_sb)))
		return -EROFS;

	ret = attempt(cmd, file, true, false);
	if (unlikely(ret > 0))
		ret = moneta_chores_do(cmd, file, true, ret);
	if (unlikely(sync) && !ret && moneta_access_sync(cmd, file))
		ret = -EIO;
	sb_end_write(inode->i_sb);
	if (unlikely(ret))
		return ret;

	moneta_access_note_write(cmd, file);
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

static __always_inline int issue(struct io_uring_cmd *ioucmd, unsigned int issue_flags, u64 word,
				 bool write)
{
	struct moneta_command cmd __uninitialized;
	bool valid = moneta_command_copy(&cmd, ioucmd, issue_flags, word);
	bool timed = READ_ONCE(cmd.dev->timed);
	CLASS(fd, f)(cmd.fd);
	struct file *file = fd_file(f);
	int ret;

	if (unlikely(timed) && !moneta_completion_has_room(&cmd))
		ret = -ENOBUFS;
	else if (unlikely(!valid || !moneta_access_valid_length(&cmd)))
		ret = -EINVAL;
	else if (unlikely(!file))
		ret = -EBADF;
	else if (likely(moneta_buffer_is_plain(&cmd)))
		ret = run(&cmd, file, write);
	else
		ret = run_with_iter(&cmd, file, write);

	if (unlikely(ret == -EAGAIN))
		return moneta_command_punt(ioucmd);
	moneta_stats_inc(cmd.dev, commands);
	if (likely(!ret))
		ret = moneta_access_note_hit(&cmd);
	else if (ret == -EIOCBQUEUED)
		return ret;
	else
		moneta_access_note_refusal(&cmd, file, ret);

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
	    !moneta_access_valid_length(&cmd) ||
	    cmd.control & ~(MONETA_COOKIE_MASK | MONETA_F_WAIT) || !moneta_buffer_is_plain(&cmd) ||
	    READ_ONCE(cmd.dev->timed))
		return 0;
	cmd.control &= MONETA_COOKIE_MASK;

	CLASS(fd, f)(cmd.fd);
	if (unlikely(!fd_file(f) || fsnotify_sb_has_watchers(file_inode(fd_file(f))->i_sb) ||
		     attempt_in_memory(&cmd, fd_file(f), false, false, true)))
		return 0;
	moneta_stats_inc(cmd.dev, commands);
	moneta_access_note_read(&cmd, fd_file(f));
	return moneta_access_note_hit(&cmd);
}

noinline int moneta_transfer_issue_any(struct io_uring_cmd *ioucmd, unsigned int issue_flags)
{
	u64 word = READ_ONCE(moneta_command_sqe(ioucmd)->word);

	if (MONETA_WORD_OP(word) == MONETA_OP_WRITE)
		return issue(ioucmd, issue_flags, word, true);
	if (MONETA_WORD_OP(word) == MONETA_OP_READ)
		return issue(ioucmd, issue_flags, word, false);
	return moneta_command_issue_other(ioucmd, issue_flags, word);
}

/* The ->uring_cmd() of a channel whose medium is in memory. */
int moneta_transfer_issue(struct io_uring_cmd *ioucmd, unsigned int issue_flags)
{
	return try_plain_read(ioucmd) ?: moneta_transfer_issue_any(ioucmd, issue_flags);
}
