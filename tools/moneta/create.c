// SPDX-License-Identifier: MIT
#include <errno.h>
#include <grp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include <moneta/control.h>

#include "admin.h"
#include "backing.h"
#include "command.h"
#include "destroy.h"
#include "device.h"
#include "directory.h"
#include "keys.h"
#include "message.h"
#include "mkfs.h"
#include "module.h"
#include "profile.h"
#include "settings.h"
#include "size.h"
#include "up.h"

#define DEFAULT_SIZE (1ULL << 30)
#define NO_GROUP     ((gid_t) - 1)

struct request {
	uint64_t size;		/* zero until it is known */
	struct backing backing; /* if it has a path */
	bool force;
	struct settings settings; /* of the device and of its profile */
	const char *profile;
	struct devsim_params params;
	const struct mkfs *mkfs;
	const char *mount_point;
	gid_t group;
};

static uint64_t parse_size(const char *text)
{
	const char *why;
	uint64_t size;

	if (size_parse(text, &size, &why))
		usage_error("the size '%s' %s", text, why);
	if (size < MONETA_MIN_DEVICE_SIZE)
		usage_error("the size '%s' is too small: a device has at least %s", text,
			    size_format(MONETA_MIN_DEVICE_SIZE).text);
	return (size + MONETA_DEVICE_SIZE_UNIT - 1) / MONETA_DEVICE_SIZE_UNIT *
	       MONETA_DEVICE_SIZE_UNIT;
}

static gid_t parse_group(const char *text)
{
	const struct group *group = getgrnam(text);
	unsigned long long number = strtoull(text, NULL, 10);

	if (group)
		return group->gr_gid;
	if (!*text || text[strspn(text, "0123456789")] || number >= NO_GROUP)
		usage_error("there is no group '%s': add it with 'groupadd'", text);
	return (gid_t)number;
}

static void parse_option(struct request *request, int option, char *value)
{
	switch (option) {
	case 's':
		request->size = parse_size(value);
		break;
	case 'S':
		settings_add(&request->settings, value);
		break;
	case 'p':
		request->profile = value;
		break;
	case 'b':
		if (!*value)
			usage_error("--backing needs a block device");
		request->backing.path = value;
		break;
	case 'F':
		request->force = true;
		break;
	case 'f':
		request->mkfs = mkfs_find(value);
		if (!request->mkfs)
			usage_error("--mkfs takes " MKFS_TYPES ", not '%s'", value);
		break;
	case 'm':
		if (!*value)
			usage_error("--mount needs a directory");
		request->mount_point = value;
		break;
	default:
		request->group = parse_group(value);
	}
}

static void parse_arguments(int argc, char **argv, struct request *request)
{
	static const struct option options[] = {
		{ "size", required_argument, NULL, 's' },
		{ "profile", required_argument, NULL, 'p' },
		{ "set", required_argument, NULL, 'S' },
		{ "backing", required_argument, NULL, 'b' },
		{ "force", no_argument, NULL, 'F' },
		{ "mkfs", required_argument, NULL, 'f' },
		{ "mount", required_argument, NULL, 'm' },
		{ "group", required_argument, NULL, 'g' },
		COMMON_OPTIONS,
	};
	int option;

	*request = (struct request){ .group = NO_GROUP };
	while ((option = command_option(argc, argv, options)) >= 0)
		parse_option(request, option, optarg);
	command_no_operands(argc, argv);
	if (request->force && !(request->backing.path && request->mkfs))
		usage_error("--force goes with --backing and --mkfs");
	if (request->backing.path && request->size)
		usage_error("a device is as large as its --backing; for less, use a partition");
	if (request->backing.path)
		return;
	if (request->mount_point && !request->mkfs)
		usage_error("--mount needs --mkfs, since a new device is empty");
	if (!request->size)
		request->size = DEFAULT_SIZE;
}

static int set_profile_key(struct request *request, const struct setting *setting)
{
	int key = key_find(setting->key);

	if (key < 0)
		return 0;
	if (!request->profile)
		usage_error("%s is a profile key: add --profile, as in --profile moneta-d",
			    setting->key);
	if (key == DEVSIM_KEY_capacity)
		usage_error("a device's capacity is its --size");
	if (devsim_keys[key].flags & DEVSIM_HOST)
		say("%s matters only to 'moneta sim', and has no effect here", setting->key);
	return keys_set(&request->params, setting);
}

/* Exits on failure, since nothing has been changed yet. */
static void read_profile(struct request *request)
{
	if (request->profile && profile_load(&request->params, request->profile))
		exit(EXIT_FAILURE);
	for (size_t i = 0; i < request->settings.count; i++)
		if (set_profile_key(request, &request->settings.at[i]))
			exit(EXIT_USAGE);
	/* A backing's size is not known yet. */
	request->params.capacity = request->size ?: DEFAULT_SIZE;
	if (request->profile && keys_check(&request->params))
		exit(EXIT_USAGE);
	if (request->backing.path && request->params.gap_interval)
		usage_error("start-gap would move the data on '%s'; add --set gap_interval=0",
			    request->backing.path);
}

/* Unknown counts as plenty: the module has the last word. */
static uint64_t free_memory(void)
{
	static const char label[] = "MemAvailable:";
	const char *line;
	char text[512];

	file_read("/proc/meminfo", text, sizeof(text));
	line = strstr(text, label);
	return line ? strtoull(line + strlen(label), NULL, 10) * 1024 : UINT64_MAX;
}

static int refuse_size(uint64_t size)
{
	return fail(-ENOMEM,
		    "a device of %s does not fit in memory, of which %s is free; lower --size",
		    size_format(size).text, size_format(free_memory()).text);
}

static int check_backing(struct request *request)
{
	struct backing *backing = &request->backing;
	int err = backing_examine(backing);

	if (err)
		return err;
	request->size = backing->size;
	request->params.capacity = backing->size;
	if (request->profile && keys_check(&request->params))
		return -EINVAL;
	if (request->mkfs && *backing->signature && !request->force)
		return fail(
			-EEXIST,
			"'%s' holds %s; leave out --mkfs to keep it, or add --force to erase it",
			backing->path, backing->signature);
	if (request->mount_point && !request->mkfs && !*backing->file_system)
		return fail(-EINVAL, "'%s' holds no file system to mount; %s", backing->path,
			    *backing->signature ? "leave out --mount" : "add --mkfs");
	return 0;
}

/* Finds what it can before anything is made. */
static int check_request(struct request *request)
{
	int err = 0;

	if (request->backing.path)
		err = check_backing(request);
	else if (request->size > free_memory())
		err = refuse_size(request->size);
	if (err)
		return err;
	return request->mkfs ? mkfs_check(request->mkfs, request->size) : 0;
}

static void list_values(const struct devsim_params *params, struct moneta_value *values)
{
	for (int key = 0; key < DEVSIM_KEYS; key++) {
		values[key] = (struct moneta_value){ .value = params->values[key] };
		snprintf(values[key].key, sizeof(values[key].key), "%s", devsim_keys[key].name);
	}
}

static int add_device(const struct request *request)
{
	struct moneta_create create = { .size = sizeof(create),
					.backing = request->backing.number };
	struct moneta_value values[DEVSIM_KEYS];
	int device;

	if (!create.backing)
		create.device_size = request->size;
	if (request->profile) {
		list_values(&request->params, values);
		create.profile = (uintptr_t)values;
		create.profile_count = DEVSIM_KEYS;
	}
	device = module_control(MONETA_IOC_CREATE, (unsigned long)&create);
	if (device == -ENOMEM && !create.backing)
		return refuse_size(request->size);
	if (device == -ENOSPC)
		return fail(device,
			    "there are already %d devices; remove one with 'moneta destroy'",
			    MONETA_MAX_DEVICES);
	if (device < 0 && create.backing)
		return backing_refuse(&request->backing, device);
	if (device < 0)
		return fail(device, "cannot create a device: %s", strerror(-device));
	return device;
}

static int share_channels(int device, gid_t group)
{
	struct path node = path_format(DEVICE_CHANNEL_NODE, device);

	if (chown(node.text, 0, group) || chmod(node.text, 0660))
		return fail(-errno, "cannot give the group access to %s: %m", node.text);
	return 0;
}

/* The last step: a device whose name the caller did not get is of no use to it. */
static int announce(const char *node)
{
	int err = admin_interrupted();

	if (err)
		return err;
	puts(node);
	return output_flush();
}

static int mount_and_announce(const struct request *request, const char *node)
{
	const char *type = request->mkfs ? request->mkfs->type : request->backing.file_system;
	const char *point = request->mount_point;
	struct directory directory;
	int err = directory_make(&directory, point);

	if (err)
		return fail(err, "cannot make the directory '%s': %s; choose another --mount",
			    point, strerror(-err));
	if (mount(node, point, type, 0, NULL)) {
		err = fail(-errno, "cannot mount %s on '%s': %m; 'dmesg' may have the reason", type,
			   point);
	} else {
		err = announce(node);
		if (err)
			umount2(point, MNT_DETACH);
	}
	if (err)
		directory_undo(&directory);
	return err;
}

static enum mkfs_target target_of(const struct request *request)
{
	if (!request->backing.path)
		return MKFS_ZEROED;
	return request->force ? MKFS_OVERWRITE : MKFS_USED;
}

static int prepare_device(const struct request *request, int device)
{
	struct path settings = device_group(device, "settings");
	struct path node = path_format(DEVICE_NODE, device);
	int err = admin_interrupted();

	for (size_t i = 0; i < request->settings.count && !err; i++)
		if (key_find(request->settings.at[i].key) < 0)
			err = setting_apply(settings.text, &request->settings.at[i]);
	if (!err && request->mkfs)
		err = mkfs_run(request->mkfs, node.text, target_of(request));
	if (!err && request->group != NO_GROUP)
		err = share_channels(device, request->group);
	if (err)
		return err;
	return request->mount_point ? mount_and_announce(request, node.text) : announce(node.text);
}

static int create(const struct request *request)
{
	struct up_changes changes;
	int device, err = up_start(&changes);

	if (err)
		return err;
	device = add_device(request);
	err = device < 0 ? device : prepare_device(request, device);
	if (err && (device < 0 || !destroy_device(device)))
		up_undo(&changes);
	return err;
}

static int create_main(int argc, char **argv)
{
	struct request request;
	int err;

	parse_arguments(argc, argv, &request);
	read_profile(&request);
	err = admin_begin("create");
	if (!err)
		err = check_request(&request);
	if (!err)
		err = create(&request);
	return admin_end(err);
}

const struct command create_command = {
	.name = "create",
	.summary = "make a device, in memory or on storage",
	.help = "Usage: moneta create [--size SIZE] [--profile NAME|FILE] [--set KEY=VALUE]...\n"
		"                     [--backing PATH] [--mkfs xfs|ext4] [--force] [--mount DIR]\n"
		"                     [--group GROUP]\n"
		"\n"
		"Make a device and print its name. Runs 'moneta up' if needed, and\n"
		"leaves nothing behind if it fails. Needs root.\n"
		"\n"
		"  --size SIZE      such as 512M, 1gb or '1.5 GiB', all binary (default 1G)\n"
		"  --profile NAME   take as long as moneta, moneta-d, or the device in a file\n"
		"  --set KEY=VALUE  change a setting or the profile: merge=off, read_latency=9us\n"
		"  --backing PATH   show this disk, partition or pmem device, instead of memory\n"
		"  --mkfs TYPE      format the device; xfs needs at least 300M\n"
		"  --force          format a backing although it holds something\n"
		"  --mount DIR      mount it on DIR, which is made if missing\n"
		"  --group GROUP    let the members of GROUP bypass the kernel, besides root\n"
		"\n"
		"Example:\n"
		"  moneta create --size 1G --mkfs xfs --mount /mnt/fast\n",
	.main = create_main,
};
