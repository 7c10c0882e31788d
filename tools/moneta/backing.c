// SPDX-License-Identifier: MIT
#include <blkid/blkid.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <moneta/control.h>

#include "backing.h"
#include "message.h"
#include "size.h"

#define PROBE_AMBIVALENT (-2)

int backing_refuse(const struct backing *backing, int error)
{
	const char *path = backing->path;

	switch (-error) {
	case ENOENT:
	case ENXIO:
		return fail(error, "there is no device '%s'; 'lsblk' shows the block devices",
			    path);
	case ENOTBLK:
		return fail(error, "'%s' is not a block device; 'losetup' makes one of a file",
			    path);
	case EBUSY:
		return fail(error,
			    "'%s' is mounted or in use, or a part of it is; release it first",
			    path);
	case EROFS:
		return fail(error, "'%s' is read-only; a backing must be writable", path);
	case EMEDIUMTYPE:
		return fail(error, "'%s' is zoned, has blocks over 4 KiB, or is smaller than %s",
			    path, size_format(MONETA_MIN_DEVICE_SIZE).text);
	default:
		return fail(error, "cannot use '%s': %s", path, strerror(-error));
	}
}

static void describe(struct backing *backing, blkid_probe probe)
{
	const char *type = "unknown", *usage = "";

	blkid_probe_lookup_value(probe, "USAGE", &usage, NULL);
	if (!blkid_probe_lookup_value(probe, "TYPE", &type, NULL)) {
		snprintf(backing->signature, sizeof(backing->signature), "a signature (%s)", type);
	} else if (!blkid_probe_lookup_value(probe, "PTTYPE", &type, NULL)) {
		snprintf(backing->signature, sizeof(backing->signature), "a partition table (%s)",
			 type);
	}
	if (!strcmp(usage, "filesystem"))
		snprintf(backing->file_system, sizeof(backing->file_system), "%s", type);
}

/* A device that cannot be read must not pass for an empty one. */
static int find_signature(struct backing *backing, int fd)
{
	blkid_probe probe = blkid_new_probe();
	int found = -1;

	if (!probe)
		return -ENOMEM;
	if (!blkid_probe_set_device(probe, fd, 0, 0)) {
		/* A file system with a damaged superblock can still be repaired. */
		blkid_probe_set_superblocks_flags(probe, BLKID_SUBLKS_TYPE | BLKID_SUBLKS_USAGE |
								 BLKID_SUBLKS_BADCSUM);
		blkid_probe_enable_partitions(probe, 1);
		found = blkid_do_safeprobe(probe);
	}
	if (found == 0)
		describe(backing, probe);
	else if (found == PROBE_AMBIVALENT)
		snprintf(backing->signature, sizeof(backing->signature), "several signatures");
	blkid_free_probe(probe);
	return found == -1 ? -EIO : 0;
}

static int examine_open(struct backing *backing, int fd)
{
	int read_only;

	if (ioctl(fd, BLKROGET, &read_only) || ioctl(fd, BLKGETSIZE64, &backing->size))
		return -errno;
	if (read_only)
		return -EROFS;
	if (backing->size < MONETA_MIN_DEVICE_SIZE)
		return -EMEDIUMTYPE;
	return find_signature(backing, fd);
}

int backing_examine(struct backing *backing)
{
	struct stat st;
	int fd, err;

	if (stat(backing->path, &st))
		return backing_refuse(backing, -errno);
	if (!S_ISBLK(st.st_mode))
		return backing_refuse(backing, -ENOTBLK);
	backing->number = st.st_rdev;
	fd = open(backing->path, O_RDONLY | O_EXCL | O_CLOEXEC);
	if (fd < 0)
		return backing_refuse(backing, -errno);
	err = examine_open(backing, fd);
	close(fd);
	return err ? backing_refuse(backing, err) : 0;
}
