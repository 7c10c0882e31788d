// SPDX-License-Identifier: GPL-2.0
/* Requests that their submitter waits for. queued.c has the others. */

#include <linux/completion.h>

#include "queued.h"
#include "request.h"

static void wake_submitter(struct bio *bio)
{
	complete(bio->bi_private);
}

/* It cannot be killed, since the medium has the pages. */
static blk_status_t run_bio(struct moneta_medium *medium, struct bio *bio, bool polled)
{
	DECLARE_COMPLETION_ONSTACK(done);

	bio->bi_private = &done;
	bio->bi_end_io = wake_submitter;
	if (polled)
		bio->bi_opf |= REQ_POLLED;
	medium->ops->submit_bio(medium, bio);

	/* A bio that had to be split is no longer polled. */
	while (READ_ONCE(bio->bi_opf) & REQ_POLLED && !completion_done(&done)) {
		bio_poll(bio, NULL, 0);
		cond_resched();
	}
	wait_for_completion_io(&done);
	return bio->bi_status;
}

static blk_status_t read_block(struct moneta_device *dev, u64 address, struct page *page,
			       bool polled)
{
	blk_status_t status;
	struct bio_vec vec;
	struct bio bio;

	bio_init(&bio, NULL, &vec, 1, REQ_OP_READ);
	bio.bi_iter.bi_sector = address >> SECTOR_SHIFT;
	__bio_add_page(&bio, page, dev->block_size, 0);
	status = run_bio(dev->medium, &bio, polled);
	bio_uninit(&bio);
	return status;
}

/* Fills the padding of a write with what the medium has there. The range keeps that so. */
static blk_status_t fill_padding(struct moneta_payload *payload, struct moneta_device *dev,
				 struct page *scratch, bool polled)
{
	const struct bio *bio = &payload->bio;
	const struct bio_vec *last = &bio->bi_io_vec[bio->bi_vcnt - 1];
	u64 first_block = bio->bi_iter.bi_sector << SECTOR_SHIFT;
	u64 last_block = first_block + bio->bi_iter.bi_size - dev->block_size;
	blk_status_t status = BLK_STS_OK;

	if (payload->lead) {
		status = read_block(dev, first_block, scratch, polled);
		memcpy_page(bio->bi_io_vec->bv_page, 0, scratch, 0, payload->lead);
	}
	if (payload->trail && !status) {
		if (!payload->lead || last_block != first_block)
			status = read_block(dev, last_block, scratch, polled);
		memcpy_page(last->bv_page, last->bv_len - payload->trail, scratch,
			    dev->block_size - payload->trail, payload->trail);
	}
	return status;
}

/* A plugged bio has no queue to poll yet. Sleeping pulls the plug. */
static bool choose_polling(const struct moneta_command *cmd)
{
	struct moneta_device *dev = cmd->dev;
	bool polled = moneta_command_mode(cmd) == MONETA_MODE_POLL && !current->plug &&
		      moneta_medium_can_poll(dev->medium);

	if (!READ_ONCE(dev->timed))
		moneta_stats_inc(dev, completions[polled ? MONETA_MODE_POLL : MONETA_MODE_SLEEP]);
	return polled;
}

blk_status_t moneta_request_run(struct moneta_payload *payload, const struct moneta_command *cmd,
				struct page *scratch)
{
	bool polled = choose_polling(cmd);
	blk_status_t status = scratch ? fill_padding(payload, cmd->dev, scratch, polled) :
					BLK_STS_OK;

	if (payload->kind == MONETA_PAYLOAD_BOUNCED)
		moneta_stats_inc(cmd->dev, bounced);
	return status ?: run_bio(cmd->dev->medium, &payload->bio, polled);
}

static int run_and_wait(const struct moneta_command *cmd, struct file *file, bool write,
			bool modified, struct page *scratch)
{
	struct moneta_request request __uninitialized;
	struct moneta_payload *payload = &request.payload;
	int ret = moneta_request_begin(&request, cmd, file, write, modified);

	if (ret)
		return ret;
	ret = moneta_request_settle(&request, cmd->dev, moneta_request_run(payload, cmd, scratch),
				    write);
	moneta_request_leave(&request);

	/* The medium may have changed, and nobody is bound to repeat the write. */
	if (write && unlikely(ret))
		moneta_cache_drop(file->f_mapping, request.span.start, request.span.end);
	if (!write && !ret && payload->kind == MONETA_PAYLOAD_BOUNCED)
		ret = moneta_payload_deliver(payload, cmd);
	moneta_payload_release(payload, true);
	return ret;
}

int moneta_request_attempt(const struct moneta_command *cmd, struct file *file, bool write,
			   bool modified)
{
	struct page *scratch;
	int ret;

	if (!moneta_command_may_block(cmd))
		return moneta_queued_attempt(cmd, file, write);
	if (!write || !moneta_request_needs_scratch(cmd))
		return run_and_wait(cmd, file, write, modified, NULL);

	scratch = alloc_page(GFP_KERNEL);
	if (!scratch)
		return -ENOSPC;
	ret = run_and_wait(cmd, file, write, modified, scratch);
	__free_page(scratch);
	return ret;
}
