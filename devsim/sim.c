// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "sim.h"

#include "random.h"

#define MAX_COUNTERS (10ULL << 20)
#define COPY_SHIFT   16

static void heap_push(struct devsim_heap *heap, __u64 time, unsigned int thread)
{
	unsigned int i = heap->count++;

	for (; i && heap->entries[(i - 1) / 2].time > time; i = (i - 1) / 2)
		heap->entries[i] = heap->entries[(i - 1) / 2];
	heap->entries[i] = (struct devsim_heap_entry){ time, thread };
}

static struct devsim_heap_entry heap_pop(struct devsim_heap *heap)
{
	struct devsim_heap_entry *entries = heap->entries;
	struct devsim_heap_entry top = entries[0], last = entries[--heap->count];
	unsigned int i = 0;

	for (unsigned int child = 1; child < heap->count; child = 2 * i + 1) {
		child += entries[child + 1].time < entries[child].time;
		if (entries[child].time >= last.time)
			break;
		entries[i] = entries[child];
		i = child;
	}
	entries[i] = last;
	return top;
}

static const struct devsim_params *params_of(const struct devsim_sim *sim)
{
	return &sim->model.datapath.params;
}

static struct devsim_thread *thread_of(struct devsim_request *request)
{
	return (struct devsim_thread *)request;
}

__u64 devsim_sim_size(const struct devsim_sim *sim)
{
	return sim->engine ? sim->engine->size : params_of(sim)->capacity;
}

static void device_submit(struct devsim_sim *sim, struct devsim_thread *thread, __u64 time)
{
	struct devsim_request *request = &thread->request;

	if (!sim->engine) {
		devsim_model_submit(&sim->model, request, time);
		return;
	}
	request->submitted = time;
	request->completed = sim->engine->run(sim->engine, request, time);
	heap_push(&sim->running, request->completed, thread - sim->threads);
}

static struct devsim_request *device_advance(struct devsim_sim *sim, __u64 time)
{
	struct devsim_request *done;

	if (!sim->engine)
		return devsim_model_advance(&sim->model, time);
	if (!sim->running.count || sim->running.entries[0].time > time)
		return NULL;
	done = &sim->threads[heap_pop(&sim->running).thread].request;
	sim->model.totals.requests[done->op]++;
	if (done->op != DEVSIM_BARRIER)
		sim->model.totals.bytes[done->op] += done->length;
	return done;
}

__u64 devsim_sim_random_block(struct devsim_sim *sim, __u64 blocks)
{
	__u64 hot = sim->skew ? blocks * (100 - sim->skew) / 100 : 0;

	if (hot && devsim_random(&sim->random) % 100 < sim->skew)
		return devsim_random(&sim->random) % hot;
	return hot + devsim_random(&sim->random) % (blocks - hot);
}

__u64 devsim_sim_counters(const struct devsim_params *params)
{
	return devsim_min(devsim_wear_lines(params) + 1, MAX_COUNTERS);
}

void devsim_sim_init(struct devsim_sim *sim, const struct devsim_params *params, __u64 seed,
		     __u32 *counts)
{
	devsim_clear(sim);
	sim->random = seed;
	sim->depth = 1;
	sim->copy_cost = (DEVSIM_NS_PER_S << COPY_SHIFT) / params->host_copy_rate;
	devsim_model_init(&sim->model, params, 0);
	devsim_wear_init(&sim->wear, params, devsim_random(&sim->random), counts,
			 devsim_sim_counters(params));
}

/*
 * The counters are far larger than the CPU's caches, so a write is counted only some writes later,
 * when its counter has been fetched. The order is kept, and so is the result.
 */
static void wear_line(struct devsim_sim *sim, __u64 line, __u64 bytes)
{
	struct devsim_line_write *oldest = &sim->delayed[sim->next_delayed++ % DEVSIM_WEAR_DELAY];
	struct devsim_wear *wear = &sim->wear;
	struct devsim_move move;

	if (oldest->bytes)
		devsim_wear_write(wear, devsim_wear_translate(wear, oldest->line), oldest->bytes,
				  &move);
	*oldest = (struct devsim_line_write){ line, bytes };
	if (bytes)
		__builtin_prefetch(
			&wear->counts[devsim_wear_translate(wear, line) >> wear->group_shift], 1);
}

static void flush_wear(struct devsim_sim *sim)
{
	for (unsigned int i = 0; i < DEVSIM_WEAR_DELAY; i++)
		wear_line(sim, 0, 0);
}

static void wear_out(struct devsim_sim *sim, __u64 address, __u64 length)
{
	__u64 size = 1ULL << sim->wear.line_shift, line = address >> sim->wear.line_shift;

	for (__u64 room = size - (address & (size - 1)); length; room = size) {
		__u64 bytes = devsim_min(length, room);

		wear_line(sim, line, bytes);
		length -= bytes;
		line = line + 1 < sim->wear.lines ? line + 1 : 0;
	}
}

/* The thread's call returns at @time. */
static void account(struct devsim_sim *sim, const struct devsim_thread *thread, __u64 time)
{
	const struct devsim_request *request = &thread->request;

	sim->end = request->completed;
	if (request->op == DEVSIM_BARRIER)
		return;
	devsim_histogram_add(&sim->latency, time - thread->began);
	sim->group_requests[thread->group]++;
	sim->group_bytes[thread->group] += request->length;
	if (request->op == DEVSIM_WRITE && sim->wear.counts)
		wear_out(sim, request->address, request->length);
}

/* The CPU time to copy the data of @request, if it is an @op. */
static __u64 copy_time(const struct devsim_sim *sim, const struct devsim_request *request,
		       enum devsim_op op)
{
	__u64 product;

	if (request->op != op)
		return 0;
	if (__builtin_mul_overflow(request->length, sim->copy_cost, &product))
		return (request->length >> COPY_SHIFT) * sim->copy_cost;
	return product >> COPY_SHIFT;
}

static void choose_request(struct devsim_sim *sim, struct devsim_thread *thread)
{
	const struct devsim_group *group = &sim->groups[thread->group];
	__u64 blocks = sim->group_blocks[thread->group];
	__u64 percent = (devsim_random(&sim->random) >> 32) * 100 >> 32;

	if (group->random)
		thread->block = devsim_sim_random_block(sim, blocks);
	thread->request.op = percent < group->read_percent ? DEVSIM_READ : DEVSIM_WRITE;
	thread->request.address = thread->block * group->block_size;
	thread->request.length = group->block_size;
	thread->request.path = params_of(sim)->path;
	thread->block = thread->block + 1 < blocks ? thread->block + 1 : 0;
}

/* The thread makes its next call at @time, on a CPU that it keeps until it has submitted. */
static void call(struct devsim_sim *sim, struct devsim_thread *thread, __u64 time)
{
	const struct devsim_params *params = params_of(sim);

	choose_request(sim, thread);
	thread->began = time;
	if (params->host_cpus) {
		time += params->host_overhead / DEVSIM_NS +
			copy_time(sim, &thread->request, DEVSIM_WRITE);
		heap_push(&sim->cpus, time, 0);
	}
	heap_push(&sim->submissions, time, thread - sim->threads);
}

/* When a thread that can run from @time gets a CPU. One that spins holds none. */
static __u64 take_cpu(struct devsim_sim *sim, __u64 time)
{
	return params_of(sim)->host_cpus ? devsim_max(time, heap_pop(&sim->cpus).time) : time;
}

static __u64 return_time(struct devsim_sim *sim, const struct devsim_request *request)
{
	const struct devsim_params *params = params_of(sim);
	__u64 time = take_cpu(sim, request->completed);

	if (!params->host_cpus)
		return time;
	if (params->sleep_size && request->length >= params->sleep_size)
		time += params->host_wakeup / DEVSIM_NS;
	return time + copy_time(sim, request, DEVSIM_READ);
}

static bool groups_valid(__u64 size, const struct devsim_group *groups, unsigned int count)
{
	__u64 threads = 0;

	for (unsigned int i = 0; i < count; i++) {
		if (groups[i].threads && (!groups[i].block_size || groups[i].block_size > size))
			return false;
		threads += groups[i].threads;
	}
	return threads && threads <= DEVSIM_MAX_THREADS && count <= DEVSIM_MAX_GROUPS;
}

int devsim_sim_start(struct devsim_sim *sim, const struct devsim_group *groups, unsigned int count)
{
	const struct devsim_params *params = params_of(sim);

	if (sim->threads_used || !groups_valid(devsim_sim_size(sim), groups, count))
		return -EINVAL;
	for (unsigned int cpu = 0; cpu < params->host_cpus; cpu++)
		heap_push(&sim->cpus, 0, 0);
	for (unsigned int g = 0; g < count; g++) {
		sim->groups[g] = groups[g];
		for (unsigned int i = 0; i < groups[g].threads; i++) {
			struct devsim_thread *thread = &sim->threads[sim->threads_used++];

			sim->group_blocks[g] = devsim_sim_size(sim) / groups[g].block_size;
			thread->group = g;
			/* Evenly spaced threads would all meet at one controller. */
			thread->block = devsim_random(&sim->random) % sim->group_blocks[g];
			call(sim, thread, take_cpu(sim, 0));
		}
	}
	return 0;
}

void devsim_sim_run(struct devsim_sim *sim, __u64 requests)
{
	struct devsim_heap *submissions = &sim->submissions;

	while (requests) {
		__u64 time = submissions->count ? submissions->entries[0].time : DEVSIM_NEVER;
		struct devsim_request *done = device_advance(sim, time);

		if (done) {
			time = return_time(sim, done);
			account(sim, thread_of(done), time);
			call(sim, thread_of(done), time);
			requests--;
		} else if (submissions->count) {
			device_submit(sim, &sim->threads[heap_pop(submissions).thread], time);
		} else {
			break;
		}
	}
	flush_wear(sim);
}

/* Takes back one request of a trace, if one completes by @time. */
static bool reap(struct devsim_sim *sim, __u64 time)
{
	struct devsim_request *done = device_advance(sim, time);

	if (!done)
		return false;
	account(sim, thread_of(done), done->completed);
	done->next = sim->spare;
	sim->spare = done;
	sim->outstanding--;
	return true;
}

static struct devsim_thread *take_spare(struct devsim_sim *sim)
{
	struct devsim_request *request = sim->spare;

	sim->outstanding++;
	if (!request)
		return &sim->threads[sim->threads_used++];
	sim->spare = request->next;
	return thread_of(request);
}

/*
 * With every request of the pool outstanding, a new one is held back here. It would only have
 * stalled for a tag behind the others, so it completes at the same time either way.
 */
int devsim_sim_feed(struct devsim_sim *sim, enum devsim_op op, __u64 address, __u64 length,
		    __u64 time)
{
	const struct devsim_params *params = params_of(sim);
	bool asap = time == DEVSIM_ASAP;
	__u64 limit = asap ? devsim_min(sim->depth, DEVSIM_MAX_THREADS) : DEVSIM_MAX_THREADS;
	struct devsim_thread *thread;

	if (length > devsim_sim_size(sim))
		return -EINVAL;
	if ((!asap && time > DEVSIM_LIFE_NS) || sim->now > DEVSIM_LIFE_NS)
		return -ERANGE;
	if (!asap) {
		sim->last_arrival = devsim_max(sim->last_arrival, time);
		sim->now = devsim_max(sim->now, time);
		while (reap(sim, sim->now))
			;
	}
	while (sim->outstanding >= limit && reap(sim, DEVSIM_NEVER))
		sim->now = devsim_max(sim->now, sim->end);

	thread = take_spare(sim);
	thread->began = asap ? sim->now : sim->last_arrival;
	thread->request.op = op;
	thread->request.address = address % devsim_sim_size(sim);
	thread->request.length = length;
	thread->request.path = params->path;
	device_submit(sim, thread, sim->now);
	return 0;
}

void devsim_sim_drain(struct devsim_sim *sim)
{
	while (reap(sim, DEVSIM_NEVER))
		sim->now = devsim_max(sim->now, sim->end);
	flush_wear(sim);
}

void devsim_sim_report(const struct devsim_sim *sim, struct devsim_result *result)
{
	const struct devsim_totals *totals = &sim->model.totals;

	result->elapsed_ns = sim->end;
	result->requests = totals->requests[DEVSIM_READ] + totals->requests[DEVSIM_WRITE];
	result->bytes = totals->bytes[DEVSIM_READ] + totals->bytes[DEVSIM_WRITE];
	result->milli_iops = devsim_scale(result->requests, 1000 * DEVSIM_NS_PER_S, sim->end);
	result->bytes_per_s = devsim_scale(result->bytes, DEVSIM_NS_PER_S, sim->end);
	result->mean_latency_ns = devsim_histogram_mean(&sim->latency);
	if (sim->engine)
		sim->engine->energy(sim->engine, sim->end, &result->energy);
	else
		devsim_energy_report(&sim->model, sim->end, &result->energy);
	devsim_wear_report(&sim->wear, sim->end, &result->wear);
}
