/* SPDX-License-Identifier: MIT */
/*
 * The passes of fsck.dfs. Each goes on as if what it found had been repaired,
 * so a run that only checks finds what a repair would.
 */
#ifndef DFS_TOOL_CHECK_H
#define DFS_TOOL_CHECK_H

#include "volume.h"

/* As fsck(8) defines them. */
enum fsck_status {
	FSCK_CLEAN = 0,
	FSCK_REPAIRED = 1,
	FSCK_DAMAGED = 4,
	FSCK_FAILED = 8,
	FSCK_USAGE = 16,
};

/* A sound inode. */
struct file {
	uint32_t number;
	struct dfs_inode inode;
	bool pending;
	uint32_t names;
	uint32_t subdirectories;
	/* Of a directory that has a name. */
	uint32_t parent;
	uint64_t entry_sector;
	uint32_t visited_by; /* the last directory from which the way up led through this one */
};

struct check {
	struct volume volume;
	uint64_t hash_key[2];
	bool repair;
	uint64_t problems;
	struct file *files; /* by rising number */
	size_t nr_files;
	uint32_t lost_and_found; /* its inode, or zero */
};

/* Reports a problem and its remedy. Returns whether the caller is to repair it. */
bool problem(struct check *check, const char *format, ...) __attribute__((format(printf, 2, 3)));
void *grow_array(void *array, size_t count, size_t size);

/* Visits each held sector of [@start, @end). One that cannot be read comes as zeros. */
void walk_records(struct check *check, uint64_t start, uint64_t end,
		  void (*visit)(struct check *, uint64_t, const union dfs_record *, void *),
		  void *context);

struct file *find_file(const struct check *check, uint32_t number);
/* Other pointers to files are no longer valid afterwards. */
struct file *add_directory(struct check *check, uint32_t number, uint32_t chunk, uint32_t mode);
void store_file(const struct check *check, const struct file *file);

static inline bool is_directory(const struct file *file)
{
	return S_ISDIR(__le32_to_cpu(file->inode.mode));
}

static inline uint64_t room_of(const struct check *check, const struct file *file)
{
	return dfs_room_start(&check->volume.layout, file->number,
			      __le32_to_cpu(file->inode.chunk));
}

/* In this order. */
void check_inodes(struct check *check);
void check_names(struct check *check);
void check_space(struct check *check);
void check_links(struct check *check);

#endif /* DFS_TOOL_CHECK_H */
