// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "flash_clock.h"

static struct devsim_unit_time *channel_of(struct devsim_flash_clock *clock, __u32 page)
{
	return &clock->channels[page % clock->params->flash_channels];
}

static void wait_for(struct devsim_flash_clock *clock, __u64 time)
{
	clock->done = devsim_max(clock->done, time);
}

/* @bytes is a page at most. */
static __u64 link_time(const struct devsim_params *params, __u64 bytes)
{
	__u64 packets = (bytes + params->link_payload - 1) / params->link_payload;

	return (bytes + packets * params->link_overhead) * DEVSIM_NS_PER_S / params->link_rate;
}

void devsim_clock_begin(struct devsim_flash_clock *clock, __u64 now, bool write)
{
	const struct devsim_params *params = clock->params;
	__u64 time = params->command_time + (write ? params->flash_log_time : 0);

	clock->start = clock->done = devsim_occupy(&clock->controller, now, time / DEVSIM_NS);
}

__u64 devsim_clock_end(struct devsim_flash_clock *clock)
{
	return clock->done + clock->params->notify_latency / DEVSIM_NS;
}

void devsim_clock_fetch(struct devsim_flash_clock *clock, __u64 bytes)
{
	__u64 ready = clock->start + clock->params->fetch_latency / DEVSIM_NS;

	wait_for(clock, devsim_occupy(&clock->link_in, ready, link_time(clock->params, bytes)));
}

void devsim_clock_deliver(struct devsim_flash_clock *clock, __u32 page, __u64 bytes)
{
	__u64 ready = devsim_max(clock->start, channel_of(clock, page)->free);
	__u64 time = link_time(clock->params, bytes);

	/* The link is booked in order of arrival, but does not idle for a channel that is late. */
	wait_for(clock,
		 devsim_max(ready + time, devsim_occupy(&clock->link_out, clock->start, time)));
}

void devsim_clock_read(struct devsim_flash_clock *clock, __u32 page)
{
	devsim_occupy(channel_of(clock, page), clock->start,
		      clock->params->flash_read_time / DEVSIM_NS);
}

/* A write is complete once its channel has taken the page. Only a flush waits for the cells. */
void devsim_clock_program(struct devsim_flash_clock *clock, __u32 page)
{
	struct devsim_unit_time *channel = channel_of(clock, page);

	wait_for(clock, channel->free);
	devsim_occupy(channel, clock->done, clock->params->flash_program_time / DEVSIM_NS);
}

void devsim_clock_erase(struct devsim_flash_clock *clock)
{
	for (unsigned int i = 0; i < clock->params->flash_channels; i++)
		devsim_occupy(&clock->channels[i], clock->done,
			      clock->params->flash_erase_time / DEVSIM_NS);
}

void devsim_clock_sync(struct devsim_flash_clock *clock)
{
	for (unsigned int i = 0; i < clock->params->flash_channels; i++)
		wait_for(clock, clock->channels[i].free);
}
