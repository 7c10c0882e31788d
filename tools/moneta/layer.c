// SPDX-License-Identifier: MIT
#include <blkid/blkid.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include <moneta/dfs.h>

#include "layer.h"
#include "message.h"
#include "size.h"

static int read_at(const char *path, void *buffer, size_t size, off_t offset)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC), err = 0;
	ssize_t got = fd < 0 ? -1 : pread(fd, buffer, size, offset);

	if (got != (ssize_t)size)
		err = got < 0 ? -errno : -EIO;
	if (fd >= 0)
		close(fd);
	return err ? fail(err, "cannot read '%s': %s", path, strerror(-err)) : 0;
}

int layer_find(struct layer *layer, struct backing *backing)
{
	static union {
		struct devsim_label label;
		char bytes[MONETA_FLASH_BLANK_SIZE];
	} start;
	int err = read_at(backing->path, &start, sizeof(start.label), 0);
	__u32 flags = 0;

	if (err)
		return err;
	layer->found = devsim_label_read(&start.label, &layer->geometry, &flags);
	if (layer->found == -EMEDIUMTYPE) {
		err = read_at(backing->path, &start, sizeof(start), 0);
		if (!err && !*backing->signature && devsim_is_zero(start.bytes, sizeof(start)))
			layer->found = -ENODATA;
	} else if (!layer->found && flags & DEVSIM_LABEL_UNFINISHED) {
		layer->found = *backing->signature ? -EMEDIUMTYPE : -ENODATA;
	} else {
		/* Any other signature is then a user's data that lies in a telling place. */
		snprintf(backing->signature, sizeof(backing->signature), "a flash layer");
		*backing->file_system = '\0';
	}
	return err;
}

int layer_refuse(const struct backing *backing, int error)
{
	const char *path = backing->path;

	switch (-error) {
	case EPROTONOSUPPORT:
		return fail(error,
			    "the flash layer on '%s' is of an unknown version; this is version %d",
			    path, DEVSIM_FLASH_VERSION);
	case ENOMEM:
		return fail(error, "there is too little memory for the flash layer on '%s'", path);
	case EUCLEAN:
		return fail(error,
			    "the flash layer on '%s' is damaged, and is left as it is; "
			    "--force erases it",
			    path);
	default:
		return backing_refuse(backing, error);
	}
}

static int check_sizes(const struct devsim_geometry *geometry, const struct backing *backing,
		       const struct devsim_flash_wish *wish)
{
	struct devsim_flash_wish same = *wish;
	struct devsim_geometry wished;

	if (devsim_backing_size(geometry) > backing->size)
		return fail(-EINVAL, "'%s' is cut short: the flash layer on it takes %s",
			    backing->path, size_format(devsim_backing_size(geometry)).text);
	if (wish->virtual_size && wish->virtual_size != geometry->sectors * DEVSIM_SECTOR)
		return fail(-EINVAL, "the flash layer on '%s' exports %s; leave out virtual_size",
			    backing->path, size_format(geometry->sectors * DEVSIM_SECTOR).text);
	same.block_size = (__u64)geometry->block_pages * DEVSIM_PAGE_DATA;
	if (wish->size &&
	    (devsim_geometry_plan(&wished, &same) || wished.blocks != geometry->blocks))
		return fail(-EINVAL, "the flash on '%s' has %s; leave out --size", backing->path,
			    size_format(devsim_physical_size(geometry)).text);
	return 0;
}

int layer_check(const struct layer *layer, const struct backing *backing,
		const struct devsim_flash_wish *wish)
{
	if (layer->found == -ENODATA)
		return 0;
	if (layer->found == -EMEDIUMTYPE)
		return fail(-EEXIST, "'%s' holds %s, not a flash layer; add --force to erase it",
			    backing->path, *backing->signature ? backing->signature : "data");
	if (layer->found)
		return layer_refuse(backing, layer->found);
	return check_sizes(&layer->geometry, backing, wish);
}

int layer_plan(struct layer *layer, const struct devsim_flash_wish *wish)
{
	struct devsim_flash_wish whole = *wish;
	const char *why;

	if (wish->room && wish->size > wish->room)
		return fail(-EINVAL, "--size is more than the backing's %s",
			    size_format(wish->room).text);
	whole.size = wish->size ?: wish->room;
	why = devsim_geometry_plan(&layer->geometry, &whole);
	return why ? fail(-EINVAL, "%s", why) : 0;
}

static int wipe(int fd)
{
	blkid_probe probe = blkid_new_probe();
	int result = probe ? blkid_probe_set_device(probe, fd, 0, 0) : -1;

	if (!result) {
		blkid_probe_set_superblocks_flags(probe, BLKID_SUBLKS_MAGIC | BLKID_SUBLKS_BADCSUM);
		blkid_probe_enable_partitions(probe, 1);
		blkid_probe_set_partitions_flags(probe, BLKID_PARTS_MAGIC | BLKID_PARTS_FORCE_GPT);
	}
	while (!result && !(result = blkid_do_probe(probe)))
		result = blkid_do_wipe(probe, 0);
	blkid_free_probe(probe);
	return result < 0 || fsync(fd) ? -EIO : 0;
}

int layer_wipe(const struct backing *backing)
{
	int fd = open(backing->path, O_RDWR | O_EXCL | O_CLOEXEC), err = fd < 0 ? -errno : wipe(fd);

	if (fd >= 0)
		close(fd);
	return err ? backing_refuse(backing, err) : 0;
}

uint64_t layer_safe_size(const struct layer *layer)
{
	return devsim_geometry_capacity(&layer->geometry, 0) / DEVSIM_PAGE_SECTORS *
	       DEVSIM_PAGE_DATA;
}

int layer_find_file_system(struct backing *disk)
{
	union dfs_record super;
	int err = backing_examine(disk);

	if (err || *disk->file_system)
		return err;
	/* libblkid does not know DFS. */
	err = read_at(disk->path, &super, sizeof(super), (off_t)DFS_SUPER_SECTOR * DFS_SECTOR_SIZE);
	if (err)
		return err;
	if (!dfs_has_signature(&super))
		return fail(-EINVAL, "the flash holds no file system to mount; leave out --mount");
	snprintf(disk->file_system, sizeof(disk->file_system), DFS_NAME);
	return 0;
}
