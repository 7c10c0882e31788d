// SPDX-License-Identifier: MIT
/*
 * A RAM disk on ublk, for which Debian 12 has the driver but no server. It does
 * the least that a server can: one queue, one thread, and a memcpy. It prints
 * the disk's name, and removes the disk on SIGTERM or SIGINT.
 */

#include <err.h>
#include <fcntl.h>
#include <liburing.h>
#include <linux/ublk_cmd.h>
#include <signal.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/poll.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "check.h"

#define DEPTH	     32
#define MAX_REQUEST  (512 << 10)
#define SECTOR_SHIFT 9
#define TABLE_SIZE   (DEPTH * sizeof(struct ublksrv_io_desc))

/* The user data of an SQE is a request's tag, or one of these. */
enum {
	SIGNALLED = DEPTH,
	CONTROL, /* plus the opcode */
};

struct completion {
	uint64_t user_data;
	int res;
};

static struct ublksrv_ctrl_dev_info info = {
	.nr_hw_queues = 1,
	.queue_depth = DEPTH,
	.max_io_buf_bytes = MAX_REQUEST,
	.dev_id = -1U,
};
static char buffers[DEPTH][MAX_REQUEST] __attribute__((aligned(4096)));
static struct io_uring ring;
static struct ublksrv_io_desc *requests;
static int control, queue;
static char *data;

static void prep(int fd, unsigned int op, const void *command, size_t size, uint64_t user_data)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&ring);

	io_uring_prep_rw(IORING_OP_URING_CMD, sqe, fd, NULL, 0, 0);
	sqe->cmd_op = op;
	sqe->user_data = user_data;
	memcpy((char *)sqe + offsetof(struct io_uring_sqe, cmd), command, size);
}

static void prep_control(unsigned int op, void *buffer, size_t size)
{
	struct ublksrv_ctrl_cmd command = {
		.dev_id = info.dev_id,
		.queue_id = UINT16_MAX,
		.len = size,
		.addr = (uintptr_t)buffer,
		.data = { getpid() },
	};

	prep(control, op, &command, sizeof(command), CONTROL + op);
}

static void prep_io(unsigned int op, unsigned int tag, int result)
{
	struct ublksrv_io_cmd command = { .tag = tag,
					  .result = result,
					  .addr = (uintptr_t)buffers[tag] };

	prep(queue, op, &command, sizeof(command), tag);
}

static struct completion next_completion(void)
{
	struct completion copy;
	struct io_uring_cqe *cqe;

	while (io_uring_peek_cqe(&ring, &cqe))
		check(io_uring_submit_and_wait(&ring, 1), "io_uring");
	copy = (struct completion){ cqe->user_data, cqe->res };
	io_uring_cqe_seen(&ring, cqe);
	return copy;
}

static void add_disk(size_t size)
{
	struct ublk_params params = {
		.len = sizeof(params),
		.types = UBLK_PARAM_TYPE_BASIC,
		.basic = { .logical_bs_shift = SECTOR_SHIFT,
			   .physical_bs_shift = 12,
			   .io_opt_shift = 12,
			   .io_min_shift = 12,
			   .max_sectors = MAX_REQUEST >> SECTOR_SHIFT,
			   .dev_sectors = size >> SECTOR_SHIFT },
	};
	char path[32];

	prep_control(UBLK_CMD_ADD_DEV, &info, sizeof(info));
	check(next_completion().res, "cannot add a disk");
	prep_control(UBLK_CMD_SET_PARAMS, &params, sizeof(params));
	check(next_completion().res, "cannot describe the disk");

	snprintf(path, sizeof(path), "/dev/ublkc%u", info.dev_id);
	queue = open(path, O_RDWR);
	requests = mmap(NULL, TABLE_SIZE, PROT_READ, MAP_SHARED, queue, UBLKSRV_CMD_BUF_OFFSET);
	if (queue < 0 || requests == MAP_FAILED)
		err(1, "%s", path);
	for (unsigned int tag = 0; tag < DEPTH; tag++)
		prep_io(UBLK_IO_FETCH_REQ, tag, 0);
	prep_control(UBLK_CMD_START_DEV, NULL, 0);
}

static int carry_out(unsigned int tag)
{
	char *stored = data + (requests[tag].start_sector << SECTOR_SHIFT);
	int length = (int)requests[tag].nr_sectors << SECTOR_SHIFT;

	switch (ublksrv_get_op(&requests[tag])) {
	case UBLK_IO_OP_READ:
		memcpy(buffers[tag], stored, length);
		return length;
	case UBLK_IO_OP_WRITE:
		memcpy(stored, buffers[tag], length);
		return length;
	default:
		return -EOPNOTSUPP;
	}
}

/* Starting and stopping make requests themselves. It is over when that and each tag has ended. */
static void serve(void)
{
	for (int left = DEPTH + 1; left;) {
		struct completion cqe = next_completion();

		if (cqe.user_data < DEPTH && cqe.res == UBLK_IO_RES_OK) {
			prep_io(UBLK_IO_COMMIT_AND_FETCH_REQ, cqe.user_data,
				carry_out(cqe.user_data));
		} else if (cqe.user_data == CONTROL + UBLK_CMD_START_DEV) {
			check(cqe.res, "cannot start the disk");
			dprintf(STDOUT_FILENO, "/dev/ublkb%u\n", info.dev_id);
		} else if (cqe.user_data == SIGNALLED) {
			prep_control(UBLK_CMD_STOP_DEV, NULL, 0);
		} else {
			check(cqe.res == UBLK_IO_RES_ABORT ? 0 : cqe.res, "the driver refused");
			left--;
		}
	}
}

static void remove_disk(void)
{
	munmap(requests, TABLE_SIZE);
	close(queue);
	prep_control(UBLK_CMD_DEL_DEV, NULL, 0);
	check(next_completion().res, "cannot remove the disk");
}

static void watch_signals(void)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&ring);
	sigset_t signals;

	sigemptyset(&signals);
	sigaddset(&signals, SIGTERM);
	sigaddset(&signals, SIGINT);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	io_uring_prep_poll_add(sqe, signalfd(-1, &signals, 0), POLLIN);
	sqe->user_data = SIGNALLED;
}

int main(int argc, char **argv)
{
	size_t size = argc == 2 ? strtoul(argv[1], NULL, 10) << 20 : 0;

	if (!size)
		errx(2, "usage: ublk_ram MIB");
	data = calloc(1, size);
	if (!data)
		errx(1, "no memory for the disk");
	control = open("/dev/ublk-control", O_RDWR);
	if (control < 0)
		err(1, "/dev/ublk-control");
	check(io_uring_queue_init(2 * DEPTH, &ring,
				  IORING_SETUP_SQE128 | IORING_SETUP_COOP_TASKRUN),
	      "no ring");
	check(io_uring_register_ring_fd(&ring), "registering the ring");

	add_disk(size);
	watch_signals();
	serve();
	remove_disk();
	return 0;
}
