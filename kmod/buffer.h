/* SPDX-License-Identifier: GPL-2.0 */
/* Where a command's data is, when that is not simply one range of user memory. */
#ifndef MONETA_KMOD_BUFFER_H
#define MONETA_KMOD_BUFFER_H

#include <linux/slab.h>
#include <linux/uio.h>

#include "command.h"

struct moneta_buffer {
	struct iov_iter iter;
	struct iovec *allocated;
	struct iovec segments[UIO_FASTIOV];
};

static inline bool moneta_buffer_is_plain(const struct moneta_command *cmd)
{
	return !(cmd->control & (MONETA_F_DMA | MONETA_F_VECTOR)) &&
	       !(cmd->ioucmd->flags & IORING_URING_CMD_FIXED);
}

int moneta_buffer_import(struct moneta_buffer *buffer, const struct moneta_command *cmd,
			 bool write);

static inline void moneta_buffer_release(struct moneta_buffer *buffer)
{
	if (unlikely(buffer->allocated))
		kfree(buffer->allocated);
}

#endif /* MONETA_KMOD_BUFFER_H */
