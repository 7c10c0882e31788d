/* SPDX-License-Identifier: MIT */
/*
 * Channels. One that a program opens has a descriptor. The preload library's
 * have none, since the program must find its descriptor table as it left it:
 * they live on in their status page and in the threads' rings.
 */
#ifndef MONETA_LIB_CHANNEL_H
#define MONETA_LIB_CHANNEL_H

#include <moneta/abi.h>

#include "process.h"

/* A thread's ring has a file slot for each device. This one past them is never filled. */
#define NO_SLOT MONETA_MAX_DEVICES

#define SECTOR_SIZE 512

struct moneta_channel {
	int fd; /* what goes into an SQE: a descriptor or a slot */
	uint8_t sqe_flags;
	unsigned int slot;
	/* Changes when a hidden channel is opened anew. Zero if it has no slot, or never was. */
	uint32_t serial;
	unsigned int device;
	uint32_t generation; /* of the process that has the mappings */
	bool gone;	     /* the device was destroyed; another may have its number */
	uint32_t lock;
	uint32_t block_mask; /* the device's block size, less one */
	const struct moneta_status *status;
	char *buffer; /* the DMA buffer, once it is mapped */
	/* The same as `fd` and `sqe_flags`, for the program's own rings. */
	int user_fd;
	uint8_t user_sqe_flags;
};

/* A child of fork() has the channel's descriptor, but not its mappings. */
static inline bool channel_is_mapped(const struct moneta_channel *channel)
{
	return __atomic_load_n(&channel->generation, __ATOMIC_ACQUIRE) == process_generation();
}

/* Would O_DIRECT refuse these? Each argument may be several values or-ed together. */
static inline bool channel_is_unaligned(const struct moneta_channel *channel, uint64_t position,
					uintptr_t memory)
{
	return (position & LOAD(channel->block_mask)) | (memory % SECTOR_SIZE);
}

/* Returns the new descriptor. */
int channel_open_device(struct moneta_channel *channel);

/* The process's channel without a descriptor on @device. It is opened when first used. */
struct moneta_channel *channel_hidden(unsigned int device);
/* Returns a new descriptor for a hidden channel, and the serial that goes with it. */
int channel_reveal(struct moneta_channel *channel, uint32_t *serial);

#endif /* MONETA_LIB_CHANNEL_H */
