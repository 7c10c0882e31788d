/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MONETA_KMOD_STATS_H
#define MONETA_KMOD_STATS_H

#include <linux/percpu.h>

#include <moneta/policy.h>

struct inode;
struct moneta_channel;
struct moneta_device;

/* One for each CPU. Every field is a u64. */
struct moneta_stats {
	u64 commands; /* reads and writes, refused ones included */
	u64 bytes_read;
	u64 bytes_written;
	u64 soft_misses;
	u64 hard_misses;
	u64 denied;
	u64 revocations;
	u64 granted_on_open;   /* extents */
	u64 granted_on_extend; /* extents */
	u64 cache_flushes;
	u64 bounced; /* commands whose data was copied on its way to a bio */
	u64 evictions;
	u64 collected;
	u64 sit_outs; /* times that a channel was sent to the kernel path */
	u64 completions[MONETA_MODE_SLEEP + 1]; /* that did not finish at once, by mode */
	u64 refusals[MONETA_NR_REASONS];
	u64 causes[MONETA_NR_CAUSES];
};

#define moneta_stats_add(dev, field, amount) this_cpu_add((dev)->stats->field, amount)
#define moneta_stats_inc(dev, field)	     this_cpu_inc((dev)->stats->field)

u64 moneta_stats_sum(struct moneta_device *dev, size_t field_offset);

/* Each counts an event and tells the BPF programs. @inode may be NULL. */
void moneta_stats_soft_miss(struct moneta_channel *channel, const struct inode *inode, u64 offset,
			    int result);
void moneta_stats_refusal(struct moneta_channel *channel, const struct inode *inode, u64 offset,
			  int error);
void moneta_stats_revocation(struct moneta_device *dev, const struct inode *inode,
			     enum moneta_cause cause);

#endif /* MONETA_KMOD_STATS_H */
