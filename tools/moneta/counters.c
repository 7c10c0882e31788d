// SPDX-License-Identifier: MIT
#include <string.h>

#include "command.h"
#include "counters.h"
#include "device.h"
#include "message.h"
#include "wearout.h"

/* The module decides which counters each group has. 2^64 - 1 stands for "no value yet". */
static int read_group(int device, const char *group, struct json_object *into)
{
	struct path directory = device_group(device, group);
	struct listing counters;
	int err = listing_read(&counters, directory.text);

	for (int i = 0; i < counters.count && !err; i++) {
		const char *name = counters.entries[i]->d_name;
		uint64_t value;

		err = file_read_number(path_format("%s/%s", directory.text, name).text, &value);
		output_add_count(into, name, value);
	}
	listing_free(&counters);
	if (err)
		return fail(err, "cannot read the counters in %s: %s", directory.text,
			    strerror(-err));
	return 0;
}

static int read_flash(int device, struct json_object *into)
{
	int err = read_group(device, "flash", into);

	if (!err)
		wearout_add_ratios(into);
	return err;
}

struct json_object *counters_read(int device)
{
	struct json_object *stats = json_object_new_object();
	int err;

	output_add_text(stats, "device", path_format(DEVICE_NODE, device).text);
	output_add_count(stats, "size", device_size(device));
	err = read_group(device, "stats", stats);
	if (!err)
		err = read_group(device, "refusals", output_add_object(stats, "refusals"));
	if (!err)
		err = read_group(device, "revocations",
				 output_add_object(stats, "revocation_causes"));
	if (!err && file_exists(device_group(device, "model").text))
		err = read_group(device, "model", output_add_object(stats, "model"));
	if (!err && file_exists(device_group(device, "flash").text))
		err = read_flash(device, output_add_object(stats, "flash"));
	if (!err)
		return stats;
	json_object_put(stats);
	return NULL;
}

static bool is_level(const char *name)
{
	static const char *const levels[] = { "size",	    "records",	"channels",
					      "microwatts", "max_wear", "lifetime_s" };

	for (size_t i = 0; i < ARRAY_SIZE(levels); i++)
		if (strcmp(name, levels[i]) == 0)
			return true;
	return wearout_is_level(name) || strncmp(name, "latency_", strlen("latency_")) == 0;
}

static void add_rates(struct json_object *rates, struct json_object *before,
		      struct json_object *after, double seconds)
{
	json_object_object_foreach(after, name, value) {
		uint64_t now, then;

		if (!json_object_is_type(value, json_type_int) || is_level(name))
			continue;
		now = json_object_get_uint64(value);
		then = json_object_get_uint64(json_object_object_get(before, name));
		/* A counter that fell belongs to a new device with the old one's number. */
		output_add_real(rates, name, (double)(now < then ? now : now - then) / seconds);
	}
}

struct json_object *counters_rates(struct json_object *before, struct json_object *after,
				   double seconds)
{
	struct json_object *rates = json_object_new_object();

	add_rates(rates, before, after, seconds);
	json_object_object_foreach(after, name, group)
		if (json_object_is_type(group, json_type_object))
			add_rates(output_add_object(rates, name),
				  json_object_object_get(before, name), group, seconds);
	return rates;
}
