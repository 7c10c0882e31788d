// SPDX-License-Identifier: MIT

#include "volume.h"

#include <endian.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>
#include <zlib.h>

__u32 dfs_crc32(__u32 crc, const void *data, size_t length)
{
	return crc32(crc, data, length);
}

static bool is_partition(dev_t device)
{
	char path[64];

	snprintf(path, sizeof(path), "/sys/dev/block/%u:%u/partition", major(device),
		 minor(device));
	return !access(path, F_OK);
}

void volume_open(struct volume *volume, bool writable)
{
	struct moneta_flash_info info = { .size = sizeof(info) };
	int status = volume->failure_status;
	struct stat node;
	uint64_t bytes;

	if (stat(volume->path, &node))
		err(status, "cannot open %s", volume->path);
	if (!S_ISBLK(node.st_mode))
		errx(status, "%s is not a block device; make one with 'moneta create --flash'",
		     volume->path);
	volume->fd = open(volume->path, (writable ? O_RDWR : O_RDONLY) | O_EXCL | O_DIRECT);
	if (volume->fd < 0 && errno == EBUSY)
		errx(status, "%s is in use; unmount it first", volume->path);
	if (volume->fd < 0 || ioctl(volume->fd, BLKGETSIZE64, &bytes))
		err(status, "cannot open %s", volume->path);
	if (ioctl(volume->fd, MONETA_IOC_FLASH_INFO, &info))
		errx(status, "%s has no flash layer; make a device with 'moneta create --flash'",
		     volume->path);
	if (is_partition(node.st_rdev))
		errx(status, "%s is a partition, and DFS needs the whole disk", volume->path);
	volume->sectors = bytes >> DFS_SECTOR_SHIFT;
}

void volume_close(struct volume *volume, bool writable)
{
	if ((writable && fsync(volume->fd)) || close(volume->fd))
		err(volume->failure_status, "cannot write to %s", volume->path);
}

/* @records is aligned to a sector. */
bool volume_read(const struct volume *volume, uint64_t sector, union dfs_record *records,
		 unsigned int count)
{
	ssize_t bytes = count * sizeof(*records);

	return pread(volume->fd, records, bytes, (off_t)(sector << DFS_SECTOR_SHIFT)) == bytes;
}

static struct moneta_flash_query ask(const struct volume *volume, uint64_t sector, uint64_t end,
				     uint32_t flags)
{
	struct moneta_flash_query query = {
		.size = sizeof(query),
		.flags = flags,
		.offset = sector << DFS_SECTOR_SHIFT,
		.length = (end - sector) << DFS_SECTOR_SHIFT,
	};

	if (sector < end && ioctl(volume->fd, MONETA_IOC_FLASH_QUERY, &query))
		err(volume->failure_status, "cannot ask %s what it holds", volume->path);
	return query;
}

uint64_t volume_next_held(const struct volume *volume, uint64_t *sector, uint64_t end)
{
	struct moneta_flash_query query = ask(volume, *sector, end, 0);

	if (query.run_length)
		*sector = query.run_offset >> DFS_SECTOR_SHIFT;
	return query.run_length >> DFS_SECTOR_SHIFT;
}

uint64_t volume_count_held(const struct volume *volume, uint64_t sector, uint64_t end)
{
	return ask(volume, sector, end, MONETA_FLASH_COUNT).held >> DFS_SECTOR_SHIFT;
}

void volume_update(const struct volume *volume, const struct moneta_flash_range *ranges,
		   unsigned int count)
{
	struct moneta_flash_update update = {
		.size = sizeof(update),
		.ranges = (uintptr_t)ranges,
		.count = count,
	};

	if (ioctl(volume->fd, MONETA_IOC_FLASH_UPDATE, &update))
		err(volume->failure_status, "cannot write to %s", volume->path);
}

struct moneta_flash_range range_of_data(uint64_t sector, const union dfs_record *data)
{
	return (struct moneta_flash_range){
		.kind = MONETA_FLASH_WRITE,
		.offset = sector << DFS_SECTOR_SHIFT,
		.length = sizeof(*data),
		.source = (uintptr_t)data,
	};
}

struct moneta_flash_range range_of_record(uint64_t sector, union dfs_record *record)
{
	record->checksum = dfs_checksum(record, sector);
	return range_of_data(sector, record);
}

struct moneta_flash_range range_to_trim(uint64_t sector, uint64_t count)
{
	return (struct moneta_flash_range){
		.kind = MONETA_FLASH_TRIM,
		.offset = sector << DFS_SECTOR_SHIFT,
		.length = count << DFS_SECTOR_SHIFT,
	};
}

union dfs_record record_of_directory(uint32_t chunk, uint32_t permissions)
{
	union dfs_record record = { .bytes = { 0 } };
	struct dfs_time time = { 0 };
	struct timespec now;

	clock_gettime(CLOCK_REALTIME_COARSE, &now);
	time.seconds = htole64(now.tv_sec);
	time.nanoseconds = htole32(now.tv_nsec);
	record.inode = (struct dfs_inode){
		.magic = htole32(DFS_INODE_MAGIC),
		.generation = htole32(arc4random()),
		.mode = htole32(S_IFDIR | permissions),
		.links = htole32(2),
		.chunk = htole32(chunk),
		.size = htole64(DFS_BLOCK_SIZE),
		.accessed = time,
		.modified = time,
		.changed = time,
		.born = time,
	};
	return record;
}

union dfs_record record_of_owner(uint32_t inode)
{
	union dfs_record record = { .bytes = { 0 } };

	record.note = (struct dfs_note){ htole32(DFS_OWNER_MAGIC), htole32(inode) };
	return record;
}
