// SPDX-License-Identifier: MIT
/* Each sector that the device holds must belong to something, and nothing lie past a file's end. */

#include <endian.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/param.h>

#include "check.h"

#define BLOCK_SECTORS (DFS_BLOCK_SIZE / DFS_SECTOR_SIZE)

struct span {
	uint64_t start;
	uint64_t end;
};

struct spans {
	struct span *items;
	size_t count;
};

static void allow(struct spans *spans, uint64_t start, uint64_t length)
{
	spans->items = grow_array(spans->items, spans->count, sizeof(*spans->items));
	spans->items[spans->count++] = (struct span){ start, start + length };
}

static int compare_spans(const void *left, const void *right)
{
	const struct span *a = left, *b = right;

	return (a->start > b->start) - (a->start < b->start);
}

/* The next mount clears what a pending file has past its size. */
static bool may_have_grown(const struct file *file)
{
	return file->pending && S_ISREG(le32toh(file->inode.mode));
}

static uint64_t sectors_in_use(const struct dfs_layout *layout, const struct file *file)
{
	if (is_directory(file))
		return dfs_directory_sectors(layout);
	if (may_have_grown(file))
		return dfs_room_bytes(layout, le32toh(file->inode.chunk)) / DFS_SECTOR_SIZE;
	return roundup(le64toh(file->inode.size), DFS_BLOCK_SIZE) / DFS_SECTOR_SIZE;
}

static void check_tail(struct check *check, const struct file *file)
{
	union dfs_record block[BLOCK_SECTORS] __attribute__((aligned(DFS_SECTOR_SIZE)));
	static const char zeros[DFS_BLOCK_SIZE];
	uint64_t size = le64toh(file->inode.size);
	uint64_t start = room_of(check, file) + size / DFS_BLOCK_SIZE * BLOCK_SECTORS;
	size_t used = size % DFS_BLOCK_SIZE, kept = howmany(used, DFS_SECTOR_SIZE);
	struct moneta_flash_range ranges[2];

	/* Data that cannot be read is no fault of the file system's. */
	if (!used || may_have_grown(file) ||
	    !volume_read(&check->volume, start, block, BLOCK_SECTORS) ||
	    !memcmp((char *)block + used, zeros, DFS_BLOCK_SIZE - used) ||
	    !problem(check, "inode %u has data past its end: clear that", file->number))
		return;
	memset((char *)block + used, 0, DFS_BLOCK_SIZE - used);
	ranges[0] = range_of_data(start + kept - 1, &block[kept - 1]);
	ranges[1] = range_to_trim(start + kept, BLOCK_SECTORS - kept);
	volume_update(&check->volume, ranges, kept < BLOCK_SECTORS ? 2 : 1);
}

static void check_empty(struct check *check, uint64_t start, uint64_t end)
{
	uint64_t held;

	if (!volume_next_held(&check->volume, &start, end))
		return;
	held = volume_count_held(&check->volume, start, end);
	if (problem(check, "%" PRIu64 " sectors from %" PRIu64 " on belong to nothing: free them",
		    held, start))
		volume_change(&check->volume, range_to_trim(start, end - start));
}

void check_space(struct check *check)
{
	const struct dfs_layout *layout = &check->volume.layout;
	struct spans spans = { 0 };
	uint64_t at = 0;

	allow(&spans, 0, DFS_SUPER_SECTOR + 1);
	/* check_inodes() has seen to each record of these. */
	allow(&spans, dfs_table_sector(layout, DFS_INODES, 1), layout->nr_inodes - 1);
	allow(&spans, dfs_table_sector(layout, DFS_PENDING, 1), layout->nr_inodes - 1);
	for (struct file *file = check->files; file < check->files + check->nr_files; file++) {
		uint32_t chunk = le32toh(file->inode.chunk);

		if (chunk)
			allow(&spans, dfs_table_sector(layout, DFS_OWNERS, chunk), 1);
		allow(&spans, room_of(check, file), sectors_in_use(layout, file));
		check_tail(check, file);
	}

	qsort(spans.items, spans.count, sizeof(*spans.items), compare_spans);
	for (size_t i = 0; i < spans.count; i++) {
		check_empty(check, at, spans.items[i].start);
		at = spans.items[i].end;
	}
	check_empty(check, at, check->volume.sectors);
	free(spans.items);
}
