// SPDX-License-Identifier: GPL-2.0

#include <linux/ioprio.h>
#include <linux/slab.h>
#include <linux/uio.h>

#include "payload.h"

/* With more pieces than this, a copy is the cheaper way. */
#define MAX_VECS UIO_MAXIOV

/* A shortage of memory sends the command down the kernel path. */
#define GFP_PAYLOAD (GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN)

static int iter_of(const struct moneta_command *cmd, bool write, struct iov_iter *iter)
{
	if (!cmd->iter)
		return import_ubuf(write ? ITER_SOURCE : ITER_DEST, u64_to_user_ptr(cmd->buffer),
				   cmd->length, iter);
	*iter = *cmd->iter;
	return 0;
}

static __always_inline int init_bio(struct moneta_payload *payload,
				    const struct moneta_command *cmd, bool write,
				    unsigned int nr_vecs)
{
	struct bio_vec *vecs = payload->inline_vecs;
	struct bio *bio = &payload->bio;

	if (nr_vecs > ARRAY_SIZE(payload->inline_vecs)) {
		vecs = kmalloc_array(nr_vecs, sizeof(*vecs), GFP_PAYLOAD);
		if (!vecs)
			return -ENOSPC;
	}
	/* The flags of a direct write, which keep it from being throttled as writeback. */
	bio_init(bio, NULL, vecs, nr_vecs,
		 write ? REQ_OP_WRITE | REQ_SYNC | REQ_IDLE : REQ_OP_READ);
	bio->bi_iter.bi_sector = (cmd->address - payload->lead) >> SECTOR_SHIFT;
	bio->bi_ioprio = get_current_ioprio();
	return 0;
}

/* The commonest buffer, at a fraction of the cost of an iterator. */
static int pin_one_page(struct moneta_payload *payload, const struct moneta_command *cmd,
			bool write)
{
	struct bio *bio = &payload->bio;
	struct page *page;

	if (pin_user_pages_fast(cmd->buffer, 1, write ? 0 : FOLL_WRITE, &page) != 1)
		return -EFAULT;
	init_bio(payload, cmd, write, 1);
	bvec_set_page(payload->inline_vecs, page, cmd->length, offset_in_page(cmd->buffer));
	bio->bi_vcnt = 1;
	bio->bi_iter.bi_size = cmd->length;
	bio_set_flag(bio, BIO_PAGE_PINNED);
	return 0;
}

static int pin(struct moneta_payload *payload, const struct moneta_command *cmd, bool write,
	       struct iov_iter *iter, unsigned int nr_vecs)
{
	int ret = init_bio(payload, cmd, write, nr_vecs);

	if (ret)
		return ret;
	if (!bio_iov_iter_get_pages(&payload->bio, iter) && !iov_iter_count(iter))
		return 0;
	moneta_payload_release(payload, false);
	return -EFAULT;
}

/* The direction is the iterator's. */
static int copy_bounced(struct moneta_payload *payload, struct iov_iter *iter)
{
	const struct bio_vec *vec = payload->bio.bi_io_vec;

	for (size_t within = payload->lead; iov_iter_count(iter); vec++, within = 0) {
		size_t run = min(iov_iter_count(iter), PAGE_SIZE - within);
		void *data = page_address(vec->bv_page) + within;

		if (run != (iov_iter_rw(iter) == WRITE ? copy_from_iter(data, run, iter) :
							 copy_to_iter(data, run, iter)))
			return -EFAULT;
	}
	return 0;
}

static int bounce(struct moneta_payload *payload, const struct moneta_command *cmd, bool write,
		  struct iov_iter *iter)
{
	size_t left = payload->lead + cmd->length + payload->trail;
	int ret;

	if (!moneta_command_may_block(cmd))
		return -EAGAIN;
	ret = init_bio(payload, cmd, write, DIV_ROUND_UP(left, PAGE_SIZE));
	if (ret)
		return ret;
	payload->bounced = true;

	for (size_t run; left && !ret; left -= run) {
		struct page *page = alloc_page(GFP_PAYLOAD);

		run = min(left, PAGE_SIZE);
		if (page)
			__bio_add_page(&payload->bio, page, run, 0);
		else
			ret = -ENOSPC;
	}
	if (!ret && write)
		ret = copy_bounced(payload, iter);
	if (ret)
		moneta_payload_release(payload, false);
	return ret;
}

int moneta_payload_init(struct moneta_payload *payload, const struct moneta_command *cmd,
			bool write, bool snapshot)
{
	unsigned int block_mask = cmd->dev->block_size - 1, dma_mask = cmd->dev->dma_alignment;
	struct iov_iter iter __uninitialized;
	unsigned int nr_vecs;
	bool in_place;

	payload->bounced = false;
	payload->lead = cmd->address & block_mask;
	payload->trail = -(cmd->address + cmd->length) & block_mask;
	in_place = !(payload->lead | payload->trail | snapshot);
	if (in_place && !cmd->iter && !(cmd->buffer & dma_mask) &&
	    offset_in_page(cmd->buffer) + cmd->length <= PAGE_SIZE)
		return pin_one_page(payload, cmd, write);

	if (iter_of(cmd, write, &iter))
		return -EFAULT;
	if (!in_place || !iov_iter_is_aligned(&iter, dma_mask, block_mask))
		return bounce(payload, cmd, write, &iter);
	if (iov_iter_is_bvec(&iter)) {
		/* The bio borrows the vector, and has only 16 bits for the rest of a large buffer. */
		iter.nr_segs = min(iter.nr_segs, MONETA_MAX_LENGTH / PAGE_SIZE + 1);
		return pin(payload, cmd, write, &iter, 0);
	}
	nr_vecs = iov_iter_npages(&iter, MAX_VECS + 1);
	return nr_vecs > MAX_VECS ? bounce(payload, cmd, write, &iter) :
				    pin(payload, cmd, write, &iter, nr_vecs);
}

int moneta_payload_deliver(struct moneta_payload *payload, const struct moneta_command *cmd)
{
	struct iov_iter iter;

	return iter_of(cmd, false, &iter) ?: copy_bounced(payload, &iter);
}

void moneta_payload_release(struct moneta_payload *payload, bool used)
{
	struct bio *bio = &payload->bio;

	if (unlikely(payload->bounced))
		bio_free_pages(bio);
	else
		bio_release_pages(bio, used && bio_op(bio) == REQ_OP_READ);
	if (unlikely(bio->bi_max_vecs > ARRAY_SIZE(payload->inline_vecs)))
		kfree(bio->bi_io_vec);
	bio_uninit(bio);
}
