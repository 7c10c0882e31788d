/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * When requests complete on a Moneta array. It moves no data.
 *
 * Times are nanoseconds on the caller's clock; one that lies before an earlier call's counts as
 * that one. Results do not depend on when or how often the model is advanced. Nothing here sleeps,
 * allocates or locks: the caller serialises all calls on one model.
 *
 * The module needs params.c, datapath.c, model.c, histogram.c, energy.c and wear.c.
 */
#ifndef MONETA_DEVSIM_MODEL_H
#define MONETA_DEVSIM_MODEL_H

#include "datapath.h"
#include "histogram.h"

/* How long after its start a model keeps time: 18 years, which leaves as much for a backlog. */
#define DEVSIM_LIFE_NS (1ULL << (63 - DEVSIM_TICK_SHIFT))

/* Embed it in your own request. It is the model's from submit until advance returns it. */
struct devsim_request {
	__u64 address, length; /* bytes, of any alignment; a barrier has neither */
	enum devsim_op op;
	enum devsim_path path; /* only channels pay for the permission check */

	__u64 submitted, completed; /* set by the model */

	/* private: */
	struct devsim_request *next;
	__u64 left; /* bytes not yet given to the data path */
	__u64 time; /* ticks: when it reaches the scheduler, and later when it ends */
	struct devsim_transfer transfer; /* its next */
};

struct devsim_queue {
	struct devsim_request *head, *tail;
};

/* Of completed requests, but for the stalls. */
struct devsim_totals {
	__u64 requests[DEVSIM_BARRIER + 1]; /* by enum devsim_op */
	__u64 bytes[DEVSIM_WAYS];
	__u64 tag_stalls;		 /* requests that found no physical tag free */
	struct devsim_histogram latency; /* from submitted to completed */
};

/* About 16 KiB. Callers may read totals, and the parameters and counters in datapath. */
struct devsim_model {
	__u64 epoch; /* ns */
	__u64 clock; /* ticks, as all below */
	__u64 command_time, check_time, notify_time;

	/* A request goes through these in turn. */
	struct devsim_queue stalled; /* without a tag */
	struct devsim_queue checked; /* on the way to the scheduler, or behind a barrier */
	struct devsim_queue queues[DEVSIM_WAYS]; /* one FIFO uses only the first */
	struct devsim_queue ending;		 /* wholly booked, by time */
	struct devsim_queue finished;

	unsigned int tags_used;
	unsigned int turn; /* the queue that wins a tie */
	__u64 retag_free, check_free;
	__u64 scheduler_time;	    /* no transfer starts before it */
	__u64 last_end;		    /* of all that is booked */
	__u64 fence;		    /* the last barrier's end */
	__u64 active, active_since; /* time with a tag in use */

	struct devsim_datapath datapath;
	struct devsim_totals totals;
};

/* @params must have passed devsim_params_check(), here and below. */
void devsim_model_init(struct devsim_model *model, const struct devsim_params *params, __u64 now);

/*
 * Takes the DEVSIM_LIVE keys of @params, for transfers that start after @now. Ask
 * devsim_model_next() again afterwards.
 */
void devsim_model_update(struct devsim_model *model, const struct devsim_params *params, __u64 now);

void devsim_model_submit(struct devsim_model *model, struct devsim_request *request, __u64 now);

/*
 * Returns the next request with completed <= @now, in order of completion; call it until it
 * returns NULL. The model's clock moves only as far as that request, so a simulator may submit
 * at request->completed. With DEVSIM_NEVER it returns NULL only if nothing is outstanding, and then
 * leaves the clock alone.
 */
struct devsim_request *devsim_model_advance(struct devsim_model *model, __u64 now);

/*
 * Nothing that is outstanding completes before this time; DEVSIM_NEVER if nothing is. It is exact
 * once a request's last transfer has started, and later than @now after advance has returned NULL.
 * Ask again after each submit.
 */
__u64 devsim_model_next(const struct devsim_model *model);

#endif /* MONETA_DEVSIM_MODEL_H */
