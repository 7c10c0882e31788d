/* SPDX-License-Identifier: MIT */
/*
 * Which descriptors are files of Moneta devices.
 *
 * A descriptor is looked at when it is first read or written, so it does not
 * matter where it came from. Calls that give a number a new meaning only have
 * to forget it, and if one goes unseen, the device notices.
 */
#ifndef MONETA_PRELOAD_DESCRIPTORS_H
#define MONETA_PRELOAD_DESCRIPTORS_H

#include "file.h"

/*
 * A slot holds its state in the low bits of a pointer. The file that it points
 * to is kept for the next descriptor of that number, so no thread can be left
 * with a dangling one.
 */
enum {
	SLOT_UNKNOWN = 0,
	SLOT_OTHER = 1,
	SLOT_MONETA = 2,
	SLOT_STATE = 3
};

#define SLOTS_PER_BLOCK 65536

extern hidden uintptr_t descriptors_first_block[SLOTS_PER_BLOCK];

/* Returns NULL if @fd is anything but a regular file on a Moneta device. */
struct moneta_file *descriptor_file(int fd);
/* The same, but without looking at one that is not known yet. */
struct moneta_file *descriptor_known_file(int fd);
void descriptor_forget(int fd);
void descriptor_forget_range(unsigned int first, unsigned int last);
/* From now on every call goes straight to the kernel. */
void descriptors_give_up(void);

static hot_inline uintptr_t descriptor_peek(int fd)
{
	if (unlikely((unsigned int)fd >= SLOTS_PER_BLOCK))
		return SLOT_UNKNOWN;
	return __atomic_load_n(&descriptors_first_block[fd], __ATOMIC_ACQUIRE);
}

/* Quick tests, which leave later blocks to the functions above. */
static hot_inline bool descriptor_is_unknown(int fd)
{
	return (unsigned int)fd < SLOTS_PER_BLOCK && !(descriptor_peek(fd) & SLOT_STATE);
}

static hot_inline bool descriptor_may_be_moneta(int fd)
{
	return (unsigned int)fd >= SLOTS_PER_BLOCK || descriptor_peek(fd) & SLOT_MONETA;
}

static hot_inline struct moneta_file *slot_file(uintptr_t slot)
{
	return (struct moneta_file *)(slot & ~(uintptr_t)SLOT_STATE);
}

#endif /* MONETA_PRELOAD_DESCRIPTORS_H */
