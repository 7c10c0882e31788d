/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * When a request to the flash completes. It passes the controller, the link and the channels, each
 * of which does one thing at a time. Pages go round the channels in turn, so an erase block spans
 * them all. Times are nanoseconds, and the caller serialises all calls.
 */
#ifndef MONETA_DEVSIM_FLASH_CLOCK_H
#define MONETA_DEVSIM_FLASH_CLOCK_H

#include "params.h"
#include "timeline.h"

struct devsim_flash_clock {
	const struct devsim_params *params;
	struct devsim_unit_time controller, link_in, link_out;
	struct devsim_unit_time channels[DEVSIM_MAX_CHANNELS];

	/* Of the request in hand. */
	__u64 start; /* when the controller has taken it in */
	__u64 done;  /* so far */
};

/* Between these two, the flash layer carries out the request, and makes the calls below. */
void devsim_clock_begin(struct devsim_flash_clock *clock, __u64 now, bool write);
__u64 devsim_clock_end(struct devsim_flash_clock *clock);

void devsim_clock_fetch(struct devsim_flash_clock *clock, __u64 bytes);
void devsim_clock_deliver(struct devsim_flash_clock *clock, __u32 page, __u64 bytes);
void devsim_clock_read(struct devsim_flash_clock *clock, __u32 page);
void devsim_clock_program(struct devsim_flash_clock *clock, __u32 page);
void devsim_clock_erase(struct devsim_flash_clock *clock);
void devsim_clock_sync(struct devsim_flash_clock *clock);

#endif /* MONETA_DEVSIM_FLASH_CLOCK_H */
