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
	struct moneta_file_span span;
	struct moneta_range range;
};

/* As moneta_transfer_attempt(). */
int moneta_request_attempt(const struct moneta_command *cmd, struct file *file, bool write,
			   bool modified);

static inline void moneta_request_leave(struct moneta_request *request)
{
	guard(preempt)();
	moneta_hold_leave(request->hold);
}

static __always_inline int moneta_request_admit(struct moneta_request *request,
						const struct moneta_command *cmd, bool direct,
						bool write, bool modified)
{
	const struct moneta_payload *payload = &request->payload;
	struct moneta_device *dev = cmd->dev;
	int ret;

	/*
	 * A linear file's record goes on past its end. The size is read first: a
	 * buffered append moves it only once the page cache has the data.
	 */
	if (unlikely(cmd->offset + cmd->length > i_size_read(request->hold->inode)))
		return -ERANGE;
	ret = moneta_access_check_inode(cmd, request->hold, request->span, write, modified);
	if (unlikely(ret))
		return ret;
	if (moneta_device_fails(dev, cmd->address, cmd->length, write))
		return -EIO;
	request->range.nr_parts = 0;
	if (direct && !write)
		return 0;
	return moneta_range_lock(&dev->ranges, &request->range, cmd->address - payload->lead,
				 payload->bio.bi_iter.bi_size, write,
				 moneta_command_may_block(cmd)) ?
		       0 :
		       -EAGAIN;
}

/* On success the request has its pages, its hold and its range. */
static __always_inline int moneta_request_begin(struct moneta_request *request,
						const struct moneta_command *cmd, struct file *file,
						bool write, bool modified)
{
	unsigned int flags = READ_ONCE(file->f_flags);
	/* Only with O_DIRECT has the program promised to leave its buffer alone. */
	bool snapshot = write && !(flags & O_DIRECT) && cmd->dev->stable_writes;
	struct moneta_node node __uninitialized;
	int ret = moneta_access_check_descriptor(cmd, file, flags, cmd->dev->block_size, write) ?:
			  moneta_payload_init(&request->payload, cmd, write, snapshot);

	if (unlikely(ret))
		return ret;
	ret = moneta_access_enter(cmd, file_inode(file), &node, &request->hold);
	if (likely(!ret)) {
		request->span = moneta_access_span(cmd, &node);
		ret = moneta_request_admit(request, cmd, flags & O_DIRECT, write, modified);
		if (likely(!ret))
			return 0;
		moneta_request_leave(request);
	}
	moneta_payload_release(&request->payload, false);
	return ret;
}

/*
 * A write of partial blocks reads the rest of them into a scratch page. Allocate that before
 * locking the range: reclaim could wait for writeback, and writeback for the range.
 */
static inline bool moneta_request_needs_scratch(const struct moneta_command *cmd)
{
	return !IS_ALIGNED(cmd->address | cmd->length, cmd->dev->block_size);
}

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

#endif /* MONETA_KMOD_REQUEST_H */
