/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Holding results back until the emulated device would have them.
 *
 * A request's data has moved before it comes here. It passes through the timing
 * model, if the device has a profile, and then through a fixed delay. The model
 * is advanced by whoever polls, and otherwise by one timer, which is armed only
 * while a request is in flight.
 */
#ifndef MONETA_KMOD_TIMING_H
#define MONETA_KMOD_TIMING_H

#include <linux/hrtimer.h>
#include <linux/list.h>
#include <linux/spinlock.h>

#include "devsim/model.h"

struct moneta_timed {
	/* Set by the submitter. A request of no length is not for the model. */
	struct devsim_request request;
	u64 delay_ns;
	bool polled; /* its owner calls moneta_timing_poll() until it is done */
	/* Called once, without the lock and perhaps in an interrupt. */
	void (*done)(struct moneta_timed *timed);

	/* Private. */
	struct list_head node;
	u64 due; /* ns */
};

struct moneta_timing {
	struct devsim_model *model; /* NULL without a profile; set before the device is seen */
	u64 next;		    /* nothing is due before this; read without the lock */

	/* Guards all of this, and the model. It nests inside any other. */
	spinlock_t lock;
	struct list_head delayed; /* by due time */
	unsigned int unpolled;	  /* requests that rely on the timer */
	unsigned int in_flight;
	struct hrtimer timer;
	u64 armed; /* when the timer will fire, or DEVSIM_NEVER */
	u64 started;
	u64 late; /* requests that were reported more than a tenth of their time late */
};

void moneta_timing_init(struct moneta_timing *timing);
int moneta_timing_set_profile(struct moneta_timing *timing, const struct devsim_params *params);
int moneta_timing_change(struct moneta_timing *timing, enum devsim_key key, u64 value);
void moneta_timing_destroy(struct moneta_timing *timing);

void moneta_timing_submit(struct moneta_timing *timing, struct moneta_timed *timed);
void moneta_timing_poll(struct moneta_timing *timing);

#endif /* MONETA_KMOD_TIMING_H */
