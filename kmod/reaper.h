/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A polled bio ends only when somebody polls, and the owner of an IOPOLL ring may
 * be stopped. A truncate must not wait for that, so the reaper polls too, slowly.
 */
#ifndef MONETA_KMOD_REAPER_H
#define MONETA_KMOD_REAPER_H

#include <linux/spinlock.h>
#include <linux/workqueue.h>

struct bio;

struct moneta_reaper {
	spinlock_t lock; /* guards the list; taken in interrupts */
	struct list_head bios;
	struct delayed_work work;
};

struct moneta_polled {
	struct list_head node;
	const struct bio *bio;
};

void moneta_reaper_init(struct moneta_reaper *reaper);
void moneta_reaper_stop(struct moneta_reaper *reaper);

void moneta_reaper_add(struct moneta_reaper *reaper, struct moneta_polled *polled,
		       const struct bio *bio);
void moneta_reaper_remove(struct moneta_reaper *reaper, struct moneta_polled *polled);

#endif /* MONETA_KMOD_REAPER_H */
