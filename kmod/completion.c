// SPDX-License-Identifier: GPL-2.0
/*
 * Reporting a command's result when the emulated device would.
 *
 * The data has moved by then, and the command has left its hold. All that is
 * in flight is a result and a time, so nothing needs cancelling: a ring that
 * closes waits out the delay, and a truncate does not.
 */

#include <linux/hrtimer.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "completion.h"
#include "stats.h"

struct pending {
	ktime_t due;
	int result;
	bool lazy;
};

/* The device's interrupt. */
struct interrupt {
	struct hrtimer timer;
	union {
		struct io_uring_cmd *ioucmd;
		bool rang;
	};
};

static struct pending *pending_of(struct io_uring_cmd *ioucmd)
{
	BUILD_BUG_ON(sizeof(struct pending) > sizeof(ioucmd->pdu));
	return (struct pending *)ioucmd->pdu;
}

static void post(struct io_uring_cmd *ioucmd, unsigned int issue_flags)
{
	io_uring_cmd_done(ioucmd, pending_of(ioucmd)->result, 0, issue_flags);
}

static enum hrtimer_restart interrupt_post(struct hrtimer *timer)
{
	struct interrupt *irq = container_of(timer, struct interrupt, timer);
	struct io_uring_cmd *ioucmd = irq->ioucmd;

	kfree(irq);
	if (pending_of(ioucmd)->lazy)
		io_uring_cmd_do_in_task_lazy(ioucmd, post);
	else
		io_uring_cmd_complete_in_task(ioucmd, post);
	return HRTIMER_NORESTART;
}

static enum hrtimer_restart interrupt_flag(struct hrtimer *timer)
{
	WRITE_ONCE(container_of(timer, struct interrupt, timer)->rang, true);
	return HRTIMER_NORESTART;
}

static bool keep_spinning(void)
{
	cpu_relax();
	cond_resched();
	return !fatal_signal_pending(current);
}

static void spin_for_interrupt(ktime_t due)
{
	struct interrupt irq = {};

	hrtimer_init_on_stack(&irq.timer, CLOCK_MONOTONIC, HRTIMER_MODE_ABS);
	irq.timer.function = interrupt_flag;
	hrtimer_start(&irq.timer, due, HRTIMER_MODE_ABS);
	while (!READ_ONCE(irq.rang) && keep_spinning())
		;
	hrtimer_cancel(&irq.timer);
	destroy_hrtimer_on_stack(&irq.timer);
}

/* Returns at @due, or earlier only to a task that is being killed. */
static void wait_until(ktime_t due, enum moneta_mode mode)
{
	if (mode == MONETA_MODE_INTERRUPT) {
		spin_for_interrupt(due);
		return;
	}
	while (ktime_before(ktime_get(), due) && keep_spinning()) {
		if (mode == MONETA_MODE_SLEEP) {
			set_current_state(TASK_KILLABLE);
			schedule_hrtimeout(&due, HRTIMER_MODE_ABS);
		}
	}
}

static bool arm(struct io_uring_cmd *ioucmd)
{
	struct interrupt *irq = kmalloc(sizeof(*irq), GFP_KERNEL_ACCOUNT | __GFP_NOWARN);

	if (!irq)
		return false;
	irq->ioucmd = ioucmd;
	hrtimer_init(&irq->timer, CLOCK_MONOTONIC, HRTIMER_MODE_ABS);
	irq->timer.function = interrupt_post;
	hrtimer_start(&irq->timer, pending_of(ioucmd)->due, HRTIMER_MODE_ABS);
	return true;
}

static enum moneta_mode mode_of(const struct moneta_command *cmd)
{
	enum moneta_mode mode = MONETA_WORD_MODE(cmd->word);

	/* Such a ring takes no completion that it has not polled for. */
	if (cmd->issue_flags & IO_URING_F_IOPOLL && !(cmd->control & MONETA_F_WAIT))
		return MONETA_MODE_POLL;
	if (mode != MONETA_MODE_AUTO)
		return mode;
	return cmd->length < MONETA_SLEEP_FROM ? MONETA_MODE_POLL : MONETA_MODE_SLEEP;
}

/* Returns what ->uring_cmd() should: @result once it is @due, or -EIOCBQUEUED. */
int moneta_completion_at(const struct moneta_command *cmd, ktime_t due, int result)
{
	enum moneta_mode mode = mode_of(cmd);

	moneta_stats_inc(cmd->channel->dev, completions[mode]);
	if (!(cmd->control & MONETA_F_WAIT)) {
		/* A sleeper is woken only when as many results are in as it asked for. */
		*pending_of(cmd->ioucmd) = (struct pending){ due, result,
							     mode == MONETA_MODE_SLEEP };
		if (cmd->issue_flags & IO_URING_F_IOPOLL || arm(cmd->ioucmd))
			return -EIOCBQUEUED;
	}
	wait_until(due, mode);
	return result;
}

int moneta_completion_poll(struct io_uring_cmd *ioucmd, struct io_comp_batch *batch,
			   unsigned int poll_flags)
{
	if (ktime_before(ktime_get(), pending_of(ioucmd)->due))
		return 0;
	post(ioucmd, 0);
	return 1;
}
