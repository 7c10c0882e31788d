/* SPDX-License-Identifier: GPL-2.0 */
/* Counting and tracing misses, refusals and revocations. */
#ifndef MONETA_BPF_EVENTS_H
#define MONETA_BPF_EVENTS_H

#include "maps.h"
#include "records.h"

#define NAME_SIZE		  16
#define NAME(constant, name, ...) #name,

static const char kind_names[][NAME_SIZE] = { MONETA_EVENTS(NAME) };
static const char reason_names[][NAME_SIZE] = { MONETA_REASONS(NAME) };
static const char cause_names[][NAME_SIZE] = { MONETA_CAUSES(NAME) };

static inline const char *reason_name(__u64 kind, __u64 reason)
{
	if (kind == MONETA_EVENT_REVOCATION && reason < MONETA_NR_CAUSES)
		return cause_names[reason];
	return reason < MONETA_NR_REASONS ? reason_names[reason] : "unmapped";
}

/* The trace log puts the process's name at the start of each line by itself. */
static inline void event_trace(struct moneta_event *event)
{
	__u64 kind = event->kind;

	if (kind >= MONETA_NR_EVENTS)
		return;
	event->time_ns = bpf_ktime_get_ns();
	event->pid = bpf_get_current_pid_tgid() >> 32;
	bpf_get_current_comm(event->comm, sizeof(event->comm));

	bpf_printk("moneta%u %s pid=%u channel=%d inode=%llu offset=%llu reason=%s", event->device,
		   kind_names[kind], event->pid, event->channel, event->inode, event->offset,
		   reason_name(kind, event->reason));
	if (bpf_ringbuf_output(&moneta_events, event, sizeof(*event), 0))
		count(event->device, events_lost);
}

static inline void event_count(const struct moneta_event *event)
{
	switch (event->kind) {
	case MONETA_EVENT_SOFT_MISS:
		count(event->device, soft_misses);
		break;
	case MONETA_EVENT_HARD_MISS:
		count(event->device, hard_misses);
		break;
	case MONETA_EVENT_REFUSAL:
		count(event->device, refusals);
		break;
	case MONETA_EVENT_REVOCATION:
		count(event->device, revocations);
		break;
	}
}

#endif /* MONETA_BPF_EVENTS_H */
