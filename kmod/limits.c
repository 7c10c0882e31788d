// SPDX-License-Identifier: GPL-2.0
/* Limits for each user, and sending a channel that thrashes the table to the kernel path. */

#include "limits.h"

#include "channel.h"

/* A miss that evicts costs what several hits save over the kernel path. */
#define MIN_HITS_PER_EVICTION 8
#define EVICTIONS_PER_VERDICT 256
/* A channel sits out this many times as long as it took to thrash. */
#define SIT_OUT_FACTOR 16

static unsigned int one(const struct moneta_channel *channel)
{
	return 1;
}

static unsigned int buffers(const struct moneta_channel *channel)
{
	return !!READ_ONCE(channel->buffer);
}

static unsigned int records(const struct moneta_channel *channel)
{
	return channel->dev->mirror.channel_records[channel->id];
}

/* A user can have no more than the device has in all, which spares most calls the walk. */
static int check(const struct moneta_channel *channel, u64 limit, unsigned int in_all,
		 unsigned int (*share)(const struct moneta_channel *))
{
	struct moneta_channel *other;
	unsigned int sum = 0;
	unsigned long id;

	if (channel->unlimited || in_all < limit)
		return 0;
	guard(rcu)();
	xa_for_each(&channel->dev->channels, id, other)
		if (uid_eq(other->user, channel->user))
			sum += share(other);
	return sum < limit ? 0 : -EDQUOT;
}

int moneta_limit_channels(const struct moneta_channel *channel)
{
	struct moneta_device *dev = channel->dev;

	lockdep_assert_held(&dev->channels_mutex);
	return check(channel, READ_ONCE(dev->settings.user_channels), dev->nr_channels, one);
}

int moneta_limit_buffers(const struct moneta_channel *channel)
{
	struct moneta_device *dev = channel->dev;

	lockdep_assert_held(&dev->channels_mutex);
	return check(channel, READ_ONCE(dev->settings.user_buffers), dev->nr_channels, buffers);
}

int moneta_limit_records(struct moneta_channel *channel)
{
	struct moneta_crowding *crowding = &channel->crowding;
	struct moneta_device *dev = channel->dev;

	lockdep_assert_held(&dev->mirror.lock);
	if (crowding->sits_out && time_before(jiffies, crowding->since))
		return -EUSERS;
	crowding->sits_out = false;
	return check(channel, READ_ONCE(dev->settings.user_records), dev->mirror.records, records);
}

static u64 hits_of(const struct moneta_channel *channel)
{
	u64 hits = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		hits += READ_ONCE(*per_cpu_ptr(channel->hits, cpu));
	return hits;
}

/* A grant to @channel has evicted a live record. Returns whether the channel must now sit out. */
bool moneta_limit_note_eviction(struct moneta_channel *channel)
{
	unsigned long longest = msecs_to_jiffies(READ_ONCE(channel->dev->settings.sit_out_ms));
	struct moneta_crowding *crowding = &channel->crowding;

	lockdep_assert_held(&channel->dev->mirror.lock);
	if (!crowding->evictions++)
		crowding->hits = hits_of(channel);
	if (crowding->evictions < EVICTIONS_PER_VERDICT)
		return false;
	crowding->evictions = 0;
	if (!longest ||
	    hits_of(channel) - crowding->hits >= EVICTIONS_PER_VERDICT * MIN_HITS_PER_EVICTION)
		return false;

	crowding->since = jiffies + min(SIT_OUT_FACTOR * (jiffies - crowding->since + 1), longest);
	crowding->sits_out = true;
	return true;
}
