/* SPDX-License-Identifier: MIT */
/*
 * A clock that stands still while the only CPU has nothing to do.
 *
 * The counted clock leaps when the guest waits for a device. So a thread of the
 * lowest priority keeps the CPU and counts its own turns, whose cost is known
 * from a quiet spell. All other time is work, interrupts included.
 */
#ifndef BENCH_BUSY_H
#define BENCH_BUSY_H

#include <pthread.h>
#include <unistd.h>

#include "workload.h"

static volatile int64_t busy_turns;
static double busy_turn_ns;

static void *busy_spin(void *unused __attribute__((unused)))
{
	if (sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){ 0 }))
		err(1, "SCHED_IDLE");
	for (;;)
		busy_turns++;
}

static int64_t busy_now_ns(void)
{
	return workload_now_ns() - (int64_t)((double)busy_turns * busy_turn_ns);
}

static inline int64_t (*busy_clock_start(void))(void)
{
	int64_t start, turns;
	pthread_t spinner;

	if (sysconf(_SC_NPROCESSORS_ONLN) != 1 || pthread_create(&spinner, NULL, busy_spin, NULL))
		errx(1, "busy time needs one CPU, and a thread");
	usleep(10000);
	turns = busy_turns;
	start = workload_now_ns();
	usleep(100000);
	busy_turn_ns = (double)(workload_now_ns() - start) / (double)(busy_turns - turns);
	return busy_now_ns;
}

#endif /* BENCH_BUSY_H */
