/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the flash layer takes from its surroundings beyond port.h: unlike the model, it may sleep. */
#ifndef MONETA_DEVSIM_FLASH_PORT_H
#define MONETA_DEVSIM_FLASH_PORT_H

#include <asm/byteorder.h>

#include "port.h"

#ifdef __KERNEL__
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/string.h>

#define devsim_calloc(count, size) kvcalloc(count, size, GFP_KERNEL | __GFP_NOWARN)
#define devsim_free(memory)	   kvfree(memory)
#define devsim_yield()		   cond_resched()
#define devsim_killed()		   fatal_signal_pending(current)
#else
#include <stdlib.h>
#include <string.h>

#define devsim_calloc(count, size) calloc(count, size)
#define devsim_free(memory)	   free(memory)
#define devsim_yield()		   ((void)0)
#define devsim_killed()		   false
#endif

static inline __u64 devsim_div_up(__u64 value, __u64 unit)
{
	return (value + unit - 1) / unit;
}

static inline bool devsim_is_zero(const char *bytes, size_t length)
{
	return !length || (!bytes[0] && memcmp(bytes, bytes + 1, length - 1) == 0);
}

/* CRC-32C, continued from @crc and not inverted. @length is a multiple of 8. */
__u32 devsim_crc(__u32 crc, const void *data, size_t length);

#endif /* MONETA_DEVSIM_FLASH_PORT_H */
