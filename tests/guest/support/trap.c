// SPDX-License-Identifier: MIT

#include "trap.h"

#include <linux/fs.h>
#include <linux/perf_event.h>
#include <sys/ioctl.h>

void trap_needs(const char *file_system)
{
	if (file_system && strcmp(file_system, test_disk.file_system) != 0)
		skip();
}

static void call_with_channel(void *argument)
{
	void (**function)(struct subject *) = argument;
	struct subject s = { .rng = rng_start() };

	raw_open(&s.raw, &test_disk);
	(*function)(&s);
	raw_close(&s.raw);
}

void trap_run(void (*function)(struct subject *))
{
	spawn_wait(spawn(call_with_channel, &function));
}

void trap_hold(struct subject *s, struct sample file, int flags)
{
	s->file = file;
	s->grant = raw_map(&s->raw, sample_open(&file, flags), 0);
	subject_read(s, BLOCK, 0);
}

int trap_create(const char *path, const void *bytes, size_t size)
{
	int fd = must(open(path, O_RDWR | O_CREAT | O_EXCL, 0700));

	assert_int_equal(kernel_pwrite(fd, bytes, size, 0), size);
	uncache(fd);
	return fd;
}

void trap_set_flag(int fd, int flag, bool on)
{
	int flags = 0;

	must(ioctl(fd, FS_IOC_GETFLAGS, &flags));
	flags = on ? flags | flag : flags & ~flag;
	must(ioctl(fd, FS_IOC_SETFLAGS, &flags));
}

/* Which of the two it is depends on whether the record has been collected yet. */
static void assert_hard_miss(struct raw *raw, struct raw_command command)
{
	int result = raw_run(raw, command);

	require(result == -EKEYREVOKED || result == -ENOKEY,
		"a stale command at offset %" PRIu64 " returned %d", command.offset, result);
}

void trap_assert_dead(struct raw *raw, const struct raw_grant *grant)
{
	for (uint64_t at = 0; at < grant->extent.length; at += BLOCK) {
		uint64_t word = UINT64_MAX, offset = grant->extent.offset + at;

		assert_hard_miss(raw, raw_read(grant, &word, sizeof(word), offset));
		assert_int_equal(word, UINT64_MAX);
		if ((must(fcntl(grant->fd, F_GETFL)) & O_ACCMODE) != O_RDONLY)
			assert_hard_miss(raw, raw_write(grant, &word, sizeof(word), offset));
	}
}

void trap_assert_ungranted(struct raw *raw, int fd, uint64_t offset, int error)
{
	struct raw_grant grant;
	int result = raw_try_map(raw, fd, offset, &grant);
	char byte;

	require(result, "address %llu was granted, and a read of it returned %d",
		grant.extent.address, raw_run(raw, raw_read(&grant, &byte, 1, offset)));
	require(result == -error, "the grant was refused with %d, not %d", result, -error);
}

int trap_count_calls(const char *function)
{
	struct perf_event_attr event = { .size = sizeof(event), .config1 = (uintptr_t)function };
	char type[16];

	read_text("/sys/bus/event_source/devices/kprobe/type", type, sizeof(type));
	event.type = strtoul(type, NULL, 10);
	return must(syscall(SYS_perf_event_open, &event, 0, -1, -1, PERF_FLAG_FD_CLOEXEC));
}

uint64_t trap_calls(int counter)
{
	uint64_t calls;

	assert_int_equal(read(counter, &calls, sizeof(calls)), sizeof(calls));
	must(ioctl(counter, PERF_EVENT_IOC_RESET, 0));
	return calls;
}
