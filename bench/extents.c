// SPDX-License-Identifier: MIT
/*
 * Makes a file in which each 4 KiB block is an extent, and times O_DIRECT reads
 * of its first COUNT blocks. It knows nothing of Moneta.
 */

#include <fcntl.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "workload.h"

#define BLOCK	   4096L
#define COLD_CALLS 1000000

static char buffer[1 << 20] __attribute__((aligned(WORKLOAD_ALIGNMENT)));
static unsigned short seed[3] = { 1, 2, 3 };

/* Asked from the end backwards, XFS lays the blocks side by side on the device, in reverse. */
static void make(int fd, long count)
{
	struct fiemap map = { .fm_length = FIEMAP_MAX_OFFSET };

	for (long i = count - 1; i >= 0; i--)
		if (fallocate(fd, 0, i * BLOCK, BLOCK))
			err(1, "fallocate");
	for (long left = count * BLOCK, done; left; left -= done) {
		done = write(fd, buffer,
			     left < (long)sizeof(buffer) ? (size_t)left : sizeof(buffer));
		if (done <= 0)
			err(1, "write");
	}
	if (fsync(fd) || ioctl(fd, FS_IOC_FIEMAP, &map))
		err(1, "fiemap");
	if (map.fm_mapped_extents < count * 99 / 100)
		errx(1, "%ld blocks made only %u extents", count, map.fm_mapped_extents);
}

/* Returns the mean cost of reading the @count @blocks. */
static double time_reads(int fd, const long *blocks, long count)
{
	int64_t start = workload_now_ns();

	for (long i = 0; i < count; i++)
		if (pread(fd, buffer, BLOCK, blocks[i] * BLOCK) != BLOCK)
			err(1, "read");
	return (double)(workload_now_ns() - start) / (double)count;
}

static long *new_list(long count)
{
	long *blocks = calloc(count, sizeof(*blocks));

	if (!blocks)
		err(1, "calloc");
	return blocks;
}

static double time_each_once(int fd, long count)
{
	long *blocks = new_list(count);
	double cost;

	for (long i = 0; i < count; i++) {
		long other = nrand48(seed) % (i + 1);

		blocks[i] = blocks[other];
		blocks[other] = i;
	}
	cost = time_reads(fd, blocks, count);
	free(blocks);
	return cost;
}

static double time_random(int fd, long count, long calls)
{
	long *blocks = new_list(calls);
	double cost;

	for (long i = 0; i < calls; i++)
		blocks[i] = nrand48(seed) % count;
	cost = time_reads(fd, blocks, calls);
	free(blocks);
	return cost;
}

int main(int argc, char **argv)
{
	long count = argc == 4 ? strtol(argv[3], NULL, 10) : 0;
	int fd;

	if (count <= 0)
		errx(2, "usage: extents FILE make|first|warm|cold COUNT");
	fd = open(argv[1], O_RDWR | O_CREAT | O_DIRECT, 0600);
	if (fd < 0)
		err(1, "%s", argv[1]);

	if (!strcmp(argv[2], "make")) {
		make(fd, count);
	} else if (!strcmp(argv[2], "first")) {
		workload_print("first", count, count, time_each_once(fd, count));
	} else if (!strcmp(argv[2], "warm")) {
		time_each_once(fd, count);
		workload_print("warm", count, WORKLOAD_CALLS,
			       time_random(fd, count, WORKLOAD_CALLS));
	} else if (!strcmp(argv[2], "cold")) {
		workload_print("cold", count, COLD_CALLS, time_random(fd, count, COLD_CALLS));
	} else {
		errx(2, "%s: the modes are make, first, warm and cold", argv[2]);
	}
	return 0;
}
