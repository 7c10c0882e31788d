// SPDX-License-Identifier: MIT
/* Times look-ups that no cache can answer, in a directory that it fills if it is new. Needs root. */

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "workload.h"

#define NAMES  100
#define PASSES 5

static const char *name_of(long number, const char *prefix)
{
	static char name[32];

	snprintf(name, sizeof(name), "%s-%06ld", prefix, number);
	return name;
}

static void drop_names_and_inodes(int directory)
{
	int fd = open("/proc/sys/vm/drop_caches", O_WRONLY);

	if (syncfs(directory) || fd < 0 || write(fd, "2", 1) != 1)
		err(1, "cannot drop the caches");
	close(fd);
}

/* Returns the nanoseconds for names that are spread over the directory. */
static int64_t look_up(int directory, long entries, const char *prefix, int expected)
{
	int64_t start = workload_now_ns();
	struct stat status;

	for (long i = 0; i < NAMES; i++)
		if (fstatat(directory, name_of(i * (entries / NAMES), prefix), &status, 0) !=
		    expected)
			errx(1, "a look-up gave the wrong answer");
	return workload_now_ns() - start;
}

int main(int argc, char **argv)
{
	long entries = argc == 3 ? strtol(argv[2], NULL, 10) : 0;
	int64_t present = 0, absent = 0;
	int directory;
	bool fresh;

	if (entries < NAMES)
		errx(2, "usage: lookup DIRECTORY ENTRIES  (%d or more)", NAMES);
	fresh = !mkdir(argv[1], 0700);
	directory = open(argv[1], O_RDONLY | O_DIRECTORY);
	if (directory < 0)
		err(1, "%s", argv[1]);
	for (long i = 0; fresh && i < entries; i++)
		if (mknodat(directory, name_of(i, "file"), S_IFREG | 0600, 0))
			err(1, "%s", argv[1]);

	/* The first pass also pays for freeing what the filling has left in the caches. */
	for (int pass = 0; pass <= PASSES; pass++) {
		drop_names_and_inodes(directory);
		usleep(100000);
		if (pass == 1)
			present = absent = 0;
		present += look_up(directory, entries, "file", 0);
		absent += look_up(directory, entries, "none", -1);
	}
	workload_print("present", NAMES, NAMES * PASSES, (double)present / (NAMES * PASSES));
	workload_print("absent", NAMES, NAMES * PASSES, (double)absent / (NAMES * PASSES));
	return 0;
}
