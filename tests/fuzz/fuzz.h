/* SPDX-License-Identifier: MIT */
/* What the libFuzzer targets share. */
#ifndef MONETA_TESTS_FUZZ_H
#define MONETA_TESTS_FUZZ_H

#undef NDEBUG
#include <assert.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/types.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Defines the target for a parser of strings. `text` has no slack, so ASan sees any overrun. */
#define FUZZ_TEXT(text)                                              \
	static void fuzz_text(char *(text));                         \
	int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) \
	{                                                            \
		char *copy = strndup((const char *)data, size);      \
                                                                     \
		assert(copy);                                        \
		fuzz_text(copy);                                     \
		free(copy);                                          \
		return 0;                                            \
	}                                                            \
	static void fuzz_text(char *(text))

/* What readlink() does with a link to @target. */
static inline ssize_t fuzz_readlink(const char *target, char *buffer, size_t size)
{
	size_t length = strnlen(target, size);

	memcpy(buffer, target, length);
	return (ssize_t)length;
}

#endif /* MONETA_TESTS_FUZZ_H */
