// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Retagging, the scheduler and barriers.
 *
 * A command needs time to reach the scheduler, so what the scheduler does until then cannot depend
 * on commands that have not come yet. The model runs ahead to that horizon, and so knows when a
 * small request will end as soon as it is submitted to an idle device.
 */
#include "model.h"

/* Past every real time, with room to add to it. */
#define END_OF_TICKS (DEVSIM_NEVER - (1ULL << 40))

static void push(struct devsim_queue *queue, struct devsim_request *request)
{
	request->next = NULL;
	if (queue->head)
		queue->tail->next = request;
	else
		queue->head = request;
	queue->tail = request;
}

static struct devsim_request *pop(struct devsim_queue *queue)
{
	struct devsim_request *request = queue->head;

	queue->head = request->next;
	return request;
}

/* After all that are no later. Most belong at the tail, and there are 64 at most. */
static void insert_by_time(struct devsim_queue *queue, struct devsim_request *request)
{
	struct devsim_request **link = &queue->head;

	if (!queue->head || queue->tail->time <= request->time) {
		push(queue, request);
		return;
	}
	while ((*link)->time <= request->time)
		link = &(*link)->next;
	request->next = *link;
	*link = request;
}

static __u64 to_ticks(const struct devsim_model *model, __u64 ns)
{
	__u64 since = devsim_max(ns, model->epoch) - model->epoch;

	if (since >= END_OF_TICKS >> DEVSIM_TICK_SHIFT)
		return END_OF_TICKS;
	return devsim_max(since << DEVSIM_TICK_SHIFT, model->clock);
}

/* Rounds up, so that nothing completes early. */
static __u64 to_ns(const struct devsim_model *model, __u64 ticks)
{
	return model->epoch + ((ticks + (1 << DEVSIM_TICK_SHIFT) - 1) >> DEVSIM_TICK_SHIFT);
}

static void configure(struct devsim_model *model, const struct devsim_params *params)
{
	model->command_time = devsim_ticks(params->command_time);
	model->check_time = devsim_ticks(params->check_time);
	model->notify_time = devsim_ticks(params->notify_latency);
	devsim_datapath_configure(&model->datapath, params);
}

void devsim_model_init(struct devsim_model *model, const struct devsim_params *params, __u64 now)
{
	devsim_clear(model);
	model->epoch = now;
	configure(model, params);
}

/* When a command that gets its tag at @time enters the permission check. */
static __u64 horizon(const struct devsim_model *model, __u64 time)
{
	return devsim_max(devsim_max(time, model->retag_free) + model->command_time,
			  model->check_free);
}

/* Retagging and the check are two stages of a pipeline, and keep the order of commands. */
static void retag(struct devsim_model *model, struct devsim_request *request)
{
	if (!model->tags_used++)
		model->active_since = model->clock;
	request->time = horizon(model, model->clock);
	if (request->path == DEVSIM_CHANNEL)
		request->time += model->check_time;
	model->retag_free = devsim_max(model->clock, model->retag_free) + model->command_time;
	model->check_free = request->time + 1;
	push(&model->checked, request);
}

static void end_at(struct devsim_model *model, struct devsim_request *request, __u64 time)
{
	request->time = devsim_max(time, model->fence);
	model->last_end = devsim_max(model->last_end, request->time);
	insert_by_time(&model->ending, request);
}

/*
 * All before the barrier are booked. One FIFO keeps their order by itself, so it goes on starting
 * transfers, and only holds back their completion. The others wait for the barrier to end.
 */
static void pass_barrier(struct devsim_model *model, struct devsim_request *barrier)
{
	model->fence = devsim_max(model->last_end, model->scheduler_time + model->notify_time);
	end_at(model, barrier, model->fence);
	if (model->datapath.params.scheduler != DEVSIM_FIFO)
		model->scheduler_time = model->fence;
}

static void enter_scheduler(struct devsim_model *model, struct devsim_request *request)
{
	bool fifo = model->datapath.params.scheduler == DEVSIM_FIFO;

	model->scheduler_time = devsim_max(model->scheduler_time, request->time);
	if (request->op == DEVSIM_BARRIER) {
		pass_barrier(model, request);
	} else if (!request->length) {
		end_at(model, request, model->scheduler_time + model->notify_time);
	} else {
		request->left = request->length;
		request->transfer = devsim_datapath_split(&model->datapath, request->address,
							  request->left);
		push(&model->queues[fifo ? 0 : request->op], request);
	}
}

/* When the head of @queue can start its next transfer. Until then, all behind it wait. */
static __u64 start_time(const struct devsim_model *model, const struct devsim_queue *queue)
{
	const struct devsim_request *head = queue->head;

	if (!head)
		return DEVSIM_NEVER;
	return devsim_max(model->scheduler_time,
			  devsim_datapath_ready(&model->datapath, head->op, &head->transfer));
}

static void start_transfer(struct devsim_model *model, struct devsim_queue *queue, __u64 time)
{
	struct devsim_datapath *path = &model->datapath;
	struct devsim_request *request = queue->head;
	__u64 end = devsim_datapath_book(path, request->op, &request->transfer, time);

	model->scheduler_time = time;
	request->time = devsim_max(request->time, end);
	request->left -= request->transfer.bytes;
	if (!request->left) {
		end_at(model, pop(queue), request->time + model->notify_time);
		return;
	}
	request->transfer = devsim_datapath_split(
		path, request->address + request->length - request->left, request->left);
	if (path->params.scheduler == DEVSIM_ROUND_ROBIN)
		push(queue, pop(queue));
}

/* Runs the scheduler as far as it can go if no command gets a tag before @until or the next end. */
static void run_scheduler(struct devsim_model *model, __u64 until)
{
	for (;;) {
		const struct devsim_request *checked = model->checked.head;
		const struct devsim_request *ending = model->ending.head;
		__u64 first = start_time(model, &model->queues[0]);
		__u64 second = start_time(model, &model->queues[1]);
		__u64 time = devsim_min(first, second);
		unsigned int way = first == second ? model->turn : second < first;

		if (checked && (checked->op == DEVSIM_BARRIER ? time == DEVSIM_NEVER :
								checked->time <= time)) {
			enter_scheduler(model, pop(&model->checked));
			continue;
		}
		if (time >= horizon(model, ending ? devsim_min(ending->time, until) : until))
			return;
		model->turn = !way;
		start_transfer(model, &model->queues[way], time);
	}
}

/* Moves the clock to the next end and frees its tag. Returns false if none comes by @until. */
static bool finish_one(struct devsim_model *model, __u64 until)
{
	struct devsim_request *request;

	run_scheduler(model, until);
	request = model->ending.head;
	if (!request || request->time > until)
		return false;
	model->clock = request->time;
	request->completed = to_ns(model, request->time);
	push(&model->finished, pop(&model->ending));
	if (!--model->tags_used)
		model->active += model->clock - model->active_since;
	if (model->stalled.head) {
		retag(model, pop(&model->stalled));
		run_scheduler(model, model->clock);
	}
	return true;
}

static void catch_up(struct devsim_model *model, __u64 now)
{
	__u64 until = to_ticks(model, now);

	while (until > model->clock && finish_one(model, until))
		;
	model->clock = until;
}

void devsim_model_update(struct devsim_model *model, const struct devsim_params *params, __u64 now)
{
	struct devsim_params *own = &model->datapath.params;

	catch_up(model, now);
	for (unsigned int key = 0; key < DEVSIM_KEYS; key++)
		if (devsim_keys[key].flags & DEVSIM_LIVE)
			own->values[key] = params->values[key];
	configure(model, own);
}

void devsim_model_submit(struct devsim_model *model, struct devsim_request *request, __u64 now)
{
	catch_up(model, now);
	request->submitted = to_ns(model, model->clock);
	/* Tags that come free at this very tick are free for it too. */
	while (model->tags_used == model->datapath.params.tags && finish_one(model, model->clock))
		;
	if (model->tags_used == model->datapath.params.tags) {
		model->totals.tag_stalls++;
		push(&model->stalled, request);
		return;
	}
	retag(model, request);
	run_scheduler(model, model->clock);
}

struct devsim_request *devsim_model_advance(struct devsim_model *model, __u64 now)
{
	struct devsim_totals *totals = &model->totals;
	__u64 until = to_ticks(model, now);
	struct devsim_request *request;

	if (!model->finished.head && !finish_one(model, until)) {
		if (now != DEVSIM_NEVER)
			model->clock = until;
		return NULL;
	}
	if (model->finished.head->completed > now)
		return NULL;
	request = pop(&model->finished);
	totals->requests[request->op]++;
	if (request->op != DEVSIM_BARRIER)
		totals->bytes[request->op] += request->length;
	devsim_histogram_add(&totals->latency, request->completed - request->submitted);
	return request;
}

/* The least time from the start of a request's next transfer to the start of its last. */
static __u64 time_at_head(const struct devsim_datapath *path, const struct devsim_request *request)
{
	__u64 depth = devsim_datapath_depth(path);

	if (request->left <= depth)
		return 0;
	return devsim_max(devsim_datapath_link_floor(path, request->left - depth),
			  devsim_datapath_array_floor(path, request->op, request->left - depth));
}

/* A lower bound on the end of a request with @left bytes to go, the last of them @sent. */
static __u64 end_floor(const struct devsim_model *model, enum devsim_op op, __u64 left, __u64 start,
		       __u64 sent)
{
	return devsim_max(sent, start + devsim_datapath_array_floor(&model->datapath, op, left)) +
	       model->notify_time;
}

/* These two give the lesser of @best and a lower bound on the first end of a request in @queue. */
static __u64 earliest_in_order(const struct devsim_model *model, const struct devsim_queue *queue,
			       __u64 best)
{
	const struct devsim_datapath *path = &model->datapath;
	__u64 sent[DEVSIM_WAYS] = { path->link[DEVSIM_READ].free, path->link[DEVSIM_WRITE].free };
	__u64 start = start_time(model, queue);

	for (const struct devsim_request *r = queue->head; r && start < best; r = r->next) {
		sent[r->op] = devsim_max(start, sent[r->op]) +
			      devsim_datapath_link_floor(path, r->left);
		best = devsim_min(best, end_floor(model, r->op, r->left, start, sent[r->op]));
		start += time_at_head(path, r);
	}
	return best;
}

static __u64 earliest_in_turns(const struct devsim_model *model, const struct devsim_queue *queue,
			       __u64 best)
{
	const struct devsim_datapath *path = &model->datapath;
	__u64 start = start_time(model, queue), least = DEVSIM_NEVER, others = 0, share, sent;
	enum devsim_op op;

	if (start >= best)
		return best;
	op = queue->head->op;
	for (const struct devsim_request *r = queue->head; r; r = r->next) {
		least = devsim_min(least, r->left);
		others += r != queue->head;
	}
	/* Each of the others gets as many turns but one, and one of its turns may be short. */
	share = least - devsim_min(least, 2 * path->params.transfer_size);
	sent = devsim_max(start, path->link[op].free) + devsim_datapath_link_floor(path, least) +
	       others * devsim_datapath_link_floor(path, share);
	return devsim_min(best, end_floor(model, op, least, start, sent));
}

/* Those that are stalled or behind a barrier cannot end before one of those looked at here. */
__u64 devsim_model_next(const struct devsim_model *model)
{
	__u64 best = model->ending.head ? model->ending.head->time : DEVSIM_NEVER;

	if (model->finished.head)
		return model->finished.head->completed;
	for (unsigned int way = 0; way < DEVSIM_WAYS; way++) {
		if (model->datapath.params.scheduler == DEVSIM_ROUND_ROBIN)
			best = earliest_in_turns(model, &model->queues[way], best);
		else
			best = earliest_in_order(model, &model->queues[way], best);
	}
	return best == DEVSIM_NEVER ? best : to_ns(model, best);
}
