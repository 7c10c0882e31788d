/* SPDX-License-Identifier: MIT */
/* Moneta devices for tests, made with the `moneta` tool, and their files in /sys. */
#ifndef MONETA_TESTS_DISK_H
#define MONETA_TESTS_DISK_H

#include <fcntl.h>
#include <limits.h>

#include "testing.h"

struct disk {
	unsigned int number;
	const char *file_system;
	char path[32];
	char mount[PATH_MAX];
};

/* Makes a device with "xfs", "ext4" or "dfs", and mounts it in the current directory. */
void disk_create(struct disk *disk, const char *file_system);
/* The same, with more @options for `moneta create`, up to a NULL. */
void disk_create_with(struct disk *disk, const char *file_system, const char *const *options);
/* From now on, a device whose options name no backing is on a new partition of this disk. */
void disk_use_backing(const char *disk);
void disk_destroy(const struct disk *disk);

/* @name is under /sys/block/monetaN/moneta/, such as "stats/commands" or "refusals/hole". */
uint64_t disk_counter(const struct disk *disk, const char *name);
/* Reads the medium itself. The range need not be aligned. */
void disk_peek(const struct disk *disk, uint64_t address, void *buffer, size_t length);

/* The device of the tests that run_on_each_file_system() is running. */
extern struct disk test_disk;

static inline uint64_t counter(const char *name)
{
	return disk_counter(&test_disk, name);
}

/* @setting is under settings/ in test_disk's directory. */
void set_number(const char *setting, uint64_t value);

/* Runs @statement, which must add just @amount to a counter of test_disk. */
#define assert_counts(name, amount, statement)                                              \
	do {                                                                                \
		uint64_t before_ = counter(name), added_;                                   \
                                                                                            \
		statement;                                                                  \
		added_ = counter(name) - before_;                                           \
		require(added_ == (uint64_t)(amount), "%s grew by %llu, not by %llu", name, \
			(unsigned long long)added_, (unsigned long long)(amount));          \
	} while (0)

/*
 * Runs cmocka tests on XFS and then on ext4, and returns main()'s status. A test
 * with no setup of its own starts in an empty directory that anyone may write.
 */
#define run_on_each_file_system(tests) run_on(tests, "xfs", "ext4")
#define run_on_dfs(tests)	       run_on(tests, "dfs")
#define run_on(tests, ...) \
	disk_run_tests(tests, ARRAY_SIZE(tests), (const char *[]){ __VA_ARGS__, NULL })
int disk_run_tests(const struct CMUnitTest *tests, size_t count, const char *const *file_systems);

/* For the small files of /sys and /proc. */
static inline void write_text(const char *path, const char *text)
{
	int fd = must(open(path, O_WRONLY));

	must(write(fd, text, strlen(text)));
	close(fd);
}

static inline void read_text(const char *path, char *text, size_t size)
{
	int fd = must(open(path, O_RDONLY));

	text[must(read(fd, text, size - 1))] = '\0';
	close(fd);
}

#endif /* MONETA_TESTS_DISK_H */
