/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * What a transfer passes through once the scheduler has picked it: link, buffers, ring and
 * controllers. A transfer books its whole way at once, so none of them needs events of its own.
 * Private to the model.
 */
#ifndef MONETA_DEVSIM_DATAPATH_H
#define MONETA_DEVSIM_DATAPATH_H

#include "params.h"
#include "timeline.h"

/* Times inside the model are ticks of 1/16 ns since its start: 64 bits last 36 years. */
#define DEVSIM_TICK_SHIFT 4

enum devsim_op {
	DEVSIM_READ,
	DEVSIM_WRITE,
	DEVSIM_BARRIER
};

#define DEVSIM_WAYS 2 /* arrays of this size go by DEVSIM_READ and DEVSIM_WRITE */

/* Buffers that are taken and given back in the same order. */
struct devsim_slots {
	__u64 free[DEVSIM_MAX_SLOTS];
	unsigned int next;
};

struct devsim_controller {
	struct devsim_unit_time array;
	struct devsim_lulls lulls;
	__u64 open_row;		   /* plus one; 0 if none */
	__u64 gap_credit;	   /* bytes written since the gap last moved */
	struct devsim_slots reads; /* taken on, and not yet sent back */
	struct devsim_slots queue[DEVSIM_WAYS];
};

/* The part of a request that goes through one buffer to one controller. */
struct devsim_transfer {
	__u64 offset; /* within the controller */
	__u32 bytes;
	__u32 controller;
};

struct devsim_datapath {
	struct devsim_params params;

	/* From the parameters: ticks, and for a rate 1/65536 ticks a byte. */
	__u64 array_time[DEVSIM_WAYS], hop_time, fetch_time;
	__u64 link_cost, ring_cost, row_cost;
	unsigned int stripe_shift, row_shift;

	struct devsim_unit_time link[DEVSIM_WAYS], ring[DEVSIM_WAYS];
	struct devsim_slots buffers[DEVSIM_WAYS];
	struct devsim_controller controllers[DEVSIM_MAX_CONTROLLERS];

	__u64 array_bytes[DEVSIM_WAYS], row_bytes[DEVSIM_WAYS];
	__u64 transfers, row_hits, gap_moves;
};

static inline __u64 devsim_ticks(__u64 ps)
{
	return ((ps << DEVSIM_TICK_SHIFT) + DEVSIM_NS - 1) / DEVSIM_NS;
}

void devsim_datapath_configure(struct devsim_datapath *path, const struct devsim_params *params);

/* The first transfer of @length bytes at @address. */
static inline struct devsim_transfer devsim_datapath_split(const struct devsim_datapath *path,
							   __u64 address, __u64 length)
{
	const struct devsim_params *params = &path->params;
	__u64 stripe = address >> path->stripe_shift;
	__u64 within = address & (params->stripe_size - 1);
	__u64 room = devsim_min(params->transfer_size, params->stripe_size - within);

	return (struct devsim_transfer){
		.offset = (stripe / params->controllers << path->stripe_shift) + within,
		.bytes = devsim_min(length, room),
		.controller = stripe % params->controllers,
	};
}

/* The scoreboard: a read needs its controller to take it on, and a write needs a buffer. */
static inline __u64 devsim_datapath_ready(const struct devsim_datapath *path, enum devsim_op op,
					  const struct devsim_transfer *transfer)
{
	const struct devsim_slots *slots = &path->buffers[DEVSIM_WRITE];

	if (op == DEVSIM_READ)
		slots = &path->controllers[transfer->controller].reads;
	return slots->free[slots->next];
}

/* Books a transfer that starts at @time, when it is ready or later. Returns its end. */
__u64 devsim_datapath_book(struct devsim_datapath *path, enum devsim_op op,
			   const struct devsim_transfer *transfer, __u64 time);

/* Lower bounds on the time that a run of @bytes needs on the link, and in the arrays. */
__u64 devsim_datapath_link_floor(const struct devsim_datapath *path, __u64 bytes);
__u64 devsim_datapath_array_floor(const struct devsim_datapath *path, enum devsim_op op,
				  __u64 bytes);

/* The most bytes that can have been started in one direction and not have ended. */
__u64 devsim_datapath_depth(const struct devsim_datapath *path);

#endif /* MONETA_DEVSIM_DATAPATH_H */
