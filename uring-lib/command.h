/* SPDX-License-Identifier: MIT */
/* Writing a command into an SQE whose other fields are already right. */
#ifndef MONETA_LIB_COMMAND_H
#define MONETA_LIB_COMMAND_H

#include "file.h"
#include "ring.h"

struct command {
	enum moneta_op op;
	enum moneta_mode mode;
	unsigned int tag;
	uint32_t control; /* cookie and flags */
	uint32_t length;
	uint64_t address;
	uint64_t offset;
	const void *buffer;
};

static hot_inline void command_write(struct moneta_sqe *sqe, const struct moneta_file *file,
				     const struct command *command)
{
	sqe->fd = file->fd;
	sqe->control = command->control;
	sqe->buffer = (uintptr_t)command->buffer;
	sqe->address_high = command->address >> 32;
	sqe->word = MONETA_WORD(command->op, command->mode, command->tag, command->length,
				command->address);
	sqe->offset = command->offset;
}

/* Runs @command on the thread's ring, which is acquired and ready. */
static hot_inline int command_run(const struct moneta_file *file, struct command command)
{
	struct moneta_sqe *sqe = ring_sqe();

	command.control |= MONETA_F_WAIT;
	command.mode = file->mode;
	sqe->sqe_flags = file->channel->sqe_flags;
	sqe->channel = file->channel->fd;
	command_write(sqe, file, &command);
	return ring_run();
}

#endif /* MONETA_LIB_COMMAND_H */
