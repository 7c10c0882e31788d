// SPDX-License-Identifier: MIT
/*
 * Small writes all over a sparse file would get a block here and a block there,
 * and each would need a record. So a hole is allocated a chunk at a time. The
 * file system reserves the blocks unwritten: unlike writing zeros, that cannot
 * overwrite what another process writes meanwhile.
 */

#include "chunk.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/vfs.h>

#include "bypass.h"

#define CHUNK_SIZE (1ULL << 20)

static bool chunks_are_off;

__attribute__((constructor)) static void chunk_init(void)
{
	const char *value = getenv("MONETA_CHUNKS");

	chunks_are_off = value && (!strcmp(value, "0") || !strcasecmp(value, "off") ||
				   !strcasecmp(value, "no") || !strcasecmp(value, "false"));
}

static struct extent_map *chunks_of(struct moneta_file *file)
{
	struct extent_map *chunks = __atomic_load_n(&file->chunks, __ATOMIC_ACQUIRE);
	struct extent_map *fresh = chunks ? NULL : alloc_pages(sizeof(*fresh));

	if (!fresh)
		return chunks;
	if (__atomic_compare_exchange_n(&file->chunks, &chunks, fresh, false, __ATOMIC_ACQ_REL,
					__ATOMIC_ACQUIRE))
		return fresh;
	free_pages(fresh, sizeof(*fresh));
	return chunks;
}

/* Chunks must never be what fills the disk: a quarter must be free, and all the holes fit twice. */
static bool is_worth_filling(const struct moneta_file *file)
{
	uint64_t holes = LOAD(file->hole_bytes);
	struct statfs status = { 0 };

	return holes && !sys(SYS_fstatfs, file->fd, &status) &&
	       holes < status.f_bavail * status.f_bsize / 2 &&
	       status.f_bavail > status.f_blocks / 4;
}

/* Allocating sets the times and tells watchers, which a write that is refused does not. */
static bool may_be_refused(const struct moneta_file *file, uint64_t offset, uint64_t length)
{
	struct rlimit limit = { 0 };

	if (sys(SYS_prlimit64, 0, RLIMIT_FSIZE, NULL, &limit) || offset + length > limit.rlim_cur)
		return true;
	return channel_is_unaligned(file->channel, offset | length, 0) &&
	       sys(SYS_fcntl, file->fd, F_GETFL) & O_DIRECT;
}

void chunk_allocate(struct moneta_file *file, uint64_t offset, uint64_t length)
{
	uint64_t start = offset - offset % CHUNK_SIZE;
	const struct moneta_extent chunk = { start, start, CHUNK_SIZE };
	struct translation found;
	struct extent_map *chunks;

	/* DFS has nothing to allocate. */
	if (LOAD(file->growth) == GROWTH_BY_CHANNEL)
		return;
	if (chunks_are_off || length >= CHUNK_SIZE || extent_map_find(&file->map, offset, &found))
		return;
	chunks = chunks_of(file);
	if (!chunks || extent_map_find(chunks, start, &found) || extent_map_add(chunks, 0, &chunk))
		return;
	if (file_refresh_size(file) || start >= LOAD(file->size) || !is_worth_filling(file) ||
	    may_be_refused(file, offset, length))
		return;
	sys(SYS_fallocate, file->fd, FALLOC_FL_KEEP_SIZE, start,
	    MIN(CHUNK_SIZE, LOAD(file->size) - start));
}
