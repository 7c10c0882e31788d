// SPDX-License-Identifier: MIT
/* The three tables of the system chunk. */

#include <endian.h>
#include <stdlib.h>

#include "check.h"

#define NO_ID  UINT32_MAX
#define NOBODY 65534

static int compare_numbers(const void *number, const void *file)
{
	uint32_t a = *(const uint32_t *)number, b = ((const struct file *)file)->number;

	return (a > b) - (a < b);
}

struct file *find_file(const struct check *check, uint32_t number)
{
	if (!check->nr_files)
		return NULL;
	return bsearch(&number, check->files, check->nr_files, sizeof(*check->files),
		       compare_numbers);
}

static struct file *add_file(struct check *check, uint32_t number, const struct dfs_inode *inode)
{
	size_t at = check->nr_files;

	check->files = grow_array(check->files, check->nr_files++, sizeof(*check->files));
	for (; at && check->files[at - 1].number > number; at--)
		check->files[at] = check->files[at - 1];
	check->files[at] = (struct file){ .number = number, .inode = *inode };
	return &check->files[at];
}

static uint64_t sector_of(const struct check *check, enum dfs_table table, uint32_t index)
{
	return dfs_table_sector(&check->volume.layout, table, index);
}

void store_file(const struct check *check, const struct file *file)
{
	union dfs_record record = { .bytes = { 0 } };

	record.inode = file->inode;
	volume_change(&check->volume,
		      range_of_record(sector_of(check, DFS_INODES, file->number), &record));
}

static void store_owner(const struct check *check, const struct file *file)
{
	uint64_t sector = sector_of(check, DFS_OWNERS, le32toh(file->inode.chunk));
	union dfs_record record = record_of_owner(file->number);

	volume_change(&check->volume, range_of_record(sector, &record));
}

struct file *add_directory(struct check *check, uint32_t number, uint32_t chunk, uint32_t mode)
{
	union dfs_record record = record_of_directory(chunk, mode);
	struct file *file = add_file(check, number, &record.inode);

	if (check->repair) {
		store_owner(check, file);
		store_file(check, file);
	}
	return file;
}

static void remove_sector(const struct check *check, uint64_t sector)
{
	volume_change(&check->volume, range_to_trim(sector, 1));
}

/* The root is always in the first chunk for large files, so its entries outlive its inode. */
static const char *check_root(const struct check *check, uint32_t number,
			      const struct dfs_inode *inode)
{
	bool in_first = le32toh(inode->chunk) == dfs_first_large_chunk(&check->volume.layout);

	if (number != DFS_ROOT_INODE)
		return in_first ? "the root's chunk" : NULL;
	return in_first && S_ISDIR(le32toh(inode->mode)) ? NULL : "no root directory in it";
}

static const char *check_target(const struct check *check, uint32_t number,
				const struct dfs_inode *inode)
{
	union dfs_record data[DFS_BLOCK_SIZE / DFS_SECTOR_SIZE]
		__attribute__((aligned(DFS_SECTOR_SIZE)));

	if (!S_ISLNK(le32toh(inode->mode)))
		return NULL;
	if (!volume_read(&check->volume, dfs_room_start(&check->volume.layout, number, 0), data,
			 sizeof(data) / sizeof(data[0])) ||
	    memchr(data, '\0', le64toh(inode->size)))
		return "a damaged target";
	return NULL;
}

/* The VFS lets nobody write or remove such a file, and shows it as NOBODY's already. */
static void check_ids(struct check *check, struct file *file)
{
	struct dfs_inode *inode = &file->inode;

	if ((le32toh(inode->uid) != NO_ID && le32toh(inode->gid) != NO_ID) ||
	    !problem(check, "inode %u has an impossible user or group: make that %u", file->number,
		     NOBODY))
		return;
	if (le32toh(inode->uid) == NO_ID)
		inode->uid = htole32(NOBODY);
	if (le32toh(inode->gid) == NO_ID)
		inode->gid = htole32(NOBODY);
	inode->mode &= ~htole32(S_ISUID | S_ISGID);
	store_file(check, file);
}

static void visit_inode(struct check *check, uint64_t sector, const union dfs_record *record,
			void *context __attribute__((unused)))
{
	uint32_t number = sector - sector_of(check, DFS_INODES, 0);
	const char *wrong = dfs_check_inode(&check->volume.layout, record, number);

	wrong = wrong ?: check_root(check, number, &record->inode);
	wrong = wrong ?: check_target(check, number, &record->inode);
	if (!wrong)
		check_ids(check, add_file(check, number, &record->inode));
	else if (problem(check, "inode %u has %s: remove it", number, wrong))
		remove_sector(check, sector);
}

static void visit_pending(struct check *check, uint64_t sector, const union dfs_record *record,
			  void *context __attribute__((unused)))
{
	uint32_t number = sector - sector_of(check, DFS_PENDING, 0);
	struct file *file = find_file(check, number);

	if (file && dfs_is_sealed(record, sector, DFS_PENDING_MAGIC) &&
	    le32toh(record->note.inode) == number)
		file->pending = true;
	else if (problem(check, "the pending note of inode %u is damaged or stray: remove it",
			 number))
		remove_sector(check, sector);
}

/* Returns the inode that the table names for @chunk, if that inode agrees; or zero. */
static uint32_t owner_of(const struct check *check, uint32_t chunk)
{
	union dfs_record record __attribute__((aligned(DFS_SECTOR_SIZE)));
	uint64_t sector = sector_of(check, DFS_OWNERS, chunk);
	const struct file *file;

	if (!volume_read(&check->volume, sector, &record, 1) ||
	    !dfs_is_sealed(&record, sector, DFS_OWNER_MAGIC))
		return 0;
	file = find_file(check, le32toh(record.note.inode));
	return file && le32toh(file->inode.chunk) == chunk ? file->number : 0;
}

static bool is_claimed_before(const struct check *check, const struct file *file)
{
	for (const struct file *other = check->files; other < file; other++)
		if (other->inode.chunk == file->inode.chunk)
			return true;
	return false;
}

/* Returns whether the file stays. */
static bool check_chunk(struct check *check, const struct file *file)
{
	uint32_t chunk = le32toh(file->inode.chunk), owner = owner_of(check, chunk);

	if (owner == file->number)
		return true;
	if (!owner && !is_claimed_before(check, file)) {
		if (problem(check, "chunk %u has no owner: give it to inode %u", chunk,
			    file->number))
			store_owner(check, file);
		return true;
	}
	if (problem(check, "inode %u has another's chunk: remove it", file->number))
		remove_sector(check, sector_of(check, DFS_INODES, file->number));
	return false;
}

static void check_chunks(struct check *check)
{
	for (size_t i = 0; i < check->nr_files;) {
		struct file *file = &check->files[i];

		if (!file->inode.chunk || check_chunk(check, file))
			i++;
		else
			memmove(file, file + 1, (--check->nr_files - i) * sizeof(*file));
	}
}

void check_inodes(struct check *check)
{
	const struct dfs_layout *layout = &check->volume.layout;

	walk_records(check, sector_of(check, DFS_INODES, DFS_ROOT_INODE),
		     sector_of(check, DFS_INODES, layout->nr_inodes), visit_inode, NULL);
	check_chunks(check);
	if (!find_file(check, DFS_ROOT_INODE)) {
		problem(check, "the root directory has no inode: make one");
		add_directory(check, DFS_ROOT_INODE, dfs_first_large_chunk(layout), 0755);
	}
	walk_records(check, sector_of(check, DFS_PENDING, DFS_ROOT_INODE),
		     sector_of(check, DFS_PENDING, layout->nr_inodes), visit_pending, NULL);
}
