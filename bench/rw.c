// SPDX-License-Identifier: MIT
/* Times pread() and pwrite() on a file. It knows nothing of Moneta, like any other program. */

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "workload.h"

static void check(ssize_t done, size_t size)
{
	if (done == (ssize_t)size)
		return;
	if (done < 0)
		err(1, "a request of %zu bytes failed", size);
	errx(1, "a request of %zu bytes moved only %zd", size, done);
}

static void run(void *path, const struct workload *work, const off_t *offsets, int count)
{
	void *buffer = work->buffer;
	size_t size = work->size;
	int fd = *(int *)path;

	if (work->write)
		for (int i = 0; i < count; i++)
			check(pwrite(fd, buffer, size, offsets[i]), size);
	else
		for (int i = 0; i < count; i++)
			check(pread(fd, buffer, size, offsets[i]), size);
}

int main(int argc, char **argv)
{
	bool direct = argc > 1 && !strcmp(argv[1], "--direct");
	int fd, arg = direct ? 2 : 1;
	struct stat file;

	if (argc < arg + 2 || argv[arg][0] == '-')
		errx(2, "usage: rw [--direct] FILE {read|write}:BYTES...  (writes destroy data)");
	fd = open(argv[arg], O_RDWR | (direct ? O_DIRECT : 0));
	if (fd < 0 || fstat(fd, &file))
		err(1, "%s", argv[arg]);

	while (++arg < argc)
		workload_measure(argv[arg], file.st_size, run, &fd);
	close(fd);
	return 0;
}
