/* SPDX-License-Identifier: GPL-2.0 */
/* What stores a device's bytes. Bios and channel commands both end here. */
#ifndef MONETA_KMOD_MEDIUM_H
#define MONETA_KMOD_MEDIUM_H

#include <linux/types.h>

struct bio;
struct devsim_params;
struct devsim_wear_report;
struct iov_iter;
struct moneta_medium;

/*
 * Addresses and lengths are in bytes, and the caller has checked them against
 * the size. A command runs under a hold, for which a truncate may be waiting,
 * so it never waits for a page fault: it gives up with -EFAULT.
 */
struct moneta_medium_ops {
	/* Carries out the bio and sets its status. The caller ends it. */
	void (*run_bio)(struct moneta_medium *medium, struct bio *bio);
	int (*copy_user)(struct moneta_medium *medium, u64 address, void __user *buffer,
			 size_t length, bool write);
	/* The direction is the iterator's. */
	int (*copy_iter)(struct moneta_medium *medium, u64 address, struct iov_iter *iter);
	/* Optional. */
	void (*report_wear)(struct moneta_medium *medium, u64 elapsed_ns,
			    struct devsim_wear_report *report);
	void (*destroy)(struct moneta_medium *medium);
};

struct moneta_medium {
	const struct moneta_medium_ops *ops;
};

struct moneta_medium *moneta_levelled_create(const struct devsim_params *params);
struct moneta_medium *moneta_ram_create(u64 size);
int moneta_ram_copy_user(struct moneta_medium *medium, u64 address, void __user *buffer,
			 size_t length, bool write);

#endif /* MONETA_KMOD_MEDIUM_H */
