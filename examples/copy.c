// SPDX-License-Identifier: MIT
/* copy INPUT OUTPUT: copies a file with 32 requests in flight on the program's own ring. */

#include <liburing.h>
#include <stdbool.h>
#include <sys/param.h>

#include "example.h"

#define DEPTH	    32
#define BLOCK_BYTES 16384

/* A slot reads a block, writes it, and moves on by DEPTH blocks. */
struct slot {
	struct moneta_request request;
	int64_t offset;
	unsigned int length;
	bool writing;
	char data[BLOCK_BYTES];
};

static struct slot slots[DEPTH];
static struct io_uring ring;
static struct files files;

/* A slot has one SQE at a time, so the ring is never full. */
static void queue(struct slot *slot, bool writing)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&ring);

	slot->writing = writing;
	if (writing)
		moneta_prep_write(sqe, &slot->request, files.out, slot->data, slot->length,
				  slot->offset);
	else
		moneta_prep_read(sqe, &slot->request, files.in, slot->data, slot->length,
				 slot->offset);
	io_uring_sqe_set_data(sqe, slot);
}

/* This and advance() return whether the slot has more to do. */
static bool start_block(struct slot *slot, int64_t offset)
{
	if (offset >= files.size)
		return false;
	slot->offset = offset;
	slot->length = MIN(BLOCK_BYTES, files.size - offset);
	queue(slot, false);
	return true;
}

static bool advance(const struct io_uring_cqe *cqe)
{
	struct slot *slot = io_uring_cqe_get_data(cqe);
	int result = moneta_resolve(&ring, cqe, &slot->request);

	/* A miss, or the first of several extents: the request is back on the ring. */
	if (result == -EINPROGRESS)
		return true;
	check_length(result, slot->length, slot->writing ? "write" : "read");
	if (slot->writing)
		return start_block(slot, slot->offset + (int64_t)DEPTH * BLOCK_BYTES);
	queue(slot, true);
	return true;
}

int main(int argc, char **argv)
{
	int busy = 0;

	if (argc != 3)
		errx(2, "usage: copy INPUT OUTPUT");
	files = files_open(argv[1], argv[2], 1);
	check(io_uring_queue_init(DEPTH, &ring, 0), "io_uring");

	for (int64_t i = 0; i < DEPTH; i++)
		busy += start_block(&slots[i], i * BLOCK_BYTES);
	while (busy) {
		struct io_uring_cqe *cqe;

		check(io_uring_submit_and_wait(&ring, 1), "io_uring");
		while (!io_uring_peek_cqe(&ring, &cqe)) {
			busy -= !advance(cqe);
			io_uring_cqe_seen(&ring, cqe);
		}
	}
	io_uring_queue_exit(&ring);
	files_close(&files);
	return 0;
}
