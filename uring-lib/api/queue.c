// SPDX-License-Identifier: MIT
/* Asynchronous pread and pwrite with test and wait, on a ring that the program never sees. */

#include <liburing.h>
#include <moneta.h>

#include "file.h"
#include "request.h"

struct moneta_aio {
	struct moneta_request request;
	struct moneta_queue *queue;
	bool sleep; /* or spin, while waiting for it */
	int result; /* -EINPROGRESS until it is complete */
};

struct moneta_queue {
	struct io_uring ring;
	uint64_t taken; /* a bit for each of the aios */
	struct moneta_aio aios[MONETA_TAGS];
};

int moneta_queue_open(struct moneta_queue **result)
{
	struct moneta_queue *queue = alloc_pages(sizeof(*queue));
	int ret;

	if (!queue)
		return -ENOMEM;
	/* A completion must not interrupt the computation that it overlaps with. */
	ret = io_uring_queue_init(MONETA_TAGS, &queue->ring,
				  IORING_SETUP_COOP_TASKRUN | IORING_SETUP_TASKRUN_FLAG);
	if (ret) {
		free_pages(queue, sizeof(*queue));
		return ret;
	}
	*result = queue;
	return 0;
}

void moneta_queue_close(struct moneta_queue *queue)
{
	if (!queue)
		return;
	while (queue->taken)
		moneta_aio_wait(&queue->aios[__builtin_ctzll(queue->taken)]);
	io_uring_queue_exit(&queue->ring);
	free_pages(queue, sizeof(*queue));
}

/* The tag whose slice @buffer is, if the request fits into the DMA buffer from there; else -1. */
static int tag_of(const struct moneta_channel *channel, const void *buffer, unsigned int length)
{
	const char *base = channel && channel_is_mapped(channel) ? LOAD(channel->buffer) : NULL;
	uintptr_t start = (uintptr_t)buffer - (uintptr_t)base;

	if (!base || start >= MONETA_BUFFER_SIZE || start % MONETA_SLICE_SIZE ||
	    length > MONETA_BUFFER_SIZE - start)
		return -1;
	return (int)(start / MONETA_SLICE_SIZE);
}

static int start(struct moneta_queue *queue, struct moneta_file *file, bool write,
		 const void *buffer, unsigned int length, int64_t offset,
		 struct moneta_aio **result)
{
	int tag = tag_of(file->channel, buffer, length);
	struct io_uring_sqe *sqe = ~queue->taken ? io_uring_get_sqe(&queue->ring) : NULL;
	enum moneta_mode mode = LOAD(file->mode);
	struct moneta_aio *aio;

	if (!sqe)
		return -EAGAIN;
	aio = &queue->aios[__builtin_ctzll(~queue->taken)];
	queue->taken |= 1ULL << (aio - queue->aios);
	aio->queue = queue;
	aio->result = -EINPROGRESS;
	aio->sleep = mode == MONETA_MODE_SLEEP ||
		     (mode == MONETA_MODE_AUTO && length >= MONETA_SLEEP_FROM);

	if (tag >= 0)
		(write ? moneta_prep_write_dma : moneta_prep_read_dma)(sqe, &aio->request, file,
								       tag, length, offset);
	else if (write)
		moneta_prep_write(sqe, &aio->request, file, buffer, length, offset);
	else
		moneta_prep_read(sqe, &aio->request, file, (void *)buffer, length, offset);
	request_use_descriptor(sqe, &aio->request);
	io_uring_sqe_set_data(sqe, aio);
	/* If this fails the SQE stays queued, and test and wait try again. */
	io_uring_submit(&queue->ring);
	*result = aio;
	return 0;
}

int moneta_pread_async(struct moneta_queue *queue, struct moneta_file *file, void *buffer,
		       unsigned int length, int64_t offset, struct moneta_aio **aio)
{
	return start(queue, file, false, buffer, length, offset, aio);
}

int moneta_pwrite_async(struct moneta_queue *queue, struct moneta_file *file, const void *buffer,
			unsigned int length, int64_t offset, struct moneta_aio **aio)
{
	return start(queue, file, true, buffer, length, offset, aio);
}

int moneta_aio_test(struct moneta_aio *aio)
{
	struct io_uring *ring = &aio->queue->ring;
	struct io_uring_cqe *cqe;

	do {
		while (!io_uring_peek_cqe(ring, &cqe)) {
			struct moneta_aio *finished = io_uring_cqe_get_data(cqe);

			finished->result = moneta_resolve(ring, cqe, &finished->request);
			io_uring_cqe_seen(ring, cqe);
		}
	} while (io_uring_sq_ready(ring) && io_uring_submit(ring) > 0);
	return aio->result != -EINPROGRESS;
}

int moneta_aio_wait(struct moneta_aio *aio)
{
	struct moneta_queue *queue = aio->queue;

	while (!moneta_aio_test(aio))
		if (aio->sleep)
			io_uring_submit_and_wait(&queue->ring, 1);
	queue->taken &= ~(1ULL << (aio - queue->aios));
	return aio->result;
}
