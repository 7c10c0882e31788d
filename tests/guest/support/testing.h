/* SPDX-License-Identifier: MIT */
/* cmocka, and the assertions that it lacks. Native tests use this too. */
#ifndef MONETA_TESTS_TESTING_H
#define MONETA_TESTS_TESTING_H

#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

#define KIB 1024UL
#define MIB (1024 * KIB)

#define TEST(name) static void name(void **state __attribute__((unused)))

/* Unlike cmocka's assertions, this tells the compiler that a failure does not return. */
#define require(condition, ...)                \
	do {                                   \
		if (!(condition)) {            \
			fail_msg(__VA_ARGS__); \
			abort();               \
		}                              \
	} while (0)

/* The result of a call that fails with -1 and errno. */
#define must(call)                                                       \
	({                                                               \
		typeof(call) result_ = (call);                           \
                                                                         \
		require(result_ >= 0, "%s: %s", #call, strerror(errno)); \
		result_;                                                 \
	})

/* @call must fail, with -1 and that errno. */
#define assert_errno(call, error)                \
	do {                                     \
		long result_ = (call);           \
		int errno_ = errno;              \
                                                 \
		assert_int_equal(result_, -1);   \
		assert_int_equal(errno_, error); \
	} while (0)

/* For work that the kernel defers. The limit only keeps a failure from hanging. */
#define wait_until(condition)                                                         \
	do {                                                                          \
		for (int tries_ = 0; !(condition); tries_++) {                        \
			require(tries_ < 2000, "gave up waiting for %s", #condition); \
			usleep(10000);                                                \
		}                                                                     \
	} while (0)

static inline void *zalloc(size_t size)
{
	void *memory = calloc(1, size);

	require(memory, "out of memory");
	return memory;
}

#endif /* MONETA_TESTS_TESTING_H */
