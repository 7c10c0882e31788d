// SPDX-License-Identifier: MIT
/* Times random reads in each completion mode: how long one takes, and how much CPU it uses. */

#include <fcntl.h>
#include <moneta.h>
#include <sys/stat.h>

#include "workload.h"

#define CALLS 300

static const char *const mode_names[] = {
	[MONETA_MODE_AUTO] = "auto",
	[MONETA_MODE_POLL] = "poll",
	[MONETA_MODE_INTERRUPT] = "interrupt",
	[MONETA_MODE_SLEEP] = "sleep",
};

static int64_t cpu_ns(void)
{
	struct timespec used;

	clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
	return used.tv_sec * 1000000000LL + used.tv_nsec;
}

static void read_all(struct moneta_file *file, const struct workload *work, const off_t *offsets)
{
	for (int i = 0; i < CALLS; i++)
		if (moneta_pread(file, work->buffer, work->size, offsets[i]) != (ssize_t)work->size)
			errx(1, "a read of %zu bytes failed", work->size);
}

static void measure(struct moneta_file *file, const char *name, off_t span)
{
	static struct workload work;
	int64_t start, used;

	workload_parse(&work, name, span);
	workload_prepare(&work, span);
	read_all(file, &work, work.offsets);

	used = cpu_ns();
	start = workload_now_ns();
	read_all(file, &work, work.offsets + CALLS);
	start = workload_now_ns() - start;
	used = cpu_ns() - used;
	workload_print("latency", (long)work.size, CALLS, (double)start / CALLS);
	workload_print("cpu", (long)work.size, CALLS, (double)used / CALLS);
	free(work.buffer);
}

int main(int argc, char **argv)
{
	enum moneta_mode mode = MONETA_MODE_AUTO;
	struct moneta_channel *channel;
	struct moneta_file *file;
	struct stat status;
	int fd;

	while (argc > 3 && mode <= MONETA_MODE_SLEEP && strcmp(argv[1], mode_names[mode]) != 0)
		mode++;
	if (argc <= 3 || mode > MONETA_MODE_SLEEP)
		errx(2, "usage: completion auto|poll|interrupt|sleep FILE read:BYTES...");
	fd = open(argv[2], O_RDONLY);
	if (fd < 0 || fstat(fd, &status))
		err(1, "%s", argv[2]);
	if (moneta_channel_open(fd, &channel) || moneta_file_open(channel, fd, &file))
		errx(1, "%s: no channel", argv[2]);

	moneta_file_set_mode(file, mode);
	for (int arg = 3; arg < argc; arg++)
		measure(file, argv[arg], status.st_size);
	return 0;
}
