/* SPDX-License-Identifier: MIT */
/* For parsers of files: the input as a path, and a count of messages. Include it before them. */
#ifndef MONETA_TESTS_FUZZ_INPUT_FILE_H
#define MONETA_TESTS_FUZZ_INPUT_FILE_H

#include <sys/mman.h>
#include <unistd.h>

#include "fuzz.h"

#define say mock_say
#include "tools/moneta/message.h"

static unsigned int messages;

void say(const char *format __attribute__((unused)), ...)
{
	messages++;
}

static const char *input_file(const uint8_t *data, size_t size)
{
	static char path[32];
	static int fd = -1;

	if (fd < 0)
		fd = memfd_create("input", 0);
	assert(!ftruncate(fd, 0) && pwrite(fd, data, size, 0) == (ssize_t)size);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	messages = 0;
	return path;
}

#endif /* MONETA_TESTS_FUZZ_INPUT_FILE_H */
