/* SPDX-License-Identifier: MIT */
/* What the tests of races, limits and failures share. */
#ifndef MONETA_TESTS_PRESSURE_H
#define MONETA_TESTS_PRESSURE_H

#include <sys/ioctl.h>
#include <sys/mman.h>

#include <moneta.h>
#include <moneta/control.h>

#include "disk.h"
#include "sample.h"
#include "spawn.h"

#define OTHER_USER   (TEST_USER + 1)
#define CONTROL_NODE "/dev/" MONETA_CONTROL_NAME

/* `make test-long` sets MONETA_ROUNDS. A round is a thousand commands. */
static inline uint64_t commands_wanted(uint64_t rounds)
{
	const char *text = getenv("MONETA_ROUNDS");

	return 1000 * (text && *text ? strtoull(text, NULL, 0) : rounds);
}

/* Returns a descriptor, or -errno. */
static inline int try_open_channel(void)
{
	char path[32];
	int fd;

	snprintf(path, sizeof(path), "/dev/" MONETA_CHANNEL_NAME "%u", test_disk.number);
	fd = open(path, O_RDWR | O_CLOEXEC);
	return fd < 0 ? -errno : fd;
}

static inline void detach_policy(void)
{
	int fd = must(open(CONTROL_NODE, O_RDWR));

	must(ioctl(fd, MONETA_IOC_DETACH));
	close(fd);
}

static inline void moneta_up(void)
{
	run_program((const char *[]){ "moneta", "up", NULL }, NULL, 0);
}

/* Revokes the file's grants, and leaves its contents. */
static inline void stretch_and_restore(const struct sample *sample)
{
	must(truncate(sample->path, sample->size + BLOCK));
	must(truncate(sample->path, sample->size));
}

/* A ring that is closed lets go of its channels a little later. */
static inline void wait_for_idle_device(void)
{
	wait_until(!counter("stats/channels") && !counter("stats/records"));
}

/* A sample that is open through libmoneta, on a channel of its own. */
struct handles {
	const struct sample *sample;
	int fd;
	struct moneta_channel *channel;
	struct moneta_file *file;
};

static inline struct handles handles_open(const struct sample *sample, int flags)
{
	struct handles handles = { .sample = sample, .fd = sample_open(sample, flags) };

	assert_int_equal(moneta_channel_open(handles.fd, &handles.channel), 0);
	assert_int_equal(moneta_file_open(handles.channel, handles.fd, &handles.file), 0);
	return handles;
}

static inline void handles_close(const struct handles *handles)
{
	moneta_file_close(handles->file);
	moneta_channel_close(handles->channel);
	close(handles->fd);
}

/* Reads each block, by whichever path the library takes. */
static inline void handles_read_all(const struct handles *handles)
{
	_Alignas(BLOCK) unsigned char bytes[BLOCK];

	for (size_t at = 0; at < handles->sample->size; at += BLOCK) {
		assert_int_equal(moneta_pread(handles->file, bytes, BLOCK, at), BLOCK);
		assert_bytes(bytes, handles->sample->bytes + at, BLOCK);
	}
}

#endif /* MONETA_TESTS_PRESSURE_H */
