/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The device's copy of the permission trees. The BPF programs own the master,
 * and write each node that they change. The module only looks up.
 */
#ifndef MONETA_KMOD_MIRROR_H
#define MONETA_KMOD_MIRROR_H

#include <linux/seqlock.h>
#include <linux/spinlock.h>

#include <moneta/policy.h>

#include "devsim/lookup.h"

struct moneta_mirror {
	/* Odd from the first write of an update to its end; look-ups wait and retry. */
	seqcount_spinlock_t seq;
	struct moneta_table table;

	/* Guards the writing side of this structure, the BPF master and channels' notices. */
	spinlock_t lock ____cacheline_aligned;
	bool writing;
	unsigned int records;
	/* A new node is charged to the channel that is being granted something. */
	unsigned int granting;
	bool evicted; /* for the grant to notice, and clear */
	u16 channel_records[MONETA_CHANNELS];
	u16 owners[MONETA_TABLE_ENTRIES + 1];
};

void moneta_mirror_init(struct moneta_mirror *mirror);

/* An update is what happens between these two. Preemption is off meanwhile. */
void moneta_mirror_lock(struct moneta_mirror *mirror) __acquires(&mirror->lock);
void moneta_mirror_unlock(struct moneta_mirror *mirror) __releases(&mirror->lock);
struct moneta_mirror *moneta_mirror_updating(void);

int moneta_mirror_set_node(struct moneta_mirror *mirror, u32 index, const struct moneta_node *node);
int moneta_mirror_clear_node(struct moneta_mirror *mirror, u32 index);
int moneta_mirror_set_root(struct moneta_mirror *mirror, u32 channel, u32 index);

void moneta_mirror_clear(struct moneta_mirror *mirror);
void moneta_mirror_copy(struct moneta_mirror *mirror, struct moneta_table *copy);

/* Copies the node of @channel's tree that holds @address, if there is one. */
static __always_inline bool moneta_mirror_lookup(struct moneta_mirror *mirror, unsigned int channel,
						 u64 address, struct moneta_node *copy)
{
	/* With two exits, a failed look-up does not keep @copy in registers. */
	for (;;) {
		unsigned int seq = read_seqcount_begin(&mirror->seq);
		const struct moneta_node *node = moneta_table_lookup(&mirror->table, channel,
								     address);

		if (likely(node)) {
			*copy = *node;
			if (likely(!read_seqcount_retry(&mirror->seq, seq)))
				return true;
		} else if (!read_seqcount_retry(&mirror->seq, seq)) {
			return false;
		}
	}
}

#endif /* MONETA_KMOD_MIRROR_H */
