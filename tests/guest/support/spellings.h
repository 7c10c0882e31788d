/* SPDX-License-Identifier: MIT */
/* Every name under which libc exports read and write, behind one signature. */
#ifndef MONETA_TESTS_SPELLINGS_H
#define MONETA_TESTS_SPELLINGS_H

#include <dlfcn.h>
#include <sys/uio.h>

#include "testing.h"

enum {
	SPELT_WRITE = 1,
	SPELT_OFFSET = 2,
	SPELT_VECTOR = 4,
	SPELT_FLAGS = 8,
	SPELT_CHECKED = 16
};

static const struct spelling {
	const char *name;
	unsigned int form;
} spellings[] = {
	{ "read", 0 },
	{ "__read", 0 },
	{ "__read_chk", SPELT_CHECKED },
	{ "pread", SPELT_OFFSET },
	{ "pread64", SPELT_OFFSET },
	{ "__pread64", SPELT_OFFSET },
	{ "__pread_chk", SPELT_OFFSET | SPELT_CHECKED },
	{ "__pread64_chk", SPELT_OFFSET | SPELT_CHECKED },
	{ "readv", SPELT_VECTOR },
	{ "preadv", SPELT_VECTOR | SPELT_OFFSET },
	{ "preadv64", SPELT_VECTOR | SPELT_OFFSET },
	{ "preadv2", SPELT_VECTOR | SPELT_OFFSET | SPELT_FLAGS },
	{ "preadv64v2", SPELT_VECTOR | SPELT_OFFSET | SPELT_FLAGS },
	{ "write", SPELT_WRITE },
	{ "__write", SPELT_WRITE },
	{ "pwrite", SPELT_WRITE | SPELT_OFFSET },
	{ "pwrite64", SPELT_WRITE | SPELT_OFFSET },
	{ "__pwrite64", SPELT_WRITE | SPELT_OFFSET },
	{ "writev", SPELT_WRITE | SPELT_VECTOR },
	{ "pwritev", SPELT_WRITE | SPELT_VECTOR | SPELT_OFFSET },
	{ "pwritev64", SPELT_WRITE | SPELT_VECTOR | SPELT_OFFSET },
	{ "pwritev2", SPELT_WRITE | SPELT_VECTOR | SPELT_OFFSET | SPELT_FLAGS },
	{ "pwritev64v2", SPELT_WRITE | SPELT_VECTOR | SPELT_OFFSET | SPELT_FLAGS },
};

/* @data and @count are a buffer and its length, or a vector and its. Unused arguments are ignored. */
static inline ssize_t spelling_call(const struct spelling *spelling, int fd, const void *data,
				    size_t count, off_t offset, int flags)
{
	static ssize_t (*functions[ARRAY_SIZE(spellings)])(long, const void *, size_t, long, long);
	size_t index = spelling - spellings;

	if (!functions[index])
		functions[index] = dlsym(RTLD_DEFAULT, spelling->name);
	require(functions[index], "libc has no %s", spelling->name);
	return functions[index](fd, data, count,
				spelling->form & SPELT_OFFSET ? offset : (long)count,
				spelling->form & SPELT_CHECKED ? (long)count : flags);
}

#endif /* MONETA_TESTS_SPELLINGS_H */
