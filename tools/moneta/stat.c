// SPDX-License-Identifier: MIT
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include <json-c/json.h>

#include "command.h"
#include "device.h"
#include "message.h"
#include "size.h"

/* The groups that count by reason. The module decides which counters each group has. */
static const struct {
	const char *directory;
	const char *key;
	const char *title;
} breakdowns[] = {
	{ "refusals", "refusals", "refusals by reason" },
	{ "revocations", "revocation_causes", "revocations by cause" },
};

static int read_group(int device, const char *group, struct json_object *into)
{
	struct path directory = device_group(device, group);
	struct listing counters;
	int err = listing_read(&counters, directory.text);

	for (int i = 0; i < counters.count && !err; i++) {
		const char *name = counters.entries[i]->d_name;
		uint64_t value;

		err = file_read_number(path_format("%s/%s", directory.text, name).text, &value);
		json_object_object_add(into, name, json_object_new_uint64(value));
	}
	listing_free(&counters);
	if (err)
		return fail(err, "cannot read the counters in %s: %s", directory.text,
			    strerror(-err));
	return 0;
}

static int read_device(int device, struct json_object *stats)
{
	int err;

	json_object_object_add(stats, "device",
			       json_object_new_string(path_format(DEVICE_NODE, device).text));
	json_object_object_add(stats, "size", json_object_new_uint64(device_size(device)));
	err = read_group(device, "stats", stats);
	for (size_t i = 0; i < ARRAY_SIZE(breakdowns) && !err; i++) {
		struct json_object *group = json_object_new_object();

		json_object_object_add(stats, breakdowns[i].key, group);
		err = read_group(device, breakdowns[i].directory, group);
	}
	return err;
}

static void print_breakdown(const char *title, struct json_object *group)
{
	json_object_object_foreach(group, name, value) {
		uint64_t count = json_object_get_uint64(value);

		if (!count)
			continue;
		if (title)
			printf("  %s\n", title);
		title = NULL;
		printf("    %-20s%16" PRIu64 "\n", name, count);
	}
}

static void print_table(int device, struct json_object *stats)
{
	printf(DEVICE_NODE ", %s\n", device, size_format(device_size(device)).text);
	json_object_object_foreach(stats, name, value)
		if (json_object_is_type(value, json_type_int) && strcmp(name, "size") != 0)
			printf("  %-22s%16" PRIu64 "\n", name, json_object_get_uint64(value));
	for (size_t i = 0; i < ARRAY_SIZE(breakdowns); i++)
		print_breakdown(breakdowns[i].title,
				json_object_object_get(stats, breakdowns[i].key));
}

static int show_device(int device, bool json)
{
	struct json_object *stats = json_object_new_object();
	int err = read_device(device, stats);

	if (!err && json)
		output_json(stdout, json_object_get(stats));
	else if (!err)
		print_table(device, stats);
	json_object_put(stats);
	return err;
}

static int show_all(bool json)
{
	int first = device_next(0), err = 0;

	if (first < 0)
		return fail(first, "there is no device; make one with 'moneta create'");
	for (int device = device_next(0); device >= 0; device = device_next(device + 1)) {
		if (device != first && !json)
			putchar('\n');
		if (show_device(device, json))
			err = -EIO;
	}
	return err;
}

static int stat_main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "json", no_argument, NULL, 'j' },
		COMMON_OPTIONS,
	};
	bool json = false;
	const char *name;
	int device;

	while (command_option(argc, argv, options) >= 0)
		json = true;
	name = command_operand(argc, argv);
	if (!name)
		return show_all(json) ? EXIT_FAILURE : EXIT_SUCCESS;
	device = device_find(name);
	return device < 0 || show_device(device, json) ? EXIT_FAILURE : EXIT_SUCCESS;
}

const struct command stat_command = {
	.name = "stat",
	.summary = "show a device's counters",
	.help = "Usage: moneta stat [--json] [DEVICE]\n"
		"\n"
		"Show the counters of DEVICE, or of every device. DEVICE is /dev/moneta0,\n"
		"moneta0, 0, or a path on a mounted device.\n"
		"\n"
		"  --json  print one object for each device, on a line of its own\n"
		"\n"
		"Example:\n"
		"  moneta stat --json /mnt/fast | jq .hard_misses\n",
	.main = stat_main,
};
