/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A command's data as a bio: the caller's own pages where the medium can take
 * them, and else a copy, padded to whole blocks. Both may wait for a page fault,
 * so they are made before the command enters its hold.
 */
#ifndef MONETA_KMOD_PAYLOAD_H
#define MONETA_KMOD_PAYLOAD_H

#include <linux/bio.h>
#include <linux/ioprio.h>
#include <linux/mm.h>

#include "command.h"

enum moneta_payload_kind {
	MONETA_PAYLOAD_PAGE, /* within one page: the commonest, and cheaper without an iterator */
	MONETA_PAYLOAD_PINNED,
	MONETA_PAYLOAD_BOUNCED,
};

struct moneta_payload {
	struct bio bio;
	enum moneta_payload_kind kind;
	u32 lead;  /* bytes of padding before the command's data */
	u32 trail; /* and after it */
	struct bio_vec inline_vecs[4];
};

int moneta_payload_init_any(struct moneta_payload *payload, const struct moneta_command *cmd,
			    bool write, bool snapshot);
void moneta_payload_release_any(struct moneta_payload *payload, bool used);
/* After a read of a bounced payload, copies the data to the caller. */
int moneta_payload_deliver(struct moneta_payload *payload, const struct moneta_command *cmd);

/*
 * A write has the flags of a direct one, which keep it from being throttled as
 * writeback. Looking for a neighbour to merge with costs more than it gains.
 */
static __always_inline void moneta_payload_init_bio(struct moneta_payload *payload,
						    const struct moneta_command *cmd, bool write,
						    struct bio_vec *vecs, unsigned int nr_vecs)
{
	struct bio *bio = &payload->bio;

	bio_init(bio, NULL, vecs, nr_vecs,
		 (write ? REQ_OP_WRITE | REQ_SYNC | REQ_IDLE : REQ_OP_READ) | REQ_NOMERGE);
	bio->bi_iter.bi_sector = (cmd->address - payload->lead) >> SECTOR_SHIFT;
	if (current->io_context) /* ionice */
		bio->bi_ioprio = get_current_ioprio();
}

/* @snapshot asks for a copy. Returns -EAGAIN if one is needed and the command may not block. */
static __always_inline int moneta_payload_init(struct moneta_payload *payload,
					       const struct moneta_command *cmd, bool write,
					       bool snapshot)
{
	const struct moneta_device *dev = cmd->dev;
	struct bio_vec *vec = payload->inline_vecs;

	if (snapshot || cmd->iter || (cmd->address | cmd->length) & (dev->block_size - 1) ||
	    cmd->buffer & dev->dma_alignment ||
	    offset_in_page(cmd->buffer) + cmd->length > PAGE_SIZE)
		return moneta_payload_init_any(payload, cmd, write, snapshot);

	if (pin_user_pages_fast(cmd->buffer, 1, write ? 0 : FOLL_WRITE, &vec->bv_page) != 1)
		return -EFAULT;
	vec->bv_len = cmd->length;
	vec->bv_offset = offset_in_page(cmd->buffer);
	payload->kind = MONETA_PAYLOAD_PAGE;
	payload->lead = 0;
	payload->trail = 0;
	moneta_payload_init_bio(payload, cmd, write, vec, 1);
	payload->bio.bi_vcnt = 1;
	payload->bio.bi_iter.bi_size = cmd->length;
	return 0;
}

/* @used says that the bio has been submitted, and has ended. */
static __always_inline void moneta_payload_release(struct moneta_payload *payload, bool used)
{
	struct page **page = &payload->inline_vecs->bv_page;

	if (unlikely(payload->kind != MONETA_PAYLOAD_PAGE)) {
		moneta_payload_release_any(payload, used);
		return;
	}
	if (used && bio_op(&payload->bio) == REQ_OP_READ && !folio_test_dirty(page_folio(*page)))
		unpin_user_pages_dirty_lock(page, 1, true);
	else
		unpin_user_page(*page);
	bio_uninit(&payload->bio);
}

#endif /* MONETA_KMOD_PAYLOAD_H */
