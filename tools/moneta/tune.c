// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <json-c/json.h>
#include <linux/mempolicy.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <moneta/control.h>

#include "admin.h"
#include "command.h"
#include "destroy.h"
#include "device.h"
#include "gauge.h"
#include "message.h"
#include "module.h"
#include "settings.h"
#include "size.h"
#include "survey.h"
#include "users.h"

#define MAX_NODES 1024

static const char *const directions[] = { "read", "write" };
static const char *const places[] = { "local", "remote" };

/* The settings that a survey changes. */
struct tuning {
	uint64_t mode;
	uint64_t limit;
	uint64_t thresholds[2][PLACES];
};

static int read_setting(int device, const char *key, uint64_t *value)
{
	return device_read(device, path_format("settings/%s", key).text, value);
}

static int read_tuning(int device, struct tuning *tuning)
{
	int err = read_setting(device, "copy", &tuning->mode) ?:
			  read_setting(device, "copy_limit", &tuning->limit);

	for (int write = 0; write < 2; write++)
		for (int place = 0; place < PLACES && !err; place++)
			err = read_setting(device, survey_thresholds[write][place],
					   &tuning->thresholds[write][place]);
	return err;
}

static int apply_tuning(int device, const struct tuning *tuning)
{
	struct path settings = device_group(device, "settings");
	int err = setting_apply_number(settings.text, "copy_limit", tuning->limit);

	for (int write = 0; write < 2; write++)
		for (int place = 0; place < PLACES && !err; place++)
			err = setting_apply_number(settings.text, survey_thresholds[write][place],
						   tuning->thresholds[write][place]);
	return err ?: setting_apply_number(settings.text, "copy", tuning->mode);
}

/* Where there is no CPU to measure on, DMA stays off. */
static struct tuning conclude(const struct survey *survey)
{
	struct tuning tuning = { .mode = MONETA_COPY_AUTO, .limit = survey->limit };

	for (int write = 0; write < 2; write++)
		for (int place = 0; place < PLACES; place++)
			if (survey->has_cpus[place])
				tuning.thresholds[write][place] =
					verdict_threshold(survey->ratios[write][place]);
	return tuning;
}

static int survey_twin(struct survey *survey, int device, int twin)
{
	static const char *const kept[] = { "copy_ddio", "copy_batch", "copy_split",
					    "copy_timeout_ms" };
	struct path node = path_format(DEVICE_NODE, twin);
	int fd, err;

	for (size_t i = 0; i < ARRAY_SIZE(kept); i++) {
		uint64_t value;

		err = read_setting(device, kept[i], &value) ?:
			      setting_apply_number(device_group(twin, "settings").text, kept[i],
						   value);
		if (err)
			return err;
	}
	fd = open(node.text, O_RDWR | O_DIRECT | O_EXCL | O_CLOEXEC);
	if (fd < 0)
		return fail(-errno, "cannot open %s: %m", node.text);
	err = survey_run(survey, twin, fd);
	close(fd);
	return err;
}

/* Without NUMA the calls fail, and are not needed. */
static int create_twin(uint64_t node)
{
	struct moneta_create create = { .size = sizeof(create), .device_size = GAUGE_SPAN };
	unsigned long nodes[MAX_NODES / LONG_BIT] = { 0 };
	int twin;

	if (node < MAX_NODES)
		nodes[node / LONG_BIT] = 1UL << node % LONG_BIT;
	syscall(SYS_set_mempolicy, MPOL_PREFERRED, nodes, MAX_NODES + 1UL);
	twin = module_control(MONETA_IOC_CREATE, (unsigned long)&create);
	syscall(SYS_set_mempolicy, MPOL_DEFAULT, NULL, 0UL);
	return twin;
}

/* A node's RAM is all alike, so a scratch device stands in, and this one is left alone. */
static int survey_ram(struct survey *survey, int device)
{
	uint64_t node;
	int twin, err = device_read(device, "copy/node", &node);

	if (err)
		return err;
	twin = create_twin(node);
	if (twin < 0)
		return fail(twin, "cannot create a scratch device of %s: %s",
			    size_format(GAUGE_SPAN).text,
			    twin == -ENOSPC ? "there are too many devices" : strerror(-twin));
	err = survey_twin(survey, device, twin);
	return destroy_device(twin) ?: err;
}

static int open_scratch_file(int device)
{
	struct path mount, name;
	int fd;

	if (users_find_mounts(device, &mount) <= 0)
		return fail(-ENOENT,
			    "persistent memory is measured in a scratch file; mount " DEVICE_NODE
			    " first",
			    device);
	name = path_format("%s/.moneta-tune.XXXXXX", mount.text);
	fd = mkostemp(name.text, O_DIRECT | O_CLOEXEC);
	if (fd < 0)
		return fail(-errno, "cannot make a scratch file in %s: %m", mount.text);
	unlink(name.text);
	return fd;
}

static int survey_in_place(struct survey *survey, int device)
{
	struct tuning before;
	int fd, err = read_tuning(device, &before);

	if (err)
		return err;
	fd = open_scratch_file(device);
	if (fd < 0)
		return fd;
	err = survey_run(survey, device, fd);
	close(fd);
	if (err)
		apply_tuning(device, &before);
	return err;
}

static void print_ratios(const struct survey *survey, int write, int place)
{
	const struct ratio *ratios = survey->ratios[write][place];

	printf("  %-5s %-6s %-7s", directions[write], places[place], "alone");
	for (int i = 0; i < VERDICT_SIZES; i++)
		printf("%8.2f", ratios[i].alone);
	printf("\n  %-12s %-7s", "", "loaded");
	for (int i = 0; i < VERDICT_SIZES; i++)
		printf("%8.2f", ratios[i].loaded);
	putchar('\n');
}

static void print_table(int device, const struct survey *survey, const struct tuning *tuning)
{
	printf(DEVICE_NODE ", with %s: time over that of the CPU alone\n%22s", device,
	       survey->engine, "");
	for (int i = 0; i < VERDICT_SIZES; i++)
		printf("%8s", size_format(verdict_size(i)).text);
	putchar('\n');
	for (int write = 0; write < 2; write++)
		for (int place = 0; place < PLACES; place++)
			if (survey->has_cpus[place])
				print_ratios(survey, write, place);

	for (int write = 0; write < 2; write++) {
		for (int place = 0; place < PLACES; place++) {
			uint64_t size = tuning->thresholds[write][place];

			printf("%-22s = %s\n", survey_thresholds[write][place],
			       size ? size_format(size).text : "0 (DMA stays off)");
		}
	}
	printf("%-22s = %d\n", "copy_limit", survey->limit);
}

/* JSON has no infinity. */
static void add_ratio(struct json_object *row, const char *key, double ratio)
{
	if (isfinite(ratio))
		output_add_real(row, key, ratio);
	else
		json_object_object_add(row, key, NULL);
}

static void add_ratios(struct json_object *list, const struct survey *survey, int write, int place)
{
	for (int i = 0; i < VERDICT_SIZES; i++) {
		struct json_object *row = json_object_new_object();

		output_add_text(row, "op", directions[write]);
		output_add_text(row, "place", places[place]);
		output_add_count(row, "size", verdict_size(i));
		add_ratio(row, "alone", survey->ratios[write][place][i].alone);
		add_ratio(row, "loaded", survey->ratios[write][place][i].loaded);
		json_object_array_add(list, row);
	}
}

static void print_json(int device, const struct survey *survey, const struct tuning *tuning)
{
	struct json_object *report = json_object_new_object(), *ratios = json_object_new_array();

	output_add_text(report, "device", path_format(DEVICE_NODE, device).text);
	output_add_text(report, "engine", survey->engine);
	output_add_count(report, "copy_limit", tuning->limit);
	for (int write = 0; write < 2; write++) {
		for (int place = 0; place < PLACES; place++) {
			output_add_count(report, survey_thresholds[write][place],
					 tuning->thresholds[write][place]);
			if (survey->has_cpus[place])
				add_ratios(ratios, survey, write, place);
		}
	}
	json_object_object_add(report, "ratios", ratios);
	output_json(stdout, report);
}

static int tune(int device, bool json)
{
	struct survey survey = { 0 };
	struct tuning tuning;
	uint64_t persistent;
	int err = device_read(device, "copy/persistent", &persistent);

	if (!err)
		err = persistent ? survey_in_place(&survey, device) : survey_ram(&survey, device);
	if (err)
		return err;
	tuning = conclude(&survey);
	err = apply_tuning(device, &tuning);
	if (!err)
		(json ? print_json : print_table)(device, &survey, &tuning);
	return err;
}

static bool can_use_engine(int device)
{
	return file_exists(device_group(device, "copy").text);
}

static int tune_named(const char *name, bool json)
{
	int device = device_find(name);

	if (device < 0)
		return device;
	if (!can_use_engine(device))
		return fail(-EMEDIUMTYPE, DEVICE_NODE " has nothing to tune: " SETTING_CPU_ONLY,
			    device);
	return tune(device, json);
}

static int tune_all(bool json)
{
	int tuned = 0, err = 0;

	for (int device = device_next(0); device >= 0 && !admin_interrupted();
	     device = device_next(device + 1)) {
		if (!can_use_engine(device))
			continue;
		if (tuned++ && !json)
			putchar('\n');
		err = tune(device, json) ?: err;
	}
	if (!tuned)
		return fail(-ENODEV,
			    "no device can use a copy engine; make one with 'moneta create'");
	return err ?: admin_interrupted();
}

static int tune_main(int argc, char **argv)
{
	static const struct option options[] = { { "json", no_argument, NULL, 'j' },
						 COMMON_OPTIONS };
	bool json = false, had_provider;
	const char *name;
	int err;

	while (command_option(argc, argv, options) >= 0)
		json = true;
	name = command_operand(argc, argv);
	err = admin_begin("tune");
	if (err)
		return admin_end(err);

	had_provider = module_provider_is_loaded();
	err = name ? tune_named(name, json) : tune_all(json);
	if (!had_provider)
		module_drop_provider();
	return admin_end(err);
}

const struct command tune_command = {
	.name = "tune",
	.summary = "measure where a copy engine beats the CPU, and use it there",
	.help = "Usage: moneta tune [--json] [DEVICE]\n"
		"\n"
		"Measure the copy engine against the CPU, and give DEVICE, or every device, the\n"
		"size thresholds and the concurrency limit that follow, with copy=auto. Where\n"
		"DMA never wins, it stays off. Takes a few seconds, best on an idle machine, and\n"
		"touches no data. Needs root.\n"
		"\n"
		"  --json  print one object for each device, on a line of its own\n"
		"\n"
		"Example:\n"
		"  moneta tune /mnt/fast\n",
	.main = tune_main,
};
