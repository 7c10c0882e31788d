// SPDX-License-Identifier: MIT
/* Times 4 KiB appends with O_DIRECT, from open() to close(). It knows nothing of Moneta. */

#include <fcntl.h>
#include <unistd.h>

#include "workload.h"

int main(int argc, char **argv)
{
	static char buffer[4096] __attribute__((aligned(WORKLOAD_ALIGNMENT)));
	int64_t start;
	int fd;

	if (argc != 2)
		errx(2, "usage: append_direct NEW_FILE");
	memset(buffer, 0x5a, sizeof(buffer));
	start = workload_now_ns();
	fd = open(argv[1], O_WRONLY | O_CREAT | O_EXCL | O_DIRECT, 0600);
	if (fd < 0)
		err(1, "%s", argv[1]);
	for (int i = 0; i < WORKLOAD_CALLS; i++)
		if (write(fd, buffer, sizeof(buffer)) != sizeof(buffer))
			err(1, "%s", argv[1]);
	close(fd);
	workload_print("append", sizeof(buffer), WORKLOAD_CALLS,
		       (double)(workload_now_ns() - start) / WORKLOAD_CALLS);
	return unlink(argv[1]) ? 1 : 0;
}
