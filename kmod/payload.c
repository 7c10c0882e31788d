// SPDX-License-Identifier: GPL-2.0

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

static int init_bio(struct moneta_payload *payload, const struct moneta_command *cmd, bool write,
		    unsigned int nr_vecs)
{
	struct bio_vec *vecs = payload->inline_vecs;

	if (nr_vecs > ARRAY_SIZE(payload->inline_vecs)) {
		vecs = kmalloc_array(nr_vecs, sizeof(*vecs), GFP_PAYLOAD);
		if (!vecs)
			return -ENOSPC;
	}
	moneta_payload_init_bio(payload, cmd, write, vecs, nr_vecs);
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
	moneta_payload_release_any(payload, false);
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
	payload->kind = MONETA_PAYLOAD_BOUNCED;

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
		moneta_payload_release_any(payload, false);
	return ret;
}

int moneta_payload_init_any(struct moneta_payload *payload, const struct moneta_command *cmd,
			    bool write, bool snapshot)
{
	unsigned int block_mask = cmd->dev->block_size - 1;
	struct iov_iter iter __uninitialized;
	unsigned int nr_vecs;

	payload->kind = MONETA_PAYLOAD_PINNED;
	payload->lead = cmd->address & block_mask;
	payload->trail = -(cmd->address + cmd->length) & block_mask;
	if (iter_of(cmd, write, &iter))
		return -EFAULT;
	if (snapshot || payload->lead || payload->trail ||
	    !iov_iter_is_aligned(&iter, cmd->dev->dma_alignment, block_mask))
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

void moneta_payload_release_any(struct moneta_payload *payload, bool used)
{
	struct bio *bio = &payload->bio;

	if (payload->kind == MONETA_PAYLOAD_BOUNCED)
		bio_free_pages(bio);
	else
		bio_release_pages(bio, used && bio_op(bio) == REQ_OP_READ);
	if (bio->bi_max_vecs > ARRAY_SIZE(payload->inline_vecs))
		kfree(bio->bi_io_vec);
	bio_uninit(bio);
}
