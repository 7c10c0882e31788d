// SPDX-License-Identifier: GPL-2.0
/* Counting misses, refusals and revocations, each with its reason. */

#include <linux/fs.h>

#include "channel.h"
#include "device.h"
#include "policy.h"
#include "stats.h"

u64 moneta_stats_sum(struct moneta_device *dev, size_t field_offset)
{
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += READ_ONCE(*(u64 *)((char *)per_cpu_ptr(dev->stats, cpu) + field_offset));
	return sum;
}

static void report(struct moneta_device *dev, int channel, enum moneta_event_kind kind,
		   unsigned int reason, const struct inode *inode, u64 offset)
{
	struct moneta_event event = {
		.inode = inode ? inode->i_ino : 0,
		.offset = offset,
		.channel = channel,
		.device = dev->id,
		.kind = kind,
		.reason = reason,
	};

	/* A dead device's number may have a new owner. */
	guard(preempt)();
	if (!READ_ONCE(dev->dead))
		moneta_policy_event(&event);
}

void moneta_stats_soft_miss(struct moneta_channel *channel, const struct inode *inode, u64 offset,
			    int result)
{
	unsigned int reason = MONETA_REASON_NONE;

	moneta_stats_inc(channel->dev, soft_misses);
	if (result < 0) {
		reason = moneta_reason_of(-result);
		moneta_stats_inc(channel->dev, refusals[reason]);
	}
	report(channel->dev, channel->id, MONETA_EVENT_SOFT_MISS, reason, inode, offset);
}

void moneta_stats_refusal(struct moneta_channel *channel, const struct inode *inode, u64 offset,
			  int error)
{
	enum moneta_reason reason = moneta_reason_of(-error);
	enum moneta_event_kind kind = MONETA_EVENT_REFUSAL;

	switch (reason) {
	case MONETA_REASON_NO_RECORD:
	case MONETA_REASON_REVOKED:
		kind = MONETA_EVENT_HARD_MISS;
		moneta_stats_inc(channel->dev, hard_misses);
		break;
	case MONETA_REASON_INVALID:
	case MONETA_REASON_DESCRIPTOR:
	case MONETA_REASON_DENIED:
		moneta_stats_inc(channel->dev, denied);
		break;
	default:
		break;
	}
	moneta_stats_inc(channel->dev, refusals[reason]);
	report(channel->dev, channel->id, kind, reason, inode, offset);
}

void moneta_stats_revocation(struct moneta_device *dev, const struct inode *inode,
			     enum moneta_cause cause)
{
	moneta_stats_inc(dev, revocations);
	moneta_stats_inc(dev, causes[cause]);
	report(dev, MONETA_ALL_CHANNELS, MONETA_EVENT_REVOCATION, cause, inode, 0);
}
