// SPDX-License-Identifier: GPL-2.0
/*
 * The three ways in which a delayed command's result reaches its submitter.
 *
 * The data has moved by then, and the command has left its hold. All that is
 * in flight is a result and a time, so nothing needs cancelling: a ring that
 * closes waits out the delay, and a truncate does not.
 */

#include <linux/completion.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "completion.h"
#include "stats.h"

#define MAX_IN_FLIGHT 4096

struct pending {
	struct moneta_timed timed;
	struct io_uring_cmd *ioucmd;
	int result;
	bool lazy;
	/* For a command that somebody waits or polls for. That task may be killed first. */
	struct completion done;
	refcount_t refs;
};

static struct moneta_channel *channel_of(struct io_uring_cmd *ioucmd)
{
	return ioucmd->file->private_data;
}

static void pending_put(struct pending *pending)
{
	if (refcount_dec_and_test(&pending->refs))
		kfree(pending);
}

static void post(struct io_uring_cmd *ioucmd, unsigned int issue_flags)
{
	struct pending *pending = moneta_pdu(ioucmd)->owner;
	int result = pending->result;

	pending_put(pending);
	atomic_dec(&channel_of(ioucmd)->queued);
	io_uring_cmd_done(ioucmd, result, 0, issue_flags);
}

static void done_post(struct moneta_timed *timed)
{
	struct pending *pending = container_of(timed, struct pending, timed);

	if (pending->lazy)
		io_uring_cmd_do_in_task_lazy(pending->ioucmd, post);
	else
		io_uring_cmd_complete_in_task(pending->ioucmd, post);
	pending_put(pending);
}

static void done_signal(struct moneta_timed *timed)
{
	struct pending *pending = container_of(timed, struct pending, timed);

	complete(&pending->done);
	pending_put(pending);
}

/* Returns when the command is done, or earlier only to a task that is being killed. */
static void wait(struct moneta_timing *timing, struct pending *pending, enum moneta_mode mode)
{
	if (mode == MONETA_MODE_SLEEP) {
		wait_for_completion_killable(&pending->done);
		return;
	}
	while (!completion_done(&pending->done) && !fatal_signal_pending(current)) {
		if (mode == MONETA_MODE_POLL)
			moneta_timing_poll(timing);
		cpu_relax();
		cond_resched();
	}
}

static int poll(struct io_uring_cmd *ioucmd, struct io_comp_batch *batch, unsigned int flags)
{
	struct pending *pending = moneta_pdu(ioucmd)->owner;

	moneta_timing_poll(&channel_of(ioucmd)->dev->timing);
	if (!completion_done(&pending->done))
		return 0;
	post(ioucmd, 0);
	return 1;
}

/*
 * Data moves at once, so without a limit a process could queue hours of the
 * device's time in a moment. A submitter that waits is its own limit.
 */
bool moneta_completion_has_room(const struct moneta_command *cmd)
{
	return READ_ONCE(cmd->dev->timing.in_flight) < MAX_IN_FLIGHT &&
	       (cmd->control & MONETA_F_WAIT || atomic_read(&cmd->channel->queued) < MONETA_TAGS);
}

/* Returns what ->uring_cmd() should: @result once it is due, or -EIOCBQUEUED. */
int moneta_completion_delay(const struct moneta_command *cmd, int result)
{
	/* The data has moved, so there is no way back. */
	struct pending *pending = kzalloc(sizeof(*pending), GFP_KERNEL_ACCOUNT | __GFP_NOFAIL);
	struct moneta_device *dev = cmd->dev;
	bool waits = cmd->control & MONETA_F_WAIT;
	bool posted = !waits && !(cmd->issue_flags & IO_URING_F_IOPOLL);
	enum moneta_mode mode = moneta_command_mode(cmd);

	pending->timed.request.op = MONETA_WORD_OP(cmd->word) == MONETA_OP_WRITE ? DEVSIM_WRITE :
										   DEVSIM_READ;
	pending->timed.request.path = DEVSIM_CHANNEL;
	pending->timed.request.address = cmd->address;
	pending->timed.request.length = max(result, 0);
	pending->timed.delay_ns = READ_ONCE(dev->settings.command_delay_ns);
	pending->timed.polled = !posted && mode == MONETA_MODE_POLL;
	pending->timed.done = posted ? done_post : done_signal;
	pending->ioucmd = cmd->ioucmd;
	pending->result = result;
	/* A sleeper is woken only when as many results are in as it asked for. */
	pending->lazy = mode == MONETA_MODE_SLEEP;
	init_completion(&pending->done);
	refcount_set(&pending->refs, 2);
	*moneta_pdu(cmd->ioucmd) = (struct moneta_pdu){ pending, poll };

	moneta_stats_inc(dev, completions[mode]);
	if (!waits)
		atomic_inc(&cmd->channel->queued);
	moneta_timing_submit(&dev->timing, &pending->timed);
	if (!waits)
		return -EIOCBQUEUED;
	wait(&dev->timing, pending, mode);
	pending_put(pending);
	return result;
}
