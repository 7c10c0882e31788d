// SPDX-License-Identifier: GPL-2.0
/* Mapping, submitting, awaiting and stopping a batch. Nothing here allocates. */

#include <linux/dma-mapping.h>
#include <linux/moduleparam.h>
#include <linux/sched/stat.h>
#include <linux/slab.h>
#include <linux/wait_bit.h>

#include <moneta/copy.h>

#include "lane.h"

/* Longer than a working engine takes for the longest command. */
#define POLL_NS	     (500 * NSEC_PER_USEC)
#define MAX_TIMEOUTS 3

static bool copy_unchecked;
module_param(copy_unchecked, bool, 0644);
MODULE_PARM_DESC(copy_unchecked, "Also use copy engines whose driver hides errors (ptdma)");

enum stop_method {
	STOP_BY_TERMINATING,
	STOP_BY_RELEASING,
	STOP_BY_WAITING,
};

/* What the dmaengine API does not tell of a driver. */
struct moneta_lane_driver {
	const char *name;
	enum stop_method stop;
	/* Asked for a status, it calls back for all that has ended, with or without interrupt. */
	bool polls;
	bool hides_errors; /* a failed copy looks like a good one */
};

static const struct moneta_lane_driver drivers[] = {
	/* It cannot terminate, but resets a channel that is released. */
	{ "ioatdma", STOP_BY_RELEASING, .polls = true },
	/* It cannot terminate, and a queue that is released keeps running. */
	{ "idxd", STOP_BY_WAITING },
	/* Its terminate frees the descriptors, but does not stop the hardware. */
	{ "ptdma", STOP_BY_WAITING, .hides_errors = true },
	{ NULL, STOP_BY_TERMINATING },
};

static bool is_driven_by(struct dma_chan *chan, const char *name)
{
	return !strcmp(dev_driver_string(chan->device->dev), name);
}

static const struct moneta_lane_driver *driver_of(struct dma_chan *chan)
{
	const struct moneta_lane_driver *driver = drivers;

	while (driver->name && !is_driven_by(chan, driver->name))
		driver++;
	return driver;
}

bool moneta_lane_can_use(struct dma_chan *chan, bool software)
{
	struct device *dev = dmaengine_get_dma_device(chan);

	if (driver_of(chan)->hides_errors && !READ_ONCE(copy_unchecked))
		return false;
	/* Peripherals need the channels of their controllers. */
	if (dma_has_cap(DMA_SLAVE, chan->device->cap_mask))
		return false;
	/* An engine that needs bounce buffers leaves the copying to the CPU after all. */
	if (dma_addressing_limited(dev) || dma_max_mapping_size(dev) < MONETA_MAX_LENGTH)
		return false;
	return is_driven_by(chan, MONETA_SOFTDMA_NAME) == software;
}

/* On success, the lane owns @chan. */
struct moneta_lane *moneta_lane_create(struct dma_chan *chan)
{
	struct device *dev = dmaengine_get_dma_device(chan);
	struct moneta_lane *lane = kvzalloc_node(sizeof(*lane), GFP_KERNEL, dev_to_node(dev));

	if (!lane)
		return NULL;
	lane->chan = chan;
	lane->dev = get_device(dev);
	lane->software = is_driven_by(chan, MONETA_SOFTDMA_NAME);
	lane->driver = driver_of(chan);
	for (size_t i = 0; i < ARRAY_SIZE(lane->subtasks); i++)
		lane->subtasks[i].lane = lane;
	return lane;
}

void moneta_lane_destroy(struct moneta_lane *lane)
{
	if (lane->chan)
		dma_release_channel(lane->chan);
	put_device(lane->dev);
	kvfree(lane);
}

static bool writes_medium(const struct moneta_span *span)
{
	return iov_iter_rw(&span->buffer) == WRITE;
}

static enum dma_data_direction direction(bool written)
{
	return written ? DMA_FROM_DEVICE : DMA_TO_DEVICE;
}

/* Unmaps the buffer and the first @nr_runs runs. */
static void unmap(struct moneta_lane *lane, const struct moneta_span *span, unsigned int nr_runs)
{
	for (unsigned int i = 0; i < nr_runs; i++)
		dma_unmap_page(lane->dev, lane->run_addresses[i], span->runs[i].length,
			       direction(writes_medium(span)));
	dma_unmap_sg(lane->dev, lane->pages.segments, lane->pages.nr_segments,
		     direction(!writes_medium(span)));
}

/* Returns the number of the buffer's segments, which an IOMMU may have merged, or zero. */
static unsigned int map(struct moneta_lane *lane, const struct moneta_span *span)
{
	unsigned int count = dma_map_sg(lane->dev, lane->pages.segments, lane->pages.nr_segments,
					direction(!writes_medium(span)));

	for (unsigned int i = 0; count && i < span->nr_runs; i++) {
		const struct moneta_run *run = &span->runs[i];

		lane->run_addresses[i] = dma_map_page(lane->dev, virt_to_page(run->memory),
						      offset_in_page(run->memory), run->length,
						      direction(writes_medium(span)));
		if (dma_mapping_error(lane->dev, lane->run_addresses[i])) {
			unmap(lane, span, i);
			return 0;
		}
	}
	return count;
}

/* The first error stays. */
static void note_error(struct moneta_lane *lane, int error)
{
	cmpxchg(&lane->error, 0, error);
}

static void end_subtask(struct moneta_subtask *subtask, int error)
{
	struct moneta_lane *lane = subtask->lane;

	/* idxd may call back for a descriptor that it has also rejected. */
	if (atomic_xchg(&subtask->ended, true))
		return;
	if (error)
		note_error(lane, error);
	if (atomic_read(&lane->pending) == 1)
		WRITE_ONCE(lane->finished_ns, ktime_get_ns());
	/* The lane may be gone after this, but the wake-up only hashes its address. */
	if (atomic_dec_and_test(&lane->pending) || error)
		wake_up_var(&lane->pending);
}

/* ioat and idxd leave the result's residue unset. */
static void subtask_callback(void *subtask, const struct dmaengine_result *result)
{
	if (result->result == DMA_TRANS_NOERROR)
		end_subtask(subtask, 0);
	else
		end_subtask(subtask, result->result == DMA_TRANS_ABORTED ? -ECANCELED : -EIO);
}

/*
 * Each subtask has a callback: a cookie tells nothing of an engine that works
 * out of order, nor of an error. ioat holds a lock from prep until submit.
 */
static bool submit_subtask(struct moneta_lane *lane, dma_addr_t to, dma_addr_t from, size_t length,
			   bool last)
{
	unsigned long flags = DMA_CTRL_ACK |
			      (last || !lane->driver->polls ? DMA_PREP_INTERRUPT : 0);
	struct moneta_subtask *subtask = &lane->subtasks[lane->nr_subtasks];
	struct dma_async_tx_descriptor *descriptor;
	dma_cookie_t cookie;

	descriptor = dmaengine_prep_dma_memcpy(lane->chan, to, from, length, flags);
	if (!descriptor) {
		note_error(lane, -EBUSY);
		return false;
	}
	descriptor->callback_result = subtask_callback;
	descriptor->callback_param = subtask;
	atomic_set(&subtask->ended, false);
	atomic_inc(&lane->pending);

	cookie = dmaengine_submit(descriptor);
	if (dma_submit_error(cookie)) {
		end_subtask(subtask, -EIO);
		/* A late callback would be taken for that of another batch. */
		lane->broken = true;
		return false;
	}
	lane->last_cookie = cookie;
	lane->nr_subtasks++;
	return true;
}

/* The medium is contiguous, so only the buffer's segments and the end of a run cut a subtask. */
static void submit_pairs(struct moneta_lane *lane, const struct moneta_span *span)
{
	struct scatterlist *segment = lane->pages.segments;
	size_t left = iov_iter_count(&span->buffer), in_segment = 0, in_run = 0;
	bool write = writes_medium(span);

	for (unsigned int run = 0; left;) {
		dma_addr_t buffer = sg_dma_address(segment) + in_segment;
		dma_addr_t medium = lane->run_addresses[run] + in_run;
		size_t length = min(sg_dma_len(segment) - in_segment,
				    span->runs[run].length - in_run);

		left -= length;
		if (!submit_subtask(lane, write ? medium : buffer, write ? buffer : medium, length,
				    !left))
			return;
		in_segment += length;
		if (in_segment == sg_dma_len(segment)) {
			segment = sg_next(segment);
			in_segment = 0;
		}
		in_run += length;
		if (in_run == span->runs[run].length) {
			run++;
			in_run = 0;
		}
	}
}

static bool is_aligned(const struct moneta_lane *lane, const struct moneta_span *span)
{
	return is_dma_copy_aligned(lane->chan->device, iov_iter_alignment(&span->buffer),
				   (unsigned long)span->runs[0].memory, span->runs[0].length);
}

/* Fails only if the engine has been given nothing. lane.h says what must follow otherwise. */
int moneta_lane_start(struct moneta_lane *lane, const struct moneta_span *span)
{
	int ret;

	if (!is_aligned(lane, span))
		return -EINVAL;
	ret = moneta_pages_get(&lane->pages, &span->buffer, dma_get_max_seg_size(lane->dev));
	if (ret)
		return ret;
	if (!map(lane, span)) {
		moneta_pages_put(&lane->pages, false);
		return -ENOMEM;
	}

	atomic_set(&lane->pending, 0);
	lane->error = 0;
	lane->nr_subtasks = 0;
	lane->started_ns = ktime_get_ns();
	lane->finished_ns = lane->started_ns;
	submit_pairs(lane, span);
	dma_async_issue_pending(lane->chan);
	return 0;
}

static bool is_idle(struct moneta_lane *lane)
{
	/* Pairs with end_subtask(). */
	return !atomic_read_acquire(&lane->pending);
}

static bool is_decided(struct moneta_lane *lane)
{
	return is_idle(lane) || READ_ONCE(lane->error);
}

/*
 * Polls while the CPU has nothing else to do, and otherwise sleeps. No signal
 * ends the wait, since the pages must stay. Returns false after @timeout_ns.
 */
static bool wait_for(struct moneta_lane *lane, bool (*done)(struct moneta_lane *), u64 timeout_ns)
{
	for (;;) {
		u64 elapsed_ns = ktime_get_ns() - lane->started_ns;

		if (lane->driver->polls && !is_idle(lane))
			dmaengine_tx_status(lane->chan, lane->last_cookie, NULL);
		if (done(lane))
			return true;
		if (elapsed_ns > timeout_ns)
			return false;
		if (elapsed_ns < POLL_NS && single_task_running())
			cpu_relax();
		else
			wait_var_event_timeout(&lane->pending, done(lane), 1);
	}
}

/* After an error, the destination may hold anything. -EBUSY: the driver was out of descriptors. */
int moneta_lane_wait(struct moneta_lane *lane, u64 timeout_ns)
{
	if (!wait_for(lane, is_decided, timeout_ns))
		note_error(lane, -ETIMEDOUT);
	return READ_ONCE(lane->error);
}

static void stop(struct moneta_lane *lane, u64 timeout_ns)
{
	switch (lane->driver->stop) {
	case STOP_BY_TERMINATING:
		if (!dmaengine_terminate_sync(lane->chan))
			return;
		break;
	case STOP_BY_RELEASING:
		/* An error halts the channel, but the watchdog aborts first and resets later. */
		if (lane->error != -ECANCELED && wait_for(lane, is_idle, timeout_ns))
			return;
		dma_release_channel(lane->chan);
		lane->chan = NULL;
		lane->broken = true;
		return;
	case STOP_BY_WAITING:
		break;
	}
	if (wait_for(lane, is_idle, timeout_ns))
		return;
	/* A late write would undo newer data, or land in somebody else's page. */
	dev_warn_ratelimited(lane->dev, "waiting for a late copy, which cannot be stopped\n");
	wait_for(lane, is_idle, U64_MAX);
}

/* Returns only when the engine has let go of the memory. */
void moneta_lane_end(struct moneta_lane *lane, const struct moneta_span *span, u64 timeout_ns)
{
	if (lane->error)
		stop(lane, timeout_ns);
	unmap(lane, span, span->nr_runs);
	lane->timeouts = lane->error == -ETIMEDOUT ? lane->timeouts + 1 : 0;
	if (lane->timeouts == MAX_TIMEOUTS)
		lane->broken = true;
}
