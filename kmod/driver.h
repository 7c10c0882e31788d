/* SPDX-License-Identifier: GPL-2.0 */
/* Bios on a device with a profile. */
#ifndef MONETA_KMOD_DRIVER_H
#define MONETA_KMOD_DRIVER_H

#include <linux/wait.h>

#include "timing.h"

struct bio;
struct moneta_driver;

/* All that a bio needs is kept with its tag, so writeback never waits for memory here. */
struct moneta_tag {
	struct moneta_timed timed;
	struct moneta_driver *driver;
	struct bio *bio;
	unsigned long start; /* for the disk's statistics */
	bool done;
};

struct moneta_driver {
	unsigned long taken; /* a bit for each tag; no lock */
	wait_queue_head_t tag_wait;
	struct moneta_tag tags[BITS_PER_LONG];
};

void moneta_driver_init(struct moneta_driver *driver);
struct moneta_tag *moneta_driver_get_tag(struct moneta_driver *driver, struct bio *bio);
void moneta_driver_end_later(struct moneta_timing *timing, struct moneta_tag *tag,
			     unsigned long start, bool may_spin);

#endif /* MONETA_KMOD_DRIVER_H */
