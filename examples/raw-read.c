// SPDX-License-Identifier: MIT
/*
 * raw-read CHANNEL FILE: prints the first 4 KiB of FILE with two raw SQEs, and
 * without libmoneta. CHANNEL is /dev/moneta-channelN for a file on /dev/monetaN.
 *
 * A real program would also mend misses and fall back to pread(): docs/abi.md.
 */

#include <err.h>
#include <fcntl.h>
#include <liburing.h>
#include <moneta/abi.h>
#include <stdio.h>
#include <string.h>

static int run(struct io_uring *ring, struct moneta_sqe command, const char *what)
{
	struct io_uring_cqe *cqe;
	int ret;

	command.opcode = IORING_OP_URING_CMD;
	command.control |= MONETA_F_WAIT;
	memcpy(io_uring_get_sqe(ring), &command, sizeof(command));
	ret = io_uring_submit(ring);
	if (ret >= 0)
		ret = io_uring_wait_cqe(ring, &cqe);
	if (ret < 0)
		errx(1, "io_uring: %s", strerror(-ret));
	ret = cqe->res;
	io_uring_cqe_seen(ring, cqe);
	if (ret < 0)
		errx(1, "%s: %s", what, strerror(-ret));
	return ret;
}

int main(int argc, char **argv)
{
	struct {
		struct moneta_map header;
		struct moneta_extent extent;
	} map = { 0 };
	struct io_uring ring;
	int channel, fd, ret;
	char data[4096];
	size_t length;

	if (argc != 3)
		errx(2, "usage: raw-read CHANNEL FILE");
	channel = open(argv[1], O_RDWR);
	if (channel < 0)
		err(1, "%s", argv[1]);
	fd = open(argv[2], O_RDONLY);
	if (fd < 0)
		err(1, "%s", argv[2]);
	ret = io_uring_queue_init(1, &ring, 0);
	if (ret)
		errx(1, "io_uring: %s", strerror(-ret));

	/* Ask where offset zero is. This also grants that extent to the channel. */
	run(&ring,
	    (struct moneta_sqe){
		    .channel = channel,
		    .fd = fd,
		    .word = MONETA_WORD(MONETA_OP_MAP, MONETA_MODE_AUTO, 0, sizeof(map), 0),
		    .buffer = (uintptr_t)&map,
	    },
	    "map");

	/* A command stays within one extent, and names its grant by the cookie. */
	length = map.extent.length < sizeof(data) ? map.extent.length : sizeof(data);
	run(&ring,
	    (struct moneta_sqe){
		    .channel = channel,
		    .fd = fd,
		    .control = map.header.cookie,
		    .word = MONETA_WORD(MONETA_OP_READ, MONETA_MODE_AUTO, 0, length,
					map.extent.address),
		    .address_high = map.extent.address >> 32,
		    .offset = map.extent.offset,
		    .buffer = (uintptr_t)data,
	    },
	    "read");

	if (fwrite(data, 1, length, stdout) != length || fflush(stdout))
		err(1, "standard output");
	io_uring_queue_exit(&ring);
	return 0;
}
