// SPDX-License-Identifier: GPL-2.0
/* Describing the DMA buffer, a registered buffer or a vector as an iterator. */

#include <linux/bvec.h>

#include "buffer.h"

static int import_slice(struct moneta_buffer *buffer, const struct moneta_command *cmd,
			int direction)
{
	size_t start = MONETA_WORD_TAG(cmd->word) * MONETA_SLICE_SIZE;
	const struct bio_vec *pages =
		smp_load_acquire(&cmd->channel->buffer); /* pairs with pin_buffer() */

	if (cmd->buffer)
		return -EINVAL;
	if (!pages || start + cmd->length > MONETA_BUFFER_SIZE)
		return -EFAULT;
	iov_iter_bvec(&buffer->iter, direction, pages + start / PAGE_SIZE,
		      DIV_ROUND_UP(cmd->length, PAGE_SIZE), cmd->length);
	return 0;
}

static int import_vector(struct moneta_buffer *buffer, const struct moneta_command *cmd,
			 int direction)
{
	unsigned int segments = READ_ONCE(moneta_command_sqe(cmd->ioucmd)->buf_index);
	ssize_t total;

	if (cmd->issue_flags & IO_URING_F_COMPAT)
		return -EINVAL;
	/* This leaves NULL in the pointer, unless it had to allocate. */
	buffer->allocated = buffer->segments;
	total = import_iovec(direction, u64_to_user_ptr(cmd->buffer), segments, UIO_FASTIOV,
			     &buffer->allocated, &buffer->iter);
	if (total < 0)
		return total == -EINVAL ? -EINVAL : -EFAULT;
	if (total < cmd->length) {
		moneta_buffer_release(buffer);
		return -EINVAL;
	}
	iov_iter_truncate(&buffer->iter, cmd->length);
	return 0;
}

int moneta_buffer_import(struct moneta_buffer *buffer, const struct moneta_command *cmd, bool write)
{
	u32 kind = cmd->control & (MONETA_F_DMA | MONETA_F_VECTOR);
	int direction = write ? ITER_SOURCE : ITER_DEST;

	buffer->allocated = NULL;
	if (cmd->ioucmd->flags & IORING_URING_CMD_FIXED) {
		if (kind)
			return -EINVAL;
		return io_uring_cmd_import_fixed(cmd->buffer, cmd->length, direction, &buffer->iter,
						 cmd->ioucmd);
	}
	if (kind == MONETA_F_DMA)
		return import_slice(buffer, cmd, direction);
	if (kind == MONETA_F_VECTOR)
		return import_vector(buffer, cmd, direction);
	return -EINVAL;
}
