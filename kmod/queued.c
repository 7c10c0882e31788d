// SPDX-License-Identifier: GPL-2.0
/*
 * Requests that their submitter does not wait for.
 *
 * One ends in two steps. When its bio ends, it gives up all that others can wait
 * for: its range, its hold and freeze protection. The rest is done in the
 * submitter's task, which may be stopped for as long as it likes.
 *
 * On an IOPOLL ring the second step is done by whoever polls: a ring that is
 * being cancelled polls until it is empty, and runs no task work meanwhile.
 */

#include <linux/file.h>
#include <linux/slab.h>

#include "buffer.h"
#include "completion.h"
#include "queued.h"
#include "request.h"
#include "transfer.h"

/* For each channel. More wait for one of io_uring's workers. */
#define MAX_QUEUED 256

struct queued {
	struct moneta_request request;
	struct moneta_command cmd; /* without its iterator */
	struct file *file;
	int result;
	bool write;
	bool timed;
	bool ended;		     /* for poll() */
	struct moneta_polled polled; /* if its bio is set */
	struct work_struct drain;
	struct hlist_bl_node spare;
};

static void drain_work(struct work_struct *work);

/* A channel keeps as many as it has had in flight, which is cheaper than the slab. */
static __always_inline struct queued *get_queued(struct moneta_channel *channel)
{
	struct hlist_bl_node *spare;
	struct queued *queued;

	if (unlikely(atomic_read(&channel->queued) >= MAX_QUEUED))
		return NULL;
	hlist_bl_lock(&channel->spares);
	spare = hlist_bl_first(&channel->spares);
	if (likely(spare))
		__hlist_bl_del(spare);
	hlist_bl_unlock(&channel->spares);
	if (likely(spare))
		return hlist_bl_entry(spare, struct queued, spare);

	queued = kmalloc(sizeof(*queued), GFP_NOWAIT | __GFP_ACCOUNT);
	if (queued)
		INIT_WORK(&queued->drain, drain_work);
	return queued;
}

static __always_inline void put_queued(struct moneta_channel *channel, struct queued *queued)
{
	hlist_bl_lock(&channel->spares);
	hlist_bl_add_head(&queued->spare, &channel->spares);
	hlist_bl_unlock(&channel->spares);
}

void moneta_queued_free_spares(struct moneta_channel *channel)
{
	struct hlist_bl_node *at, *next;
	struct queued *queued;

	hlist_bl_for_each_entry_safe(queued, at, next, &channel->spares, spare)
		kfree(queued);
}

static int conclude(struct queued *queued)
{
	const struct moneta_command *cmd = &queued->cmd;
	struct file *file = queued->file;
	struct moneta_file_span span = queued->request.span;

	if (unlikely(queued->result)) {
		/* The medium may have changed. The kernel path repeats a write that raced. */
		int error = queued->result == CHORE_REDO ? -EBUSY : queued->result;

		if (queued->write) {
			moneta_cache_drop(file->f_mapping, span.start, span.end);
			fsnotify_modify(file);
		}
		moneta_access_note_refusal(cmd, file, error);
		return error;
	}
	if (queued->write) {
		moneta_access_note_write(cmd, file);
	} else {
		moneta_access_note_read(cmd, file);
		fsnotify_access(file);
	}
	return moneta_access_note_hit(cmd);
}

static void finish(struct io_uring_cmd *ioucmd, unsigned int issue_flags)
{
	struct queued *queued = moneta_pdu(ioucmd)->owner;
	struct moneta_channel *channel = queued->cmd.channel;
	bool timed = queued->timed;
	int result;

	moneta_payload_release(&queued->request.payload, true);
	result = conclude(queued);
	fput(queued->file);
	atomic_dec(&channel->queued);
	if (unlikely(timed))
		moneta_completion_delay(&queued->cmd, result);
	/* The command keeps the channel until it is done. */
	put_queued(channel, queued);
	if (likely(!timed))
		io_uring_cmd_done(ioucmd, result, 0, issue_flags);
}

/* A lazy wake-up comes only when as many results are in as the submitter asked for. */
static void hand_back(struct queued *queued)
{
	if (queued->cmd.issue_flags & IO_URING_F_IOPOLL)
		smp_store_release(&queued->ended, true); /* pairs with poll() */
	else if (queued->timed || MONETA_WORD_MODE(queued->cmd.word) == MONETA_MODE_INTERRUPT)
		io_uring_cmd_complete_in_task(queued->cmd.ioucmd, finish);
	else
		io_uring_cmd_do_in_task_lazy(queued->cmd.ioucmd, finish);
}

static void drain_work(struct work_struct *work)
{
	struct queued *queued = container_of(work, struct queued, drain);

	moneta_hold_drain_and_put(queued->request.hold);
	hand_back(queued);
}

static void end_write(struct super_block *sb)
{
	__sb_writers_acquired(sb, SB_FREEZE_WRITE);
	sb_end_write(sb);
}

static void bio_ended(struct bio *bio)
{
	struct queued *queued = container_of(bio, struct queued, request.payload.bio);
	struct moneta_device *dev = queued->cmd.dev;

	if (queued->polled.bio)
		moneta_reaper_remove(&dev->reaper, &queued->polled);
	queued->result = moneta_request_settle(&queued->request, dev, bio->bi_status,
					       queued->write);
	if (queued->write)
		end_write(file_inode(queued->file)->i_sb);
	if (unlikely(moneta_hold_end_command(queued->request.hold)))
		queue_work(system_highpri_wq, &queued->drain);
	else
		hand_back(queued);
}

static int poll(struct io_uring_cmd *ioucmd, struct io_comp_batch *batch, unsigned int flags)
{
	struct queued *queued = moneta_pdu(ioucmd)->owner;

	if (smp_load_acquire(&queued->ended)) { /* pairs with hand_back() */
		finish(ioucmd, 0);
		return 1;
	}
	return queued->polled.bio ? bio_poll(&queued->request.payload.bio, batch, flags) : 0;
}

/*
 * io_uring keeps its plug for a whole batch, which its owner can make as long as it
 * likes. Writeback may be waiting for a range, so the bio of one must not sit there.
 */
static void submit_unplugged(struct moneta_medium *medium, struct bio *bio)
{
	struct blk_plug *plug = current->plug;

	current->plug = NULL;
	medium->ops->submit_bio(medium, bio);
	current->plug = plug;
}

static __always_inline void submit(struct queued *queued)
{
	const struct moneta_command *cmd = &queued->cmd;
	struct bio *bio = &queued->request.payload.bio;
	struct moneta_device *dev = cmd->dev;
	bool polled = cmd->issue_flags & IO_URING_F_IOPOLL && moneta_medium_can_poll(dev->medium);

	queued->timed = READ_ONCE(dev->timed);
	if (!queued->timed)
		moneta_stats_inc(dev,
				 completions[polled ? MONETA_MODE_POLL : MONETA_MODE_INTERRUPT]);
	queued->ended = false;
	queued->polled.bio = NULL;
	if (polled) {
		bio->bi_opf |= REQ_POLLED;
		moneta_reaper_add(&dev->reaper, &queued->polled, bio);
	}
	*moneta_pdu(cmd->ioucmd) = (struct moneta_pdu){ queued, poll };
	atomic_inc(&cmd->channel->queued);
	bio->bi_end_io = bio_ended;
	if (queued->request.range.nr_parts)
		submit_unplugged(dev->medium, bio);
	else
		dev->medium->ops->submit_bio(dev->medium, bio);
}

static int begin(struct queued *queued, const struct moneta_command *cmd, struct file *file,
		 bool write)
{
	struct super_block *sb = file_inode(file)->i_sb;
	int ret;

	/* The caller's freeze protection ends when it returns. */
	if (write) {
		if (!sb_start_write_trylock(sb))
			return -EROFS;
		__sb_writers_release(sb, SB_FREEZE_WRITE);
	}
	ret = moneta_request_begin(&queued->request, cmd, file, write, false);
	if (unlikely(ret) && write)
		end_write(sb);
	return ret;
}

/* Returns -EIOCBQUEUED, an error or a chore. */
int moneta_queued_attempt(const struct moneta_command *cmd, struct file *file, bool write)
{
	/* The position would have to stay locked until the data has moved. */
	struct queued *queued = cmd->control & MONETA_F_POSITION ? NULL : get_queued(cmd->channel);
	int ret = queued ? begin(queued, cmd, file, write) : -EAGAIN;

	if (unlikely(ret)) {
		if (queued)
			put_queued(cmd->channel, queued);
		return ret;
	}
	queued->cmd = *cmd;
	queued->cmd.iter = NULL;
	queued->file = get_file(file);
	queued->write = write;
	submit(queued);
	return -EIOCBQUEUED;
}

static __always_inline bool begin_plain_read(struct queued *queued, struct io_uring_cmd *ioucmd,
					     unsigned int issue_flags, u64 word)
{
	struct moneta_command *cmd = &queued->cmd;
	struct file *file;

	if (!moneta_command_copy(cmd, ioucmd, issue_flags, word) ||
	    !moneta_access_valid_length(cmd) || !moneta_buffer_is_plain(cmd))
		return false;
	file = fget(cmd->fd);
	if (!file)
		return false;
	if (fsnotify_sb_has_watchers(file_inode(file)->i_sb) ||
	    moneta_request_begin(&queued->request, cmd, file, false, false)) {
		fput(file);
		return false;
	}
	queued->file = file;
	queued->write = false;
	return true;
}

/* The commonest command, by a short cut. Returns zero if it has to start over the long way. */
static __always_inline int try_plain_read(struct io_uring_cmd *ioucmd, unsigned int issue_flags)
{
	u64 word = READ_ONCE(moneta_command_sqe(ioucmd)->word);
	struct moneta_channel *channel = ioucmd->file->private_data;
	struct queued *queued;

	if (MONETA_WORD_OP(word) != MONETA_OP_READ || ioucmd->cmd_op & ~MONETA_COOKIE_MASK ||
	    !(issue_flags & IO_URING_F_NONBLOCK) || READ_ONCE(channel->dev->timed))
		return 0;
	queued = get_queued(channel);
	if (unlikely(!queued))
		return 0;
	if (unlikely(!begin_plain_read(queued, ioucmd, issue_flags, word))) {
		put_queued(channel, queued);
		return 0;
	}
	moneta_stats_inc(channel->dev, commands);
	submit(queued);
	return -EIOCBQUEUED;
}

/* The ->uring_cmd() of a channel whose medium is not in memory. */
int moneta_queued_issue(struct io_uring_cmd *ioucmd, unsigned int issue_flags)
{
	return try_plain_read(ioucmd, issue_flags) ?:
						     moneta_transfer_issue_any(ioucmd, issue_flags);
}
