// SPDX-License-Identifier: MIT
/* Times the growth of a new file, from open() to close(). It knows nothing of Moneta. */

#include <fcntl.h>
#include <unistd.h>

#include "workload.h"

static const struct pattern {
	const char *name;
	size_t size;
	int flags;
	bool read_back; /* after an fdatasync() */
} patterns[] = {
	{ "write", 4096, 0, false },
	{ "small", 100, 0, false },
	{ "o_append", 4096, O_APPEND, false },
	{ "read_back", 4096, 0, true },
};

static void grow(const char *path, const struct pattern *pattern, long rounds)
{
	static char buffer[4096];
	ssize_t size = (ssize_t)pattern->size;
	int fd = open(path, O_RDWR | O_CREAT | O_EXCL | pattern->flags, 0600);

	if (fd < 0)
		err(1, "%s", path);
	for (long i = 0; i < rounds; i++) {
		if (write(fd, buffer, size) != size)
			err(1, "%s", path);
		if (pattern->read_back &&
		    (fdatasync(fd) || pread(fd, buffer, size, i * size) != size))
			err(1, "%s", path);
	}
	close(fd);
}

int main(int argc, char **argv)
{
	long rounds = argc == 3 ? strtol(argv[2], NULL, 10) : 0;

	if (rounds <= 0)
		errx(2, "usage: append NEW_FILE ROUNDS");
	for (size_t i = 0; i < sizeof(patterns) / sizeof(patterns[0]); i++) {
		int64_t start = workload_now_ns();

		grow(argv[1], &patterns[i], rounds);
		workload_print(patterns[i].name, rounds, rounds,
			       (double)(workload_now_ns() - start) / (double)rounds);
		unlink(argv[1]);
		sync();
	}
	return 0;
}
