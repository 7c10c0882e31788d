// SPDX-License-Identifier: GPL-2.0
/* The commands that move no data, and passing a command on to append.c or to a worker. */

#include <linux/file.h>
#include <linux/uaccess.h>

#include "append.h"
#include "command.h"
#include "disk.h"
#include "grant.h"
#include "scan.h"
#include "stats.h"

#define SQE_FIELD_AT(ours, theirs) \
	static_assert(offsetof(struct moneta_sqe, ours) == offsetof(struct io_uring_sqe, theirs))

static_assert(sizeof(struct moneta_sqe) == sizeof(struct io_uring_sqe));
SQE_FIELD_AT(control, cmd_op);
SQE_FIELD_AT(buffer, addr);
SQE_FIELD_AT(address_high, len);
SQE_FIELD_AT(fd, file_index);
SQE_FIELD_AT(word, cmd);

static int map(const struct moneta_command *cmd, struct file *file)
{
	struct moneta_map __user *reply = u64_to_user_ptr(cmd->buffer);
	struct moneta_scan scan = { .offset = cmd->offset };
	struct moneta_map header = {};
	int count;

	scan.wanted = min_t(size_t, (cmd->length - sizeof(header)) / sizeof(struct moneta_extent),
			    MONETA_MAP_MAX_EXTENTS);
	count = moneta_grant_on_miss(cmd->channel, file, cmd->address, &scan, &header);
	if (count > 0 &&
	    (copy_to_user(reply, &header, sizeof(header)) ||
	     copy_to_user(reply->extents, scan.extents, count * sizeof(struct moneta_extent))))
		return -EFAULT;
	return count;
}

static int advance(const struct moneta_command *cmd, struct file *file)
{
	struct inode *inode = file_inode(file);
	int locked, ret = 0;

	if (!S_ISREG(inode->i_mode) || moneta_disk_under(inode->i_sb) != cmd->dev)
		return -EXDEV;
	/* An append would not be at the position at all. */
	if (READ_ONCE(file->f_flags) & O_APPEND && file->f_mode & FMODE_WRITE)
		return -EPERM;
	/* Within the size, no file system's llseek would object. */
	if (cmd->address > i_size_read(inode))
		return -ERANGE;
	if (cmd->control & MONETA_F_TO_EOF && cmd->address != i_size_read(inode))
		return -ERANGE;

	locked = moneta_command_lock_position(cmd, file);
	if (locked < 0)
		return locked;
	if (file->f_pos == cmd->offset)
		file->f_pos = cmd->address;
	else
		ret = -ESPIPE;
	if (locked)
		mutex_unlock(&file->f_pos_lock);
	return ret;
}

static bool is_valid(const struct moneta_command *cmd)
{
	if (cmd->ioucmd->flags & IORING_URING_CMD_FIXED)
		return false;

	switch (MONETA_WORD_OP(cmd->word)) {
	case MONETA_OP_MAP:
		return !(cmd->control & ~MONETA_F_WAIT) &&
		       cmd->length >= struct_size_t(struct moneta_map, extents, 1);
	case MONETA_OP_ADVANCE:
		return !(cmd->control & ~(MONETA_F_WAIT | MONETA_F_TO_EOF)) && !cmd->length &&
		       !cmd->buffer;
	default:
		return false;
	}
}

static int issue(struct io_uring_cmd *ioucmd, unsigned int issue_flags, u64 word)
{
	struct moneta_command cmd;
	bool valid = moneta_command_copy(&cmd, ioucmd, issue_flags, word) && is_valid(&cmd);
	CLASS(fd, f)(cmd.fd);
	struct file *file = fd_file(f);
	const struct inode *inode = file ? file_inode(file) : NULL;
	int ret;

	if (!valid || !file) {
		ret = valid ? -EBADF : -EINVAL;
	} else if (MONETA_WORD_OP(word) == MONETA_OP_ADVANCE) {
		ret = advance(&cmd, file);
	} else {
		if (!moneta_command_may_block(&cmd))
			return -EAGAIN;
		ret = map(&cmd, file);
		moneta_stats_soft_miss(cmd.channel, inode, cmd.offset, ret);
		return ret;
	}

	if (ret && ret != -EAGAIN)
		moneta_stats_refusal(cmd.channel, inode, cmd.offset, ret);
	return ret;
}

/*
 * io_uring copies the SQE for its worker, but leaves the command pointing at
 * the ring, where the submitter's next SQE will go. Point it at the copy.
 */
int moneta_command_punt(struct io_uring_cmd *ioucmd)
{
	void *copy = cmd_to_io_kiocb(ioucmd)->async_data;

	if (ioucmd->sqe != copy)
		ioucmd->sqe = memcpy(copy, ioucmd->sqe, sizeof(*ioucmd->sqe));
	return -EAGAIN;
}

int moneta_command_issue_other(struct io_uring_cmd *ioucmd, unsigned int issue_flags, u64 word)
{
	int ret;

	if (MONETA_WORD_OP(word) == MONETA_OP_APPEND || MONETA_WORD_OP(word) == MONETA_OP_ROOM)
		return moneta_append_issue(ioucmd, issue_flags, word);
	ret = issue(ioucmd, issue_flags, word);
	return ret == -EAGAIN ? moneta_command_punt(ioucmd) : ret;
}
