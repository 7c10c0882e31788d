// SPDX-License-Identifier: MIT
/* The arguments of `moneta create`, and the profile that they name. */
#include <grp.h>
#include <stdlib.h>
#include <string.h>

#include <moneta/control.h>

#include "command.h"
#include "create.h"
#include "fields.h"
#include "keys.h"
#include "message.h"
#include "profile.h"
#include "size.h"

#define DEFAULT_SIZE (1ULL << 30)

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
static void add_setting(struct create_request *request, char *text)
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

static void parse_option(struct create_request *request, int option, char *value)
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

static void parse_arguments(int argc, char **argv, struct create_request *request)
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

	*request = (struct create_request){ .group = NO_GROUP };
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

static int set_profile_key(struct create_request *request, const struct setting *setting)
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

static void read_profile(struct create_request *request)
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

void create_parse(int argc, char **argv, struct create_request *request)
{
	parse_arguments(argc, argv, request);
	read_profile(request);
}
