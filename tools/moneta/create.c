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
#include "fields.h"
#include "keys.h"
#include "layer.h"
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
	bool flash;
	uint64_t virtual_size; /* zero for the largest, or the one that is stored */
	struct layer layer;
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

/* virtual_size belongs to neither the settings nor the profile, since the flash stores it. */
static void add_setting(struct request *request, char *text)
{
	const char *why = "is not a multiple of 4 KiB";
	struct settings *settings = &request->settings;
	const struct setting *added;
	uint64_t size;

	settings_add(settings, text);
	added = &settings->at[settings->count - 1];
	if (!same_name(added->key, "virtual_size"))
		return;
	if (size_parse(added->value, &size, &why) || size % MONETA_DEVICE_SIZE_UNIT)
		usage_error("virtual_size '%s' %s", added->value, why);
	if (size < MONETA_MIN_DEVICE_SIZE || size > MONETA_FLASH_MAX_SIZE)
		usage_error("virtual_size '%s' must be at least %s, and below 8 EiB", added->value,
			    size_format(MONETA_MIN_DEVICE_SIZE).text);
	request->virtual_size = size;
	settings->count--;
}

static void parse_option(struct request *request, int option, char *value)
{
	switch (option) {
	case 's':
		request->size = parse_size(value);
		break;
	case 'S':
		add_setting(request, value);
		break;
	case 'l':
		request->flash = true;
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
		{ "flash", no_argument, NULL, 'l' },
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
	if (request->force && !(request->backing.path && (request->mkfs || request->flash)))
		usage_error("--force goes with --backing and --mkfs or --flash");
	if (!request->flash && request->virtual_size)
		usage_error("virtual_size needs --flash");
	if (!request->flash && request->mkfs && request->mkfs->sparse)
		usage_error("--mkfs %s needs --flash", request->mkfs->type);
	if (request->backing.path && request->size && !request->flash)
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
		usage_error("%s is a profile key: add --profile, as in --profile %s", setting->key,
			    request->flash ? "iodrive" : "moneta-d");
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
	if (request->profile && request->flash && !request->params.flash_channels)
		usage_error("the profile '%s' has no flash; use iodrive, or a file like it",
			    request->profile);
	if (!request->flash && request->params.flash_channels)
		usage_error("the profile '%s' is of flash; add --flash", request->profile);
	if (request->backing.path && !request->flash && request->params.gap_interval)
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

static int refuse_mkfs(const struct backing *backing)
{
	return fail(-EEXIST,
		    "'%s' holds %s; leave out --mkfs to keep it, or add --force to erase it",
		    backing->path, backing->signature);
}

static struct devsim_flash_wish wish_of(const struct request *request)
{
	return (struct devsim_flash_wish){
		.size = request->size,
		.room = request->backing.size,
		.virtual_size = request->virtual_size,
		.block_size = request->params.flash_block_size,
		.endurance = request->params.flash_endurance,
	};
}

static bool opens_flash(const struct request *request)
{
	return request->backing.path && !request->layer.found && !request->force;
}

static int check_flash_backing(const struct request *request)
{
	const struct backing *backing = &request->backing;
	struct devsim_flash_wish wish = wish_of(request);
	int err = request->force ? 0 : layer_check(&request->layer, backing, &wish);

	if (err)
		return err;
	if (request->mkfs && opens_flash(request))
		return refuse_mkfs(backing);
	if (request->mount_point && !request->mkfs && !opens_flash(request))
		return fail(-EINVAL, "--mount needs --mkfs, since new flash is empty");
	return 0;
}

/* A file system that knows nothing of flash gets no more space than the flash can fill. */
static int plan_flash(struct request *request)
{
	struct devsim_flash_wish wish = wish_of(request);
	int err = opens_flash(request) ? 0 : layer_plan(&request->layer, &wish);

	if (err || !request->mkfs)
		return err;
	if (!request->virtual_size && !request->mkfs->sparse)
		request->virtual_size = layer_safe_size(&request->layer);
	return mkfs_check(request->mkfs, request->virtual_size ?: MONETA_FLASH_MAX_SIZE);
}

static int check_backing(struct request *request)
{
	struct backing *backing = &request->backing;
	int err = backing_examine(backing) ?: layer_find(&request->layer, backing);

	if (err)
		return err;
	if (request->flash)
		return check_flash_backing(request);
	request->size = backing->size;
	request->params.capacity = backing->size;
	if (request->profile && keys_check(&request->params))
		return -EINVAL;
	if (request->mkfs && *backing->signature && !request->force)
		return refuse_mkfs(backing);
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
	if (request->flash)
		return plan_flash(request);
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

	if (!create.backing || request->flash)
		create.device_size = request->size;
	if (request->flash)
		create.flags = MONETA_CREATE_FLASH | (request->force ? MONETA_CREATE_ERASE : 0);
	create.virtual_size = request->virtual_size;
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
		return layer_refuse(&request->backing, device);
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

static int mount_and_announce(const struct request *request, const char *node, const char *type)
{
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

static int mount_device(const struct request *request, const char *node)
{
	struct backing disk = { .path = node };

	if (request->mkfs)
		return mount_and_announce(request, node, request->mkfs->type);
	if (!request->flash)
		return mount_and_announce(request, node, request->backing.file_system);
	return layer_find_file_system(&disk) ?: mount_and_announce(request, node, disk.file_system);
}

static enum mkfs_target target_of(const struct request *request)
{
	if (!request->backing.path || request->flash)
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
	return request->mount_point ? mount_device(request, node.text) : announce(node.text);
}

static int create(const struct request *request)
{
	struct up_changes changes;
	int device, err = up_start(&changes);

	if (err)
		return err;
	err = request->flash && request->force ? layer_wipe(&request->backing) : 0;
	device = err ?: add_device(request);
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
		"                     [--backing PATH] [--flash] [--mkfs xfs|ext4|dfs] [--force]\n"
		"                     [--mount DIR] [--group GROUP]\n"
		"\n"
		"Make a device and print its name. Runs 'moneta up' if needed, and\n"
		"leaves nothing behind if it fails. Needs root.\n"
		"\n"
		"  --size SIZE      such as 512M, 1gb or '1.5 GiB', all binary (default 1G)\n"
		"  --profile NAME   take as long as moneta, moneta-d, iodrive, or a file's device\n"
		"  --set KEY=VALUE  change a setting or the profile: merge=off, read_latency=9us\n"
		"  --backing PATH   show this disk, partition or pmem device, instead of memory\n"
		"  --flash          a sparse disk of 8 EiB, or of --set virtual_size=SIZE, on NAND\n"
		"                   flash of --size; opens the flash that a backing holds\n"
		"  --mkfs TYPE      format the device; xfs needs at least 300M, and dfs --flash\n"
		"  --force          format a backing although it holds something\n"
		"  --mount DIR      mount it on DIR, which is made if missing\n"
		"  --group GROUP    let the members of GROUP bypass the kernel, besides root\n"
		"\n"
		"Example:\n"
		"  moneta create --size 1G --mkfs xfs --mount /mnt/fast\n",
	.main = create_main,
};
