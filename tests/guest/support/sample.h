/* SPDX-License-Identifier: MIT */
/*
 * Files with random contents, and a copy in memory of what they should hold.
 * All of this goes through the kernel, even under the preload library.
 */
#ifndef MONETA_TESTS_SAMPLE_H
#define MONETA_TESTS_SAMPLE_H

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include <moneta/abi.h>

#include "random.h"

/* Of both file systems, as the tests format them. */
#define BLOCK (4 * KIB)

struct sample {
	const char *path;
	size_t size;
	unsigned char *bytes; /* shared with children; a test that writes the file updates it */
};

/* The file has mode 0666. It is written, synced, closed and out of the page cache. */
struct sample sample_create(struct rng *rng, const char *path, size_t size);
/* The same, in @extents pieces of @extent_size bytes that are not adjacent, unless it is DFS. */
struct sample sample_create_fragmented(struct rng *rng, const char *path, size_t extents,
				       size_t extent_size);
void sample_destroy(const struct sample *sample);

int sample_open(const struct sample *sample, int flags);
/* Gives a range new random contents in memory, and returns them for the test to write. */
unsigned char *sample_change(const struct sample *sample, struct rng *rng, size_t offset,
			     size_t length);
/* The file has just the sample's size and bytes. Leaves it out of the page cache. */
void sample_verify(const struct sample *sample);

/* Fills in up to @capacity of the file's extents, by FIEMAP, and returns how many it has. */
size_t physical_extents(int fd, struct moneta_extent *extents, size_t capacity);
/* Where the byte at @offset is on the device. */
uint64_t physical_address(int fd, uint64_t offset);

/* Zeroed, aligned for O_DIRECT, and shared with children. */
static inline void *shared_alloc(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	require(memory != MAP_FAILED, "mmap: %s", strerror(errno));
	return memory;
}

/* Writes the file back, and drops its pages. */
void uncache(int fd);

static inline ssize_t kernel_pread(int fd, void *buffer, size_t length, off_t offset)
{
	return syscall(SYS_pread64, fd, buffer, length, offset);
}

static inline ssize_t kernel_pwrite(int fd, const void *buffer, size_t length, off_t offset)
{
	return syscall(SYS_pwrite64, fd, buffer, length, offset);
}

static inline off_t kernel_position(int fd)
{
	return syscall(SYS_lseek, fd, 0L, SEEK_CUR);
}

/* Like assert_memory_equal(), but quick in the guest, and names just the first difference. */
#define assert_bytes(actual, expected, length) \
	check_bytes(actual, expected, length, __FILE__, __LINE__)
void check_bytes(const void *actual, const void *expected, size_t length, const char *file,
		 int line);

#endif /* MONETA_TESTS_SAMPLE_H */
