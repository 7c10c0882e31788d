// SPDX-License-Identifier: MIT
/* Times the calls that the preload library wraps, on a file that is none of its business. */

#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

#include "workload.h"

#define PATH "/dev/zero"

#define TIME(name, calls, statement)                                                            \
	do {                                                                                    \
		int64_t start = 0;                                                              \
                                                                                                \
		for (int i = 0; i < WORKLOAD_TOTAL; i++) {                                      \
			if (i == WORKLOAD_WARM_UP)                                              \
				start = workload_now_ns();                                      \
			if ((statement) < 0)                                                    \
				err(1, name);                                                   \
		}                                                                               \
		workload_print(name, 1, WORKLOAD_TOTAL,                                         \
			       (double)(workload_now_ns() - start) / WORKLOAD_CALLS / (calls)); \
	} while (0)

static int read_once(void)
{
	int fd = open(PATH, O_RDONLY);
	char byte;

	return read(fd, &byte, 1) < 0 ? -1 : close(fd);
}

int main(void)
{
	int fd = open(PATH, O_RDWR);
	char byte = 0;
	struct iovec vector = { &byte, 1 };

	TIME("read", 1, read(fd, &byte, 1));
	TIME("pwrite", 1, pwrite(fd, &byte, 1, 0));
	TIME("writev", 1, writev(fd, &vector, 1));
	TIME("lseek", 1, lseek(fd, 0, SEEK_SET));
	TIME("fcntl", 1, fcntl(fd, F_GETFL));
	TIME("open_close", 2, close(open(PATH, O_RDONLY)));
	TIME("open_read_close", 3, read_once());
	return 0;
}
