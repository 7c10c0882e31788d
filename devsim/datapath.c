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

/*
 * Keeps the controller busy for @duration from @time or later, and leaves @row open (plus one).
 * If @first, the row that the access starts by opening, is open already, that read is spared.
 * Only the end of the controller's bookings has a known open row, so work in a lull never hits.
 */
static __u64 access_array(struct devsim_datapath *path, struct devsim_controller *controller,
			  __u64 time, __u64 duration, __u64 first, __u64 row)
{
	struct devsim_unit_time *array = &controller->array;
	struct devsim_lulls *lulls = &controller->lulls;
	__u64 end = time < array->free ? devsim_occupy_lull(array, lulls, time, duration) : 0;

	if (end)
		return end;
	if (first && first == controller->open_row) {
		duration -= path->array_time[DEVSIM_READ];
		path->array_bytes[DEVSIM_READ] -= path->params.row_size;
		path->row_hits++;
	}
	controller->open_row = row;
	devsim_lulls_insert(lulls, lulls->count, array->free, time);
	return devsim_occupy(array, time, duration);
}

/* These count the bytes for the power model, and return the time. */
static __u64 read_rows(struct devsim_datapath *path, __u64 rows)
{
	path->array_bytes[DEVSIM_READ] += rows << path->row_shift;
	return rows * path->array_time[DEVSIM_READ];
}

static __u64 write_rows(struct devsim_datapath *path, __u64 rows, __u64 bytes)
{
	path->array_bytes[DEVSIM_WRITE] += path->params.selective_writes ? bytes :
									   rows << path->row_shift;
	return rows * path->array_time[DEVSIM_WRITE];
}

static __u64 use_row_buffer(struct devsim_datapath *path, enum devsim_op op, __u64 bytes)
{
	path->row_bytes[op] += bytes;
	return time_for(bytes, path->row_cost);
}

static __u64 read_array(struct devsim_datapath *path, struct devsim_controller *controller,
			const struct devsim_transfer *transfer, __u64 time)
{
	__u64 first = transfer->offset >> path->row_shift;
	__u64 last = (transfer->offset + transfer->bytes - 1) >> path->row_shift;
	__u64 duration = read_rows(path, last - first + 1) +
			 use_row_buffer(path, DEVSIM_READ, transfer->bytes);

	return access_array(path, controller, time, duration, first + 1, last + 1);
}

/*
 * A write must first read a row that it fills only in part. Data is durable only in the array, so
 * it always closes its rows.
 */
static __u64 write_array(struct devsim_datapath *path, struct devsim_controller *controller,
			 const struct devsim_transfer *transfer, __u64 time)
{
	__u64 start = transfer->offset, end = start + transfer->bytes;
	__u64 first = start >> path->row_shift, last = (end - 1) >> path->row_shift;
	bool head = start & (path->params.row_size - 1);
	bool tail = end & (path->params.row_size - 1);
	__u64 duration;

	if (first == last) {
		head = head || tail;
		tail = false;
	}
	duration = read_rows(path, head + tail) +
		   use_row_buffer(path, DEVSIM_WRITE, transfer->bytes) +
		   write_rows(path, last - first + 1, transfer->bytes);
	return access_array(path, controller, time, duration, head ? first + 1 : 0, 0);
}

/* The copies of wear levelling follow the write that earned them, and delay what comes next. */
static void move_gap(struct devsim_datapath *path, struct devsim_controller *controller,
		     __u64 written, __u64 time)
{
	const struct devsim_params *params = &path->params;
	__u64 period = params->gap_interval * params->line_size;
	__u64 moves, rows, bytes, duration;

	controller->gap_credit += written;
	if (!period || controller->gap_credit < period)
		return;
	moves = controller->gap_credit / period;
	controller->gap_credit %= period;
	rows = moves * devsim_max(params->line_size >> path->row_shift, 1);
	bytes = moves * params->line_size;
	duration = read_rows(path, rows) + use_row_buffer(path, DEVSIM_READ, bytes) +
		   use_row_buffer(path, DEVSIM_WRITE, bytes) + write_rows(path, rows, bytes);
	access_array(path, controller, time, duration, 0, 0);
	path->gap_moves += moves;
}

/* Array, the controller's outgoing queue, ring, a scheduler buffer, link. */
static __u64 book_read(struct devsim_datapath *path, const struct devsim_transfer *transfer,
		       __u64 time)
{
	struct devsim_controller *controller = &path->controllers[transfer->controller];
	struct devsim_slots *buffers = &path->buffers[DEVSIM_READ];
	struct devsim_slots *queue = &controller->queue[DEVSIM_READ];

	time = devsim_max(time + ring_out(path, transfer), queue->free[queue->next]);
	time = read_array(path, controller, transfer, time);
	time = devsim_occupy(&path->ring[DEVSIM_READ],
			     devsim_max(time, buffers->free[buffers->next]),
			     time_for(transfer->bytes, path->ring_cost));
	hold_slot(queue, path->params.controller_queue, time);
	hold_slot(&controller->reads, path->params.controller_reads, time);
	time = devsim_occupy(&path->link[DEVSIM_READ], time + ring_back(path, transfer),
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

	time = devsim_occupy(&path->link[DEVSIM_WRITE], time + path->fetch_time,
			     time_for(transfer->bytes, path->link_cost));
	time = devsim_occupy(&path->ring[DEVSIM_WRITE], devsim_max(time, queue->free[queue->next]),
			     time_for(transfer->bytes, path->ring_cost));
	hold_slot(&path->buffers[DEVSIM_WRITE], path->params.buffers, time);
	time = write_array(path, controller, transfer, time + ring_out(path, transfer));
	/* The data has left the queue for the row buffer when the array starts to write. */
	hold_slot(queue, path->params.controller_queue, time - path->array_time[DEVSIM_WRITE]);
	move_gap(path, controller, transfer->bytes, time);
	return time + ring_back(path, transfer);
}

__u64 devsim_datapath_book(struct devsim_datapath *path, enum devsim_op op,
			   const struct devsim_transfer *transfer, __u64 time)
{
	path->transfers++;
	devsim_lulls_expire(&path->controllers[transfer->controller].lulls, time);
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
	__u64 each = devsim_max(params->controller_reads, params->controller_queue + 1);

	return (params->controllers * each + params->buffers + 1) * params->transfer_size;
}
