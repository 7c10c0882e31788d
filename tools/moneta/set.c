// SPDX-License-Identifier: MIT
#include <stdlib.h>
#include <string.h>

#include "command.h"
#include "device.h"
#include "keys.h"
#include "message.h"

struct target {
	int device;
	struct path settings, profile;
	bool has_profile;
	struct devsim_params params;
};

static struct path key_path(const struct target *target, enum devsim_key key)
{
	return path_format("%s/%s", target->profile.text, devsim_keys[key].name);
}

static int read_target(struct target *target, int device)
{
	target->device = device;
	target->settings = device_group(device, "settings");
	target->profile = device_group(device, "profile");
	target->has_profile = file_exists(target->profile.text);
	for (int key = 0; target->has_profile && key < DEVSIM_KEYS; key++) {
		struct path name = path_format("profile/%s", devsim_keys[key].name);
		uint64_t value;
		int err = device_read(device, name.text, &value);

		if (err)
			return err;
		target->params.values[key] = value;
	}
	return 0;
}

static int show(const struct target *target)
{
	int err = settings_print(target->settings.text);

	if (!err && target->has_profile) {
		putchar('\n');
		keys_print(&target->params);
	}
	return err;
}

static int check_change(struct target *target, const struct setting *setting)
{
	int key = key_find(setting->key);

	if (key < 0)
		return setting_check(target->settings.text, setting);
	if (!target->has_profile)
		return fail(-EINVAL,
			    "%s is a profile key, and " DEVICE_NODE " was made without --profile",
			    setting->key, target->device);
	if (devsim_keys[key].flags & DEVSIM_HOST)
		return fail(-EINVAL, "%s matters only to 'moneta sim'", setting->key);
	if (!(devsim_keys[key].flags & DEVSIM_LIVE))
		return fail(-EINVAL,
			    "%s cannot change on a live device; give it to 'moneta create'",
			    setting->key);
	return keys_set(&target->params, setting) ?: keys_check(&target->params);
}

static int apply_change(const struct target *target, const struct setting *setting)
{
	int key = key_find(setting->key);

	if (key < 0)
		return setting_apply(target->settings.text, setting);
	return setting_write(key_path(target, key).text, setting,
			     quantity_format(DEVSIM_NUMBER, target->params.values[key]).text);
}

/* Checks all before it changes any, so that a typing mistake leaves the device as it was. */
static int change(struct target *target, const struct settings *changes)
{
	int err = 0;

	for (size_t i = 0; i < changes->count && !err; i++)
		err = check_change(target, &changes->at[i]);
	for (size_t i = 0; i < changes->count && !err; i++)
		err = apply_change(target, &changes->at[i]);
	return err;
}

static int set_main(int argc, char **argv)
{
	struct settings changes = { 0 };
	struct target target;
	int device;

	command_no_options(argc, argv);
	if (optind == argc)
		usage_error("no device given");
	for (int i = optind + 1; i < argc; i++)
		settings_add(&changes, argv[i]);
	device = device_find(argv[optind]);
	if (device < 0 || read_target(&target, device))
		return EXIT_FAILURE;
	return (changes.count ? change(&target, &changes) : show(&target)) ? EXIT_FAILURE :
									     EXIT_SUCCESS;
}

const struct command set_command = {
	.name = "set",
	.summary = "show or change a device's settings and latencies",
	.help = "Usage: moneta set DEVICE [KEY=VALUE]...\n"
		"\n"
		"Change settings of DEVICE, and the keys of its profile that are marked live.\n"
		"With no KEY=VALUE, show them all. A change needs root.\n"
		"\n"
		"Example:\n"
		"  moneta set /mnt/fast merge=off\n"
		"  moneta set /mnt/pcm read_latency=20us write_latency=0.2ms    # with --profile\n",
	.main = set_main,
};
