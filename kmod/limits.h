/* SPDX-License-Identifier: GPL-2.0 */
/* What one channel, or one user, may take of a device. Each check returns zero or the refusal. */
#ifndef MONETA_KMOD_LIMITS_H
#define MONETA_KMOD_LIMITS_H

#include <linux/types.h>

struct moneta_channel;

/* Under the mirror's lock. */
struct moneta_crowding {
	unsigned int evictions; /* that the channel has caused since the last verdict */
	u64 hits;		/* the channel's count at the first of those */
	unsigned long since;	/* jiffies at which the channel was last let in */
	bool sits_out;		/* until then */
};

/* These two need channels_mutex. */
int moneta_limit_channels(const struct moneta_channel *channel);
int moneta_limit_buffers(const struct moneta_channel *channel);

/* These two need the mirror's lock. */
int moneta_limit_records(struct moneta_channel *channel);
bool moneta_limit_note_eviction(struct moneta_channel *channel);

#endif /* MONETA_KMOD_LIMITS_H */
