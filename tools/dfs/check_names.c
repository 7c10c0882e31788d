// SPDX-License-Identifier: MIT
/* Directories, the tree that they form, and the counts of links. */

#include <endian.h>
#include <err.h>
#include <inttypes.h>
#include <stdio.h>

#include "check.h"
#include "siphash.h"

#define LOST_AND_FOUND "lost+found"

/* A directory that is being read, and the sound entries of its current bucket. */
struct listing {
	struct file *directory;
	uint64_t bucket;
	unsigned int count;
	struct dfs_entry entries[DFS_BUCKET_SECTORS];
};

static uint64_t bucket_of(const struct check *check, const struct file *directory, const char *name,
			  size_t length)
{
	return room_of(check, directory) +
	       dfs_bucket_start(&check->volume.layout, siphash(check->hash_key, name, length));
}

static bool has_name(const struct dfs_entry *entry, const char *name, size_t length)
{
	return entry->length == length && !memcmp(entry->name, name, length);
}

static const char *check_place(const struct check *check, struct listing *listing, uint64_t sector,
			       const struct dfs_entry *entry)
{
	uint64_t bucket = sector - sector % DFS_BUCKET_SECTORS;

	if (bucket != bucket_of(check, listing->directory, entry->name, entry->length))
		return "the wrong place";
	if (bucket != listing->bucket)
		listing->count = 0;
	listing->bucket = bucket;
	for (unsigned int i = 0; i < listing->count; i++)
		if (has_name(&listing->entries[i], entry->name, entry->length))
			return "another's name";
	return NULL;
}

static const char *check_file(const struct file *file, const struct dfs_entry *entry)
{
	if (!file || file->inode.generation != entry->generation ||
	    dfs_type_of(le32toh(file->inode.mode)) != entry->type)
		return "lost its inode";
	return is_directory(file) && file->names ? "a directory that has a name already" : NULL;
}

static void count_name(struct file *directory, struct file *file, uint64_t sector)
{
	file->names++;
	if (!is_directory(file))
		return;
	directory->subdirectories++;
	file->parent = directory->number;
	file->entry_sector = sector;
}

static void visit_entry(struct check *check, uint64_t sector, const union dfs_record *record,
			void *context)
{
	const struct dfs_entry *entry = &record->entry;
	struct file *file = find_file(check, le32toh(entry->inode));
	const char *wrong = dfs_check_entry(&check->volume.layout, record, sector);
	struct listing *listing = context;

	wrong = wrong ?: check_place(check, listing, sector, entry);
	wrong = wrong ?: check_file(file, entry);
	if (wrong) {
		if (problem(check,
			    "in directory %u, the entry in sector %" PRIu64 " has %s: remove it",
			    listing->directory->number, sector, wrong))
			volume_change(&check->volume, range_to_trim(sector, 1));
		return;
	}
	listing->entries[listing->count++] = *entry;
	count_name(listing->directory, file, sector);
	if (listing->directory->number == DFS_ROOT_INODE && is_directory(file) &&
	    has_name(entry, LOST_AND_FOUND, strlen(LOST_AND_FOUND)))
		check->lost_and_found = file->number;
}

/* Goes up from @start. Coming to where this very walk has been is a loop, which is cut there. */
static void check_way_up(struct check *check, struct file *start)
{
	struct file *file = start;

	while (file->names && !file->visited_by) {
		file->visited_by = start->number;
		file = find_file(check, file->parent);
	}
	if (!file->names || file->visited_by != start->number)
		return;
	if (problem(check, "directory %u lies inside itself: remove its name", file->number))
		volume_change(&check->volume, range_to_trim(file->entry_sector, 1));
	file->names = 0;
	find_file(check, file->parent)->subdirectories--;
}

void check_names(struct check *check)
{
	uint64_t length = dfs_directory_sectors(&check->volume.layout);
	struct file *end = check->files + check->nr_files;

	for (struct file *file = check->files; file < end; file++) {
		struct listing listing = { .directory = file };

		if (is_directory(file))
			walk_records(check, room_of(check, file), room_of(check, file) + length,
				     visit_entry, &listing);
	}
	for (struct file *file = check->files; file < end; file++)
		if (is_directory(file))
			check_way_up(check, file);
}

/* Returns a free sector for @name, or zero if the name is taken or its bucket full. */
static uint64_t free_slot(const struct check *check, const struct file *directory, const char *name)
{
	union dfs_record slots[DFS_BUCKET_SECTORS] __attribute__((aligned(DFS_SECTOR_SIZE)));
	uint64_t bucket = bucket_of(check, directory, name, strlen(name)), found = 0;

	if (!volume_read(&check->volume, bucket, slots, DFS_BUCKET_SECTORS))
		err(FSCK_FAILED, "cannot read %s", check->volume.path);
	for (unsigned int i = 0; i < DFS_BUCKET_SECTORS; i++) {
		if (!slots[i].magic)
			found = found ?: bucket + i;
		else if (has_name(&slots[i].entry, name, strlen(name)))
			return 0;
	}
	return found;
}

/* The name is @stem, or that with a number. */
static void add_name(struct check *check, struct file *directory, struct file *file,
		     const char *stem)
{
	union dfs_record record = { .bytes = { 0 } };
	struct dfs_entry *entry = &record.entry;
	uint64_t sector = 0;

	for (unsigned int tries = 0; !sector; tries++) {
		entry->length = snprintf(entry->name, sizeof(entry->name), tries ? "%s.%u" : "%s",
					 stem, tries);
		sector = free_slot(check, directory, entry->name);
	}
	entry->magic = htole32(DFS_ENTRY_MAGIC);
	entry->inode = htole32(file->number);
	entry->generation = file->inode.generation;
	entry->type = dfs_type_of(le32toh(file->inode.mode));
	volume_change(&check->volume, range_of_record(sector, &record));
	count_name(directory, file, sector);
}

static uint32_t free_index(const struct check *check, enum dfs_table table, uint32_t first,
			   uint32_t end)
{
	uint64_t base = dfs_table_sector(&check->volume.layout, table, 0), sector = base + first;
	uint64_t run = volume_next_held(&check->volume, &sector, base + end);
	uint32_t index = run && sector == base + first ? first + run : first;

	if (index == end)
		errx(FSCK_FAILED, "%s has no room for " LOST_AND_FOUND, check->volume.path);
	return index;
}

/* Only root may look in: the files may come from private directories. */
static void make_lost_and_found(struct check *check)
{
	const struct dfs_layout *layout = &check->volume.layout;
	uint32_t number = free_index(check, DFS_INODES, DFS_ROOT_INODE, layout->nr_inodes);
	uint32_t chunk = free_index(check, DFS_OWNERS, dfs_first_large_chunk(layout),
				    layout->nr_chunks);
	struct file *directory = add_directory(check, number, chunk, 0700);

	add_name(check, find_file(check, DFS_ROOT_INODE), directory, LOST_AND_FOUND);
	check->lost_and_found = number;
}

/* Unlinked while it was open. The next mount deletes it. */
static bool is_orphan(const struct check *check, const struct file *file)
{
	uint64_t room = room_of(check, file);

	if (file->names || file->inode.links || !file->pending || file->number == DFS_ROOT_INODE)
		return false;
	return !is_directory(file) ||
	       !volume_count_held(&check->volume, room,
				  room + dfs_directory_sectors(&check->volume.layout));
}

static bool is_lost(const struct check *check, const struct file *file)
{
	return !file->names && file->number != DFS_ROOT_INODE && !is_orphan(check, file);
}

static void reconnect(struct check *check)
{
	for (size_t i = 0; check->repair && !check->lost_and_found && i < check->nr_files; i++)
		if (is_lost(check, &check->files[i]))
			make_lost_and_found(check);

	for (struct file *file = check->files; file < check->files + check->nr_files; file++) {
		char name[16];

		if (!is_lost(check, file))
			continue;
		snprintf(name, sizeof(name), "#%u", file->number);
		if (problem(check, "inode %u has no name: put it in /" LOST_AND_FOUND,
			    file->number))
			add_name(check, find_file(check, check->lost_and_found), file, name);
		else
			file->names = 1;
	}
}

void check_links(struct check *check)
{
	reconnect(check);
	for (struct file *file = check->files; file < check->files + check->nr_files; file++) {
		uint32_t links = is_directory(file) ? 2 + file->subdirectories : file->names;

		if (links == le32toh(file->inode.links) || is_orphan(check, file))
			continue;
		if (problem(check, "inode %u counts %u links: make it %u", file->number,
			    le32toh(file->inode.links), links)) {
			file->inode.links = htole32(links);
			store_file(check, file);
		}
	}
}
