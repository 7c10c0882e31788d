// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "datapath.h"

#define COST_SHIFT 16

/* Floors count no more than this, which keeps their products within 64 bits. */
#define FLOOR_BYTES (1ULL << 32)

static __u64 cost_of(__u64 rate)
{
	return (DEVSIM_NS_PER_S << (DEVSIM_TICK_SHIFT + COST_SHIFT)) / rate;
}

static __u64 time_for(__u64 bytes, __u64 cost)
{
	return (bytes * cost + (1 << COST_SHIFT) - 1) >> COST_SHIFT;
}

void devsim_datapath_configure(struct devsim_datapath *path, const struct devsim_params *params)
{
	path->params = *params;
	path->array_time[DEVSIM_READ] = devsim_ticks(params->read_latency);
	path->array_time[DEVSIM_WRITE] = devsim_ticks(params->write_latency);
	path->hop_time = devsim_ticks(params->ring_hop);
	path->fetch_time = devsim_ticks(params->fetch_latency);
	path->link_cost = cost_of(params->link_rate) *
			  (params->link_payload + params->link_overhead) / params->link_payload;
	path->ring_cost = cost_of(params->ring_rate);
	path->row_cost = cost_of(params->controller_rate);
	path->stripe_shift = devsim_log2(params->stripe_size);
	path->row_shift = devsim_log2(params->row_size);
}

/* Uses @unit for @duration, from @time or when it is free. Returns the end. */
static __u64 occupy(struct devsim_unit_time *unit, __u64 time, __u64 duration)
{
	unit->free = devsim_max(time, unit->free) + duration;
	unit->busy += duration;
	return unit->free;
}

/* Takes the next of @count slots until @time. */
static void hold_slot(struct devsim_slots *slots, __u64 count, __u64 time)
{
	slots->free[slots->next] = time;
	slots->next = slots->next + 1 < count ? slots->next + 1 : 0;
}

/* The ring runs one way, from the scheduler past each controller and back. */
static __u64 ring_out(const struct devsim_datapath *path, const struct devsim_transfer *transfer)
{
	return (transfer->controller + 1) * path->hop_time;
}

static __u64 ring_back(const struct devsim_datapath *path, const struct devsim_transfer *transfer)
{
	return (path->params.controllers - transfer->controller) * path->hop_time;
}

static __u64 read_array(struct devsim_datapath *path, struct devsim_controller *controller,
			const struct devsim_transfer *transfer, __u64 time)
{
	__u64 first = transfer->offset >> path->row_shift;
	__u64 last = (transfer->offset + transfer->bytes - 1) >> path->row_shift;
	__u64 rows = last - first + 1;
	__u64 duration = rows * path->array_time[DEVSIM_READ] +
			 time_for(transfer->bytes, path->row_cost);
	__u64 end = devsim_max(time, controller->lull_start) + duration;

	if (end <= controller->lull_end) {
		controller->lull_start = end;
		controller->array.busy += duration;
	} else {
		if (controller->open_row == first + 1) {
			rows--;
			duration -= path->array_time[DEVSIM_READ];
			path->row_hits++;
		}
		controller->open_row = last + 1;
		end = occupy(&controller->array, time, duration);
	}
	path->array_bytes[DEVSIM_READ] += rows << path->row_shift;
	path->row_bytes[DEVSIM_READ] += transfer->bytes;
	return end;
}

/* A write that fills only part of a row must first read it, unless it is open. */
static __u64 rows_to_open(struct devsim_datapath *path, const struct devsim_controller *controller,
			  const struct devsim_transfer *transfer)
{
	__u64 start = transfer->offset, end = start + transfer->bytes;
	__u64 first = start >> path->row_shift, last = (end - 1) >> path->row_shift;
	bool head = start & (path->params.row_size - 1);
	bool tail = end & (path->params.row_size - 1);

	if (first == last) {
		head = head || tail;
		tail = false;
	}
	if (head && controller->open_row == first + 1) {
		head = false;
		path->row_hits++;
	}
	return head + tail;
}

static __u64 write_array(struct devsim_datapath *path, struct devsim_controller *controller,
			 const struct devsim_transfer *transfer, __u64 time)
{
	__u64 first = transfer->offset >> path->row_shift;
	__u64 rows = ((transfer->offset + transfer->bytes - 1) >> path->row_shift) - first + 1;
	__u64 opened = rows_to_open(path, controller, transfer);

	if (time > controller->array.free) {
		controller->lull_start = controller->array.free;
		controller->lull_end = time;
	}
	/* Data is durable only in the array, so a write always closes its row. */
	controller->open_row = 0;
	path->array_bytes[DEVSIM_READ] += opened << path->row_shift;
	path->array_bytes[DEVSIM_WRITE] += path->params.selective_writes ? transfer->bytes :
									   rows << path->row_shift;
	path->row_bytes[DEVSIM_WRITE] += transfer->bytes;
	return occupy(&controller->array, time,
		      opened * path->array_time[DEVSIM_READ] +
			      time_for(transfer->bytes, path->row_cost) +
			      rows * path->array_time[DEVSIM_WRITE]);
}

/* The copies of wear levelling follow the write that earned them, and delay what comes next. */
static void move_gap(struct devsim_datapath *path, struct devsim_controller *controller,
		     __u64 written)
{
	const struct devsim_params *params = &path->params;
	__u64 period = params->gap_interval * params->line_size;
	__u64 moves, rows, bytes;

	controller->gap_credit += written;
	if (!period || controller->gap_credit < period)
		return;
	moves = controller->gap_credit / period;
	controller->gap_credit %= period;
	rows = moves * devsim_max(params->line_size >> path->row_shift, 1);
	bytes = moves * params->line_size;
	occupy(&controller->array, 0,
	       rows * (path->array_time[DEVSIM_READ] + path->array_time[DEVSIM_WRITE]) +
		       time_for(2 * bytes, path->row_cost));
	path->gap_moves += moves;
	path->array_bytes[DEVSIM_READ] += rows << path->row_shift;
	path->array_bytes[DEVSIM_WRITE] += params->selective_writes ? bytes :
								      rows << path->row_shift;
	path->row_bytes[DEVSIM_READ] += bytes;
	path->row_bytes[DEVSIM_WRITE] += bytes;
}

/* Array, the controller's outgoing queue, ring, a scheduler buffer, link. */
static __u64 book_read(struct devsim_datapath *path, const struct devsim_transfer *transfer,
		       __u64 time)
{
	struct devsim_controller *controller = &path->controllers[transfer->controller];
	struct devsim_slots *buffers = &path->buffers[DEVSIM_READ];

	time = read_array(path, controller, transfer, time + ring_out(path, transfer));
	time = occupy(&path->ring[DEVSIM_READ], devsim_max(time, buffers->free[buffers->next]),
		      time_for(transfer->bytes, path->ring_cost));
	hold_slot(&controller->queue[DEVSIM_READ], path->params.controller_queue, time);
	time = occupy(&path->link[DEVSIM_READ], time + ring_back(path, transfer),
		      time_for(transfer->bytes, path->link_cost));
	hold_slot(buffers, path->params.buffers, time);
	return time;
}

/* Link, a scheduler buffer, ring, the controller's incoming queue, array. */
static __u64 book_write(struct devsim_datapath *path, const struct devsim_transfer *transfer,
			__u64 time)
{
	struct devsim_controller *controller = &path->controllers[transfer->controller];
	struct devsim_slots *queue = &controller->queue[DEVSIM_WRITE];

	time = occupy(&path->link[DEVSIM_WRITE], time + path->fetch_time,
		      time_for(transfer->bytes, path->link_cost));
	time = occupy(&path->ring[DEVSIM_WRITE], devsim_max(time, queue->free[queue->next]),
		      time_for(transfer->bytes, path->ring_cost));
	hold_slot(&path->buffers[DEVSIM_WRITE], path->params.buffers, time);
	time = write_array(path, controller, transfer, time + ring_out(path, transfer));
	/* The data has left the queue for the row buffer when the array starts to write. */
	hold_slot(queue, path->params.controller_queue, time - path->array_time[DEVSIM_WRITE]);
	move_gap(path, controller, transfer->bytes);
	return time + ring_back(path, transfer);
}

__u64 devsim_datapath_book(struct devsim_datapath *path, enum devsim_op op,
			   const struct devsim_transfer *transfer, __u64 time)
{
	path->transfers++;
	return op == DEVSIM_READ ? book_read(path, transfer, time) :
				   book_write(path, transfer, time);
}

__u64 devsim_datapath_link_floor(const struct devsim_datapath *path, __u64 bytes)
{
	return devsim_min(bytes, FLOOR_BYTES) * path->link_cost >> COST_SHIFT;
}

__u64 devsim_datapath_array_floor(const struct devsim_datapath *path, enum devsim_op op,
				  __u64 bytes)
{
	__u64 rows = devsim_min(bytes, FLOOR_BYTES) >> path->row_shift;

	/* Some controller has at least its share of the rows; for a read, one may be open. */
	if (rows)
		rows /= path->params.controllers;
	if (op == DEVSIM_READ)
		return rows ? (rows - 1) * path->array_time[op] : 0;
	return bytes ? devsim_max(rows, 1) * path->array_time[op] : 0;
}

__u64 devsim_datapath_depth(const struct devsim_datapath *path)
{
	const struct devsim_params *params = &path->params;

	return (params->controllers * (params->controller_queue + 1) + params->buffers + 1) *
	       params->transfer_size;
}
