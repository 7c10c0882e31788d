/* SPDX-License-Identifier: MIT */
/* A flash device as mkfs.dfs and fsck.dfs see it. Addresses and counts are in sectors. */
#ifndef DFS_TOOL_VOLUME_H
#define DFS_TOOL_VOLUME_H

#include <stdint.h>

#include <moneta/dfs.h>
#include <moneta/flash.h>

struct volume {
	const char *path;
	int fd;
	int failure_status; /* with which the program ends if the device cannot be used */
	uint64_t sectors;
	struct dfs_layout layout;
};

/* All of these but volume_read() end the program on failure, and say why. */
void volume_open(struct volume *volume, bool writable);
/* Makes all changes durable. */
void volume_close(struct volume *volume, bool writable);

bool volume_read(const struct volume *volume, uint64_t sector, union dfs_record *records,
		 unsigned int count);
/* Returns the length of the first held run in [*@sector, @end), and moves *@sector to it. */
uint64_t volume_next_held(const struct volume *volume, uint64_t *sector, uint64_t end);
uint64_t volume_count_held(const struct volume *volume, uint64_t sector, uint64_t end);

/* All or none. */
void volume_update(const struct volume *volume, const struct moneta_flash_range *ranges,
		   unsigned int count);
struct moneta_flash_range range_of_data(uint64_t sector, const union dfs_record *data);
/* Sets the record's checksum. */
struct moneta_flash_range range_of_record(uint64_t sector, union dfs_record *record);
struct moneta_flash_range range_to_trim(uint64_t sector, uint64_t count);

static inline void volume_change(const struct volume *volume, struct moneta_flash_range range)
{
	volume_update(volume, &range, 1);
}

/* Fresh records. The directory is root's, empty and as old as now. */
union dfs_record record_of_directory(uint32_t chunk, uint32_t permissions);
union dfs_record record_of_owner(uint32_t inode);

#endif /* DFS_TOOL_VOLUME_H */
