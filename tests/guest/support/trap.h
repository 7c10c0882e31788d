/* SPDX-License-Identifier: MIT */
/* What the tests of the file systems' traps share. Many of them need root to lay the trap. */
#ifndef MONETA_TESTS_TRAP_H
#define MONETA_TESTS_TRAP_H

#include "spawn.h"
#include "subject.h"

/* Skips the test unless test_disk has @file_system. NULL stands for any. */
void trap_needs(const char *file_system);
/* Runs @function as root, in a child whose descriptors go with it if it fails. */
void trap_run(void (*function)(struct subject *));

/* Defines such a test. Its argument `s` has a channel and random numbers, and no file yet. */
#define ROOT_TEST(name, file_system)                   \
	static void name##_as_root(struct subject *s); \
	TEST(name)                                     \
	{                                              \
		trap_needs(file_system);               \
		trap_run(name##_as_root);              \
	}                                              \
	static void name##_as_root(struct subject *s)

/* Makes @file the subject's, with a grant on its first extent. */
void trap_hold(struct subject *s, struct sample file, int flags);
/* Makes a file through the kernel, without fallocate(), and returns it open and uncached. */
int trap_create(const char *path, const void *bytes, size_t size);
/* Turns one of chattr's FS_*_FL flags on or off. */
void trap_set_flag(int fd, int flag, bool on);

/* No block of @grant can be read or written any more. */
void trap_assert_dead(struct raw *raw, const struct raw_grant *grant);
/* A grant at @offset is refused with @error. */
void trap_assert_ungranted(struct raw *raw, int fd, uint64_t offset, int error);

/* Starts to count this thread's calls of a kernel function: a cost that needs no clock. */
int trap_count_calls(const char *function);
/* Returns the calls since the start, or since it was last asked. */
uint64_t trap_calls(int counter);

#endif /* MONETA_TESTS_TRAP_H */
