/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A Moneta device: a medium, a block device on it, and channels.
 *
 * Lock order, from the outside in:
 *
 *	control_mutex
 *	moneta_device.channels_mutex
 *	file.f_pos_lock, freeze protection, inode.i_rwsem
 *	moneta_stripes, or moneta_mirror.lock
 *	holds_lock
 */
#ifndef MONETA_KMOD_DEVICE_H
#define MONETA_KMOD_DEVICE_H

#include <linux/cdev.h>
#include <linux/device.h>
#include <linux/hashtable.h>
#include <linux/mutex.h>
#include <linux/workqueue.h>
#include <linux/xarray.h>

#include "mirror.h"
#include "stripes.h"

#define MONETA_MAX_FILES    MONETA_TABLE_ENTRIES
#define MONETA_WRITE_STAMPS 256

struct moneta_hold;

struct moneta_device {
	struct moneta_medium *medium;
	struct moneta_stats __percpu *stats;
	struct gendisk *disk;
	u64 size; /* bytes */
	unsigned int id;
	/* Settings; see sysfs.c. */
	u32 merge;
	u32 command_delay_ns;

	/* Set once, under the disk's open_mutex. Only channels are left of a dead device. */
	bool dead;

	struct device chardev; /* its count keeps this structure */
	struct cdev cdev;

	/* Guards changes to the two indexes below, which RCU lets anyone read. */
	struct mutex channels_mutex;
	struct xarray channels; /* by number */
	DECLARE_HASHTABLE(channels_by_mm, 8);
	unsigned int nr_channels;

	struct delayed_work extend_work;
	struct delayed_work collect_work;

	/* Under holds_lock; RCU lets commands read the array. */
	struct list_head grown_holds;
	u64 last_epoch;
	DECLARE_BITMAP(holds_used, MONETA_MAX_FILES);
	struct moneta_hold __rcu *holds[MONETA_MAX_FILES];

	atomic_t write_stamps[MONETA_WRITE_STAMPS] ____cacheline_aligned; /* see cache.h */
	struct moneta_stripes stripes;
	struct moneta_mirror mirror ____cacheline_aligned;
};

/* These three need control_mutex. */
int moneta_device_create(u64 size);
int moneta_device_destroy(struct moneta_device *dev);
struct moneta_device *moneta_device_find(unsigned long id);

int moneta_devices_init(void);
void moneta_devices_exit(void);

#endif /* MONETA_KMOD_DEVICE_H */
