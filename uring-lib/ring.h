/* SPDX-License-Identifier: MIT */
/*
 * Each thread's own ring, for one synchronous command at a time. It is
 * registered with the thread, and has no descriptor.
 */
#ifndef MONETA_LIB_RING_H
#define MONETA_LIB_RING_H

#include <liburing.h>

#include "channel.h"
#include "process.h"

#define NO_GENERATION UINT32_MAX

struct thread_ring {
	uint32_t generation; /* of the process in which the ring was set up */
	bool busy;	     /* a signal handler that finds this set must keep out */
	bool exiting;
	int index;		       /* among the thread's registered rings */
	uint32_t serials[NO_SLOT + 1]; /* of the channel in each file slot */
	struct io_uring uring;
};

extern hidden __thread struct thread_ring thread_ring __attribute__((tls_model("initial-exec")));

/* Makes the ring ready for @channel. Returns -ENOTCONN, -EDQUOT or -EDEADLK if it cannot. */
int ring_prepare(struct moneta_channel *channel);
int ring_recover(long submitted);

static hot_inline bool ring_acquire(void)
{
	if (unlikely(LOAD(thread_ring.busy)))
		return false;
	STORE(thread_ring.busy, true);
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	return true;
}

static hot_inline void ring_release(void)
{
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	STORE(thread_ring.busy, false);
}

static hot_inline bool ring_is_ours(void)
{
	return thread_ring.generation == LOAD(LOAD(moneta_process)->generation);
}

static hot_inline bool ring_is_ready(const struct moneta_channel *channel)
{
	return ring_is_ours() && thread_ring.serials[channel->slot] == LOAD(channel->serial);
}

/* The ring's one SQE. Between commands it is a URING_CMD, with zeros where no command writes. */
static hot_inline struct moneta_sqe *ring_sqe(void)
{
	return (struct moneta_sqe *)thread_ring.uring.sq.sqes;
}

static hot_inline long ring_enter(unsigned int submit, unsigned int wait)
{
	return sys(SYS_io_uring_enter, thread_ring.index, submit, wait,
		   IORING_ENTER_REGISTERED_RING | (wait ? IORING_ENTER_GETEVENTS : 0));
}

static hot_inline int ring_take_result(void)
{
	struct io_uring *uring = &thread_ring.uring;
	int result = uring->cq.cqes[*uring->cq.khead & uring->cq.ring_mask].res;

	io_uring_cq_advance(uring, 1);
	return result;
}

/*
 * Submits the SQE and returns its result. With one entry and one submitter,
 * io_uring_submit() has nothing to add but its cost.
 */
static hot_inline int ring_run(void)
{
	struct io_uring *uring = &thread_ring.uring;
	long submitted;

	io_uring_smp_store_release(uring->sq.ktail, *uring->sq.ktail + 1);
	submitted = ring_enter(1, 0);
	/* A signal handler has forked, and this is the child, which has no ring. */
	if (unlikely(!ring_is_ours()))
		return -ENOTCONN;
	if (unlikely(!io_uring_cq_ready(uring)))
		return ring_recover(submitted);
	return ring_take_result();
}

#endif /* MONETA_LIB_RING_H */
