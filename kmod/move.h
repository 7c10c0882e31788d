/* SPDX-License-Identifier: GPL-2.0 */
/* Moving a command's data to or from a medium in memory. It runs inside the hold. */
#ifndef MONETA_KMOD_MOVE_H
#define MONETA_KMOD_MOVE_H

#include <linux/indirect_call_wrapper.h>
#include <linux/uio.h>

#include "chores.h"
#include "command.h"
#include "copy/copier.h"
#include "medium.h"

static __always_inline int copy_small(const struct moneta_command *cmd, bool write)
{
	struct moneta_medium *medium = cmd->dev->medium;
	int ret;

	/* Counted beforehand, while the copier is at hand, and taken back after a failure. */
	moneta_copier_count_cpu(medium->copier, cmd->length);
	if (cmd->iter) {
		struct iov_iter iter = *cmd->iter;

		ret = medium->ops->copy_iter(medium, cmd->address, &iter);
	} else {
		ret = INDIRECT_CALL_1(medium->ops->copy_user, moneta_ram_copy_user, medium,
				      cmd->address, u64_to_user_ptr(cmd->buffer), cmd->length,
				      write);
	}
	if (unlikely(ret))
		moneta_copier_count_cpu(cmd->dev->medium->copier, -(size_t)cmd->length);
	return ret;
}

/* A writer that holds the stripes names them in @held. */
static __always_inline int copy(const struct moneta_command *cmd, bool write,
				struct moneta_stripes *held, bool quick)
{
	struct moneta_copier *copier = cmd->dev->medium->copier;
	int ret;

	if (!moneta_copier_wants(copier, cmd->length, write))
		ret = copy_small(cmd, write);
	else if (quick)
		return CHORE_REDO;
	else if (cmd->iter)
		ret = moneta_copy_iter(copier, cmd->address, cmd->iter, held);
	else
		ret = moneta_copy_user(copier, cmd->address, u64_to_user_ptr(cmd->buffer),
				       cmd->length, write, held);
	return unlikely(ret == -EFAULT) ? CHORE_FAULT_IN : ret;
}

static __always_inline int copy_atomically(const struct moneta_command *cmd, bool write, bool quick)
{
	struct moneta_stripes *stripes = &cmd->dev->stripes;
	unsigned int sum;
	int ret;

	if (write) {
		moneta_stripes_lock(stripes, cmd->address, cmd->length);
		ret = copy(cmd, true, stripes, quick);
		moneta_stripes_unlock(stripes, cmd->address, cmd->length);
		return ret;
	}
	sum = moneta_stripes_sum(stripes, cmd->address, cmd->length);
	ret = copy(cmd, false, NULL, quick);
	if (!ret && unlikely(sum != moneta_stripes_sum(stripes, cmd->address, cmd->length)))
		return CHORE_REDO;
	return ret;
}

/*
 * Returns zero, an error or a chore. With O_DIRECT, overlapping commands may mingle.
 * A @quick move leaves what is large enough for an engine to a second attempt.
 */
static __always_inline int moneta_move(const struct moneta_command *cmd, bool direct, bool write,
				       bool quick)
{
	return direct ? copy(cmd, write, NULL, quick) : copy_atomically(cmd, write, quick);
}

#endif /* MONETA_KMOD_MOVE_H */
