/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MONETA_KMOD_CHANNEL_H
#define MONETA_KMOD_CHANNEL_H

#include <linux/fs.h>
#include <linux/list_bl.h>
#include <linux/refcount.h>

#include "device.h"
#include "limits.h"

struct moneta_claim;

/* One open of the character device. It grants nothing by itself: each command names a file. */
struct moneta_channel {
	struct moneta_device *dev;
	u32 id;
	u64 __percpu *hits;
	atomic_t queued;	     /* commands in flight that nobody waits for in the kernel */
	struct hlist_bl_head spares; /* for queued.c; under its own lock */
	/* The DMA buffer's pages. Set once, under channels_mutex, when it is first mapped. */
	struct bio_vec *buffer;

	/* Under the mirror's lock. */
	bool stopped; /* closed, or the device is gone: its tree stays empty */
	struct moneta_status *status;
	struct moneta_crowding crowding;

	kuid_t user; /* the opener, whose limits apply */
	bool unlimited;
	struct mm_struct *mm; /* of the opener, whose files are granted on open */
	struct hlist_node by_mm;
	refcount_t refs; /* the open file, and each grant in progress */
	struct rcu_head rcu;
};

const struct file_operations *moneta_channel_fops(const struct moneta_device *dev);

struct moneta_channel *moneta_channel_get(struct moneta_device *dev, unsigned int id);
struct moneta_channel *moneta_channel_get_own(struct moneta_device *dev);
void moneta_channel_put(struct moneta_channel *channel);

void moneta_channel_notify(struct moneta_channel *channel, const struct moneta_claim *claim,
			   u64 file_size, const struct moneta_extent *extent);
void moneta_channels_stop(struct moneta_device *dev);

#endif /* MONETA_KMOD_CHANNEL_H */
