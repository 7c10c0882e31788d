// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "device.h"
#include "message.h"

#define SECTOR_SIZE 512

static bool device_exists(int device)
{
	return file_exists(path_format(DEVICE_SYSFS, device).text);
}

int device_next(int from)
{
	for (int device = from; device < MONETA_MAX_DEVICES; device++)
		if (device_exists(device))
			return device;
	return -ENODEV;
}

static const char *after(const char *text, const char *prefix)
{
	return strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

/* Reads a number that ends the text, or is followed by `terminator`. */
static int parse_number(const char *text, char terminator)
{
	size_t digits = text ? strspn(text, "0123456789") : 0;

	if (!digits || digits > 6 || (text[digits] && text[digits] != terminator))
		return -ENODEV;
	return (int)strtol(text, NULL, 10);
}

static int parse_name(const char *text)
{
	const char *number = after(text, "/dev/" MONETA_DISK_NAME);

	if (!number)
		number = after(text, MONETA_DISK_NAME);
	return parse_number(number ? number : text, '\0');
}

static struct path sysfs_of(dev_t block_device)
{
	return path_format("/sys/dev/block/%u:%u", major(block_device), minor(block_device));
}

int device_of(dev_t block_device)
{
	char target[PATH_MAX] = "";
	const char *name;

	if (readlink(sysfs_of(block_device).text, target, sizeof(target) - 1) < 0)
		return -ENODEV;
	name = strrchr(target, '/');
	return name ? parse_number(after(name + 1, MONETA_DISK_NAME), 'p') : -ENODEV;
}

int device_find(const char *text)
{
	int device = parse_name(text);
	struct stat st;

	if (device >= 0 && !device_exists(device))
		return fail(-ENODEV, "there is no " DEVICE_NODE "; 'moneta list' shows the devices",
			    device);
	if (device >= 0)
		return device;
	if (stat(text, &st))
		return fail(-ENODEV, "cannot find '%s': %m; 'moneta list' shows the devices", text);
	device = device_of(S_ISBLK(st.st_mode) ? st.st_rdev : st.st_dev);
	if (device < 0)
		say("'%s' is neither a Moneta device nor on one; 'moneta list' shows the devices",
		    text);
	return device;
}

bool device_is_partition(const char *path)
{
	struct stat st;

	return !stat(path, &st) && S_ISBLK(st.st_mode) &&
	       file_exists(path_format("%s/partition", sysfs_of(st.st_rdev).text).text);
}

uint64_t device_size(int device)
{
	uint64_t sectors;

	if (file_read_number(path_format(DEVICE_SYSFS "/size", device).text, &sectors))
		return 0;
	return sectors * SECTOR_SIZE;
}

struct path device_group(int device, const char *group)
{
	return path_format(DEVICE_SYSFS "/moneta/%s", device, group);
}

int device_read(int device, const char *name, uint64_t *value)
{
	struct path path = device_group(device, name);
	int err = file_read_number(path.text, value);

	return err ? fail(err, "cannot read %s: %s", path.text, strerror(-err)) : 0;
}
