// SPDX-License-Identifier: MIT
#include <errno.h>
#include <unistd.h>

#include "clock.h"
#include "command.h"
#include "counters.h"
#include "device.h"
#include "message.h"
#include "watch.h"

#define ROWS_TO_A_HEADER 20

struct sample {
	struct json_object *stats;
	uint64_t time;
};

static const struct rate_column {
	const char *title;
	const char *pointer; /* into the JSON object */
	double scale;
	int decimals;
} columns[] = {
	{ "cmd/s", "/rates/commands", 1, 0 },
	{ "rMB/s", "/rates/bytes_read", 1e-6, 1 },
	{ "wMB/s", "/rates/bytes_written", 1e-6, 1 },
	{ "soft/s", "/rates/soft_misses", 1, 0 },
	{ "hard/s", "/rates/hard_misses", 1, 0 },
	{ "revoke/s", "/rates/revocations", 1, 0 },
	{ "req/s", "/rates/model/requests", 1, 0 },
	{ "late/s", "/rates/model/late_completions", 1, 0 },
	{ "watts", "/rates/model/energy_nj", 1e-9, 2 },
	{ "p99_us", "/model/latency_p99_ns", 1e-3, 1 },
};

static void print_header(void)
{
	printf("%-13s", "device");
	for (size_t i = 0; i < ARRAY_SIZE(columns); i++)
		printf(" %8s", columns[i].title);
	putchar('\n');
}

static void print_row(struct json_object *stats)
{
	static unsigned int rows;

	if (!rows || (rows % ROWS_TO_A_HEADER == 0 && isatty(STDOUT_FILENO)))
		print_header();
	rows++;
	printf("%-13s", json_object_get_string(json_object_object_get(stats, "device")));
	for (size_t i = 0; i < ARRAY_SIZE(columns); i++) {
		struct json_object *value;

		if (json_pointer_get(stats, columns[i].pointer, &value) || !value)
			printf(" %8s", "-");
		else
			printf(" %8.*f", columns[i].decimals,
			       json_object_get_double(value) * columns[i].scale);
	}
	putchar('\n');
}

static void report(const struct sample *before, const struct sample *now, bool json)
{
	double seconds = (double)(now->time - before->time) / NS_PER_S;

	json_object_object_add(now->stats, "rates",
			       counters_rates(before->stats, now->stats, seconds));
	output_add_real(now->stats, "interval_s", seconds);
	if (json)
		output_json(stdout, json_object_get(now->stats));
	else
		print_row(now->stats);
}

/* Among all devices, one may come or go. It is reported once it has been seen twice in a row. */
static int sample_devices(const struct watch *watch, struct sample *samples)
{
	for (int device = 0; device < MONETA_MAX_DEVICES; device++) {
		struct sample now = { .time = clock_ns() };

		if (watch->device < 0 ? device_size(device) != 0 : device == watch->device)
			now.stats = counters_read(device);
		if (!now.stats && device == watch->device)
			return -ENODEV;
		if (now.stats && samples[device].stats)
			report(&samples[device], &now, watch->json);
		json_object_put(samples[device].stats);
		samples[device] = now;
	}
	return output_flush();
}

/* Keeps to the beat, but makes up for no beat that it missed while it was stopped. */
static void await_beat(uint64_t start, uint64_t interval)
{
	uint64_t next = start + ((clock_ns() - start) / interval + 1) * interval;
	struct timespec until = { (time_t)(next / NS_PER_S), (long)(next % NS_PER_S) };

	while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) == EINTR)
		;
}

int watch_run(const struct watch *watch)
{
	struct sample samples[MONETA_MAX_DEVICES] = { 0 };
	uint64_t start = clock_ns();
	int err = sample_devices(watch, samples);

	for (uint64_t done = 0; !err && (!watch->count || done < watch->count); done++) {
		await_beat(start, watch->interval_ns);
		err = sample_devices(watch, samples);
	}
	for (int device = 0; device < MONETA_MAX_DEVICES; device++)
		json_object_put(samples[device].stats);
	return err;
}
