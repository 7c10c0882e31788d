/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Commands on a medium that is not in memory. Each becomes a bio, and stays in its
 * hold until that has ended, so that revocation waits for it.
 */
#ifndef MONETA_KMOD_REQUEST_H
#define MONETA_KMOD_REQUEST_H

#include "access.h"
#include "medium.h"
#include "payload.h"

struct moneta_request {
	struct moneta_payload payload;
	struct moneta_hold *hold;
	struct span span;
	struct moneta_range range;
};

/* As moneta_transfer_attempt(). */
int moneta_request_attempt(const struct moneta_command *cmd, struct file *file, bool write,
			   bool modified);

/* For queued.c. On success the request has its pages, its hold and its range. */
int moneta_request_begin(struct moneta_request *request, const struct moneta_command *cmd,
			 struct file *file, bool write, bool modified);

/* Waits for the medium. A write of partial blocks needs a @scratch page, and its range. */
blk_status_t moneta_request_run(struct moneta_payload *payload, const struct moneta_command *cmd,
				struct page *scratch);

static __always_inline int moneta_request_error(blk_status_t status)
{
	if (likely(!status))
		return 0;
	if (status == BLK_STS_NOSPC)
		return -ENOSPC;
	return status == BLK_STS_NOTSUPP ? -EOPNOTSUPP : -EIO;
}

/* Returns the result of a request whose bio has ended, or CHORE_REDO. It may be an interrupt. */
static __always_inline int moneta_request_settle(struct moneta_request *request,
						 struct moneta_device *dev, blk_status_t status,
						 bool write)
{
	int ret = moneta_request_error(status);

	if (write && !ret) {
		/* A page that is added now is either seen here, or read after our write. */
		smp_mb();
		if (unlikely(moneta_cache_conflicts(request->hold->inode->i_mapping,
						    request->span.start, request->span.end, true)))
			ret = CHORE_REDO;
	}
	if (request->range.nr_parts)
		moneta_range_unlock(&dev->ranges, &request->range);
	return ret;
}

static inline bool moneta_medium_can_poll(struct moneta_medium *medium)
{
	return medium->ops->can_poll && medium->ops->can_poll(medium);
}

int moneta_queued_attempt(const struct moneta_command *cmd, struct file *file, bool write);
int moneta_queued_init(void);
void moneta_queued_exit(void);

#endif /* MONETA_KMOD_REQUEST_H */
