// SPDX-License-Identifier: GPL-2.0

#include <linux/slab.h>
#include <linux/timekeeping.h>

#include "timing.h"

/* Bounds the time with interrupts off. What is left over is due at once. */
#define BATCH 64
/* Keeps the timer from running again in the same interrupt. */
#define BREATH_NS 1000
/* A poller may stop polling. The timer then steps in, before much work has piled up. */
#define POLL_GRACE_NS NSEC_PER_MSEC

static void delay(struct moneta_timing *timing, struct moneta_timed *timed, u64 from)
{
	struct moneta_timed *earlier;

	timed->due = from + timed->delay_ns;
	list_for_each_entry_reverse(earlier, &timing->delayed, node)
		if (earlier->due <= timed->due)
			break;
	list_add(&timed->node, &earlier->node);
}

static void rearm(struct moneta_timing *timing, u64 earliest)
{
	struct moneta_timed *first = list_first_entry_or_null(&timing->delayed, struct moneta_timed,
							      node);
	u64 next = timing->model ? devsim_model_next(timing->model) : DEVSIM_NEVER;

	lockdep_assert_held(&timing->lock);
	if (first)
		next = min(next, first->due);
	WRITE_ONCE(timing->next, next);
	if (next == DEVSIM_NEVER)
		return;
	next = max(next, earliest) + (timing->unpolled ? 0 : POLL_GRACE_NS);
	if (next < timing->armed) {
		timing->armed = next;
		hrtimer_start(&timing->timer, ns_to_ktime(next), HRTIMER_MODE_ABS);
	}
}

static void collect(struct moneta_timing *timing, u64 now, struct list_head *due)
{
	struct moneta_timed *timed, *next;
	struct devsim_request *request;
	int room = BATCH;

	for (int i = 0; timing->model && i < BATCH; i++) {
		request = devsim_model_advance(timing->model, now);
		if (!request)
			break;
		delay(timing, container_of(request, struct moneta_timed, request),
		      request->completed);
	}
	list_for_each_entry_safe(timed, next, &timing->delayed, node) {
		if (timed->due > now || !room--)
			break;
		list_move_tail(&timed->node, due);
		timing->late += now - timed->due > (timed->due - timed->request.submitted) / 10;
		timing->unpolled -= !timed->polled;
		WRITE_ONCE(timing->in_flight, timing->in_flight - 1);
	}
}

static void report(struct list_head *due)
{
	struct moneta_timed *timed, *next;

	list_for_each_entry_safe(timed, next, due, node)
		timed->done(timed);
}

static void advance(struct moneta_timing *timing, bool fired)
{
	LIST_HEAD(due);

	scoped_guard(spinlock_irqsave, &timing->lock) {
		if (fired)
			timing->armed = DEVSIM_NEVER;
		collect(timing, ktime_get_ns(), &due);
		rearm(timing, fired ? ktime_get_ns() + BREATH_NS : 0);
	}
	report(&due);
}

static enum hrtimer_restart timing_fire(struct hrtimer *timer)
{
	advance(container_of(timer, struct moneta_timing, timer), true);
	return HRTIMER_NORESTART;
}

void moneta_timing_poll(struct moneta_timing *timing)
{
	if (ktime_get_ns() >= READ_ONCE(timing->next))
		advance(timing, false);
}

void moneta_timing_submit(struct moneta_timing *timing, struct moneta_timed *timed)
{
	u64 now;

	guard(spinlock_irqsave)(&timing->lock);
	now = ktime_get_ns();
	WRITE_ONCE(timing->in_flight, timing->in_flight + 1);
	timing->unpolled += !timed->polled;
	if (timing->model && timed->request.length) {
		devsim_model_submit(timing->model, &timed->request, now);
	} else {
		timed->request.submitted = now;
		delay(timing, timed, now);
	}
	rearm(timing, 0);
}

void moneta_timing_init(struct moneta_timing *timing)
{
	spin_lock_init(&timing->lock);
	INIT_LIST_HEAD(&timing->delayed);
	hrtimer_init(&timing->timer, CLOCK_MONOTONIC, HRTIMER_MODE_ABS);
	timing->timer.function = timing_fire;
	timing->next = DEVSIM_NEVER;
	timing->armed = DEVSIM_NEVER;
}

int moneta_timing_set_profile(struct moneta_timing *timing, const struct devsim_params *params)
{
	timing->model = kvmalloc(sizeof(*timing->model), GFP_KERNEL);
	if (!timing->model)
		return -ENOMEM;
	timing->started = ktime_get_ns();
	devsim_model_init(timing->model, params, timing->started);
	return 0;
}

int moneta_timing_change(struct moneta_timing *timing, enum devsim_key key, u64 value)
{
	struct devsim_params params;
	enum devsim_key wrong;

	guard(spinlock_irqsave)(&timing->lock);
	params = timing->model->datapath.params;
	params.values[key] = value;
	if (devsim_params_check(&params, &wrong))
		return -ERANGE;
	devsim_model_update(timing->model, &params, ktime_get_ns());
	rearm(timing, 0);
	return 0;
}

/* What is left was abandoned by tasks that were killed, and only needs freeing. */
void moneta_timing_destroy(struct moneta_timing *timing)
{
	bool more = true;

	hrtimer_cancel(&timing->timer);
	while (more) {
		LIST_HEAD(due);

		collect(timing, DEVSIM_NEVER, &due);
		more = !list_empty(&due);
		report(&due);
	}
	kvfree(timing->model);
}
