// SPDX-License-Identifier: MIT

#include "sample.h"

#include <linux/fiemap.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include <moneta/dfs.h>

void uncache(int fd)
{
	must(fsync(fd));
	assert_int_equal(posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED), 0);
}

#define ALLOCATION_TRIES 16
/* Tries of larger files could fill the device. */
#define MAX_RETRIED_SIZE (8 * MIB)

/*
 * In one extent, if the file system can be brought to it. ext4 may use up small
 * gaps first, so a failed try keeps its blocks until the end.
 */
static int create_allocated(const char *path, size_t size)
{
	int failed[ALLOCATION_TRIES], tries = 0, fd;

	for (;;) {
		fd = must(open(path, O_RDWR | O_CREAT | O_EXCL, 0600));
		must(fallocate(fd, 0, 0, size));
		if (physical_extents(fd, NULL, 0) == 1 || size > MAX_RETRIED_SIZE ||
		    tries == ALLOCATION_TRIES)
			break;
		must(unlink(path));
		failed[tries++] = fd;
	}
	while (tries)
		close(failed[--tries]);
	must(fchmod(fd, 0666));
	return fd;
}

static struct sample fill_and_close(struct rng *rng, const char *path, int fd, size_t size)
{
	struct sample sample = { .path = path, .size = size, .bytes = shared_alloc(size) };

	assert_int_equal(kernel_pwrite(fd, sample_change(&sample, rng, 0, size), size, 0), size);
	uncache(fd);
	close(fd);
	return sample;
}

struct sample sample_create(struct rng *rng, const char *path, size_t size)
{
	return fill_and_close(rng, path, create_allocated(path, size), size);
}

struct sample sample_create_fragmented(struct rng *rng, const char *path, size_t extents,
				       size_t extent_size)
{
	int fd = create_allocated(path, (2 * extents - 1) * extent_size);
	struct statfs volume;

	must(fstatfs(fd, &volume));
	if (volume.f_type == DFS_SUPER_MAGIC) {
		must(ftruncate(fd, 0));
		return fill_and_close(rng, path, fd, extents * extent_size);
	}
	/* Cutting out every other piece leaves the allocator no say. */
	for (size_t i = 1; i < extents; i++)
		must(fallocate(fd, FALLOC_FL_COLLAPSE_RANGE, i * extent_size, extent_size));
	require(physical_extents(fd, NULL, 0) >= extents, "%s has too few extents", path);
	return fill_and_close(rng, path, fd, extents * extent_size);
}

void sample_destroy(const struct sample *sample)
{
	must(unlink(sample->path));
	must(munmap(sample->bytes, sample->size));
}

int sample_open(const struct sample *sample, int flags)
{
	return must(open(sample->path, flags));
}

unsigned char *sample_change(const struct sample *sample, struct rng *rng, size_t offset,
			     size_t length)
{
	assert_true(offset + length <= sample->size);
	rng_fill(rng, sample->bytes + offset, length);
	return sample->bytes + offset;
}

void sample_verify(const struct sample *sample)
{
	unsigned char *bytes = zalloc(sample->size + 1);
	int fd = sample_open(sample, O_RDONLY);

	assert_int_equal(kernel_pread(fd, bytes, sample->size + 1, 0), sample->size);
	assert_bytes(bytes, sample->bytes, sample->size);
	uncache(fd);
	close(fd);
	free(bytes);
}

static size_t map_extents(int fd, uint64_t offset, struct moneta_extent *extents, size_t capacity)
{
	struct fiemap *map = zalloc(sizeof(*map) + capacity * sizeof(map->fm_extents[0]));
	size_t count;

	map->fm_start = offset;
	map->fm_length = FIEMAP_MAX_OFFSET - offset;
	map->fm_extent_count = capacity;
	must(ioctl(fd, FS_IOC_FIEMAP, map));
	count = map->fm_mapped_extents;
	for (size_t i = 0; i < MIN(count, capacity); i++)
		extents[i] = (struct moneta_extent){
			.offset = map->fm_extents[i].fe_logical,
			.address = map->fm_extents[i].fe_physical,
			.length = map->fm_extents[i].fe_length,
		};
	free(map);
	return count;
}

size_t physical_extents(int fd, struct moneta_extent *extents, size_t capacity)
{
	map_extents(fd, 0, extents, capacity);
	return map_extents(fd, 0, NULL, 0);
}

uint64_t physical_address(int fd, uint64_t offset)
{
	struct moneta_extent extent;

	require(map_extents(fd, offset, &extent, 1) && extent.offset <= offset,
		"offset %" PRIu64 " is in a hole", offset);
	return extent.address + (offset - extent.offset);
}

void check_bytes(const void *actual, const void *expected, size_t length, const char *file,
		 int line)
{
	const unsigned char *got = actual, *wanted = expected;
	size_t at = 0;

	if (!memcmp(actual, expected, length))
		return;
	while (got[at] == wanted[at])
		at++;
	print_error("ERROR: byte %zu of %zu is %#x, not %#x\n", at, length, got[at], wanted[at]);
	_fail(file, line);
}
