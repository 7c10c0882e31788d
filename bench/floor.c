// SPDX-License-Identifier: MIT
/* Times the floor module's copy at depth 1, on the cheapest ring that io_uring offers. */

#include <fcntl.h>
#include <liburing.h>
#include <stddef.h>
#include <unistd.h>

#include "check.h"
#include "kmod/floor.h"
#include "workload.h"

static void open_ring(struct io_uring *ring)
{
	int fd = open("/dev/" FLOOR_NAME, O_RDWR);

	if (fd < 0)
		err(1, "/dev/" FLOOR_NAME " (is moneta_floor.ko loaded?)");
	check(io_uring_queue_init(1, ring, IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN),
	      "cannot make a ring");
	check(io_uring_register_files(ring, &fd, 1), "cannot register the device");
	check(io_uring_register_ring_fd(ring), "cannot register the ring");
	close(fd);
}

/* The command completes inline, so its CQE is there when the submission returns. */
static int submit(struct io_uring *ring, enum floor_op op, const struct floor_command *command)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(ring);
	struct io_uring_cqe *cqe;
	int ret;

	io_uring_prep_rw(IORING_OP_URING_CMD, sqe, 0, NULL, 0, 0);
	sqe->flags = IOSQE_FIXED_FILE;
	sqe->cmd_op = op;
	memcpy((char *)sqe + offsetof(struct io_uring_sqe, cmd), command, sizeof(*command));

	check(io_uring_submit(ring), "cannot submit");
	ret = io_uring_wait_cqe(ring, &cqe);
	if (ret)
		return ret;
	ret = cqe->res;
	io_uring_cqe_seen(ring, cqe);
	return ret;
}

static void run(void *ring, const struct workload *work, const off_t *offsets, int count)
{
	struct floor_command command = { .buffer = (uintptr_t)work->buffer, .length = work->size };
	enum floor_op op = work->write ? FLOOR_WRITE : FLOOR_READ;

	for (int i = 0; i < count; i++) {
		command.offset = offsets[i];
		check(submit(ring, op, &command), "a command failed");
	}
}

int main(int argc, char **argv)
{
	struct io_uring ring;

	if (argc < 2)
		errx(2, "usage: floor {read|write}:BYTES...");
	open_ring(&ring);
	for (int arg = 1; arg < argc; arg++)
		workload_measure(argv[arg], FLOOR_SIZE, run, &ring);
	io_uring_queue_exit(&ring);
	return 0;
}
