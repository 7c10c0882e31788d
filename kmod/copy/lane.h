/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A lane: one dmaengine channel, with all the memory that a batch of subtasks
 * needs. It serves one request at a time, so that stopping it harms no other.
 */
#ifndef MONETA_KMOD_COPY_LANE_H
#define MONETA_KMOD_COPY_LANE_H

#include <linux/dmaengine.h>

#include "pages.h"

/* No request spans more pieces of a medium. */
#define MONETA_COPY_RUNS 2

/* Physically contiguous memory of a medium. */
struct moneta_run {
	void *memory;
	size_t length;
};

/* What a lane copies, in the buffer's direction. The runs are as long as the buffer. */
struct moneta_span {
	struct iov_iter buffer;
	struct moneta_run runs[MONETA_COPY_RUNS];
	unsigned int nr_runs;
};

struct moneta_subtask {
	struct moneta_lane *lane;
	atomic_t ended;
};

struct moneta_lane {
	struct dma_chan *chan; /* NULL if releasing it was the way to stop it */
	struct device *dev;
	const struct moneta_lane_driver *driver;
	struct moneta_engine *engine;
	unsigned int index;    /* in the engine */
	unsigned int timeouts; /* in a row */
	bool software;
	bool broken; /* never to be used again */

	/* The batch in flight. Callbacks write the first three. */
	atomic_t pending;
	int error;
	u64 finished_ns;
	u64 started_ns;
	dma_cookie_t last_cookie;
	dma_addr_t run_addresses[MONETA_COPY_RUNS];
	unsigned int nr_subtasks;
	struct moneta_subtask subtasks[MONETA_COPY_PAGES + MONETA_COPY_RUNS - 1];
	struct moneta_pages pages;
};

bool moneta_lane_can_use(struct dma_chan *chan, bool software);
struct moneta_lane *moneta_lane_create(struct dma_chan *chan);
void moneta_lane_destroy(struct moneta_lane *lane);

/* The steps of a batch. After the last, the caller puts the lane's pages. */
int moneta_lane_start(struct moneta_lane *lane, const struct moneta_span *span);
int moneta_lane_wait(struct moneta_lane *lane, u64 timeout_ns);
void moneta_lane_end(struct moneta_lane *lane, const struct moneta_span *span, u64 timeout_ns);

#endif /* MONETA_KMOD_COPY_LANE_H */
