// SPDX-License-Identifier: MIT
#include <errno.h>
#include <math.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "admin.h"
#include "device.h"
#include "gauge.h"
#include "message.h"
#include "settings.h"
#include "survey.h"

#define ROUNDS	   5
#define LIMIT_SIZE (256 << 10)
/* No request reaches this threshold. Unlike zero, it does not make the device give the engine up. */
#define OUT_OF_REACH (2ULL * MONETA_MAX_LENGTH)

const char *const survey_thresholds[2][PLACES] = {
	{ "copy_read_local_size", "copy_read_remote_size" },
	{ "copy_write_local_size", "copy_write_remote_size" },
};

struct bench {
	int device;
	struct path settings;
	struct gauge gauge;
	cpu_set_t cpus[PLACES];
};

static int compare(const void *a, const void *b)
{
	return (*(const double *)a > *(const double *)b) -
	       (*(const double *)a < *(const double *)b);
}

static double ranked(double values[ROUNDS], int rank)
{
	qsort(values, ROUNDS, sizeof(*values), compare);
	return values[rank];
}

static int measure(struct bench *bench, bool write, size_t size, int threads, double *rate)
{
	int err = gauge_run(&bench->gauge, write, size, threads, rate);

	if (err)
		return fail(err, "cannot measure %s: %s", write ? "writes" : "reads",
			    strerror(-err));
	return admin_interrupted();
}

static int set_thresholds(const struct bench *bench, bool write, uint64_t size)
{
	return setting_apply_number(bench->settings.text, survey_thresholds[write][LOCAL], size) ?:
		       setting_apply_number(bench->settings.text, survey_thresholds[write][REMOTE],
					    size);
}

static int measure_side(struct bench *bench, bool write, size_t size, int threads, bool dma,
			double *rate)
{
	return set_thresholds(bench, write, dma ? size : OUT_OF_REACH) ?:
		       measure(bench, write, size, threads, rate);
}

/* An engine that has copied nothing has not won, whatever the clock says. */
static int measure_round(struct bench *bench, bool write, size_t size, int threads, bool dma_first,
			 double *ratio)
{
	uint64_t before, after;
	double rates[2];
	int err = device_read(bench->device, "stats/copy_dma_bytes", &before);

	for (int turn = 0; turn < 2 && !err; turn++) {
		bool dma = turn != dma_first;

		err = measure_side(bench, write, size, threads, dma, &rates[dma]);
	}
	if (!err)
		err = device_read(bench->device, "stats/copy_dma_bytes", &after);
	if (!err)
		*ratio = after > before ? rates[false] / rates[true] : INFINITY;
	return err;
}

/* The two take turns, so that drift falls on both alike. Only one bad round is put down to noise. */
static int measure_ratio(struct bench *bench, bool write, size_t size, int threads, double *ratio)
{
	double ratios[ROUNDS];

	for (int round = 0; round < ROUNDS; round++) {
		int err = measure_round(bench, write, size, threads, round % 2, &ratios[round]);

		if (err)
			return err;
	}
	*ratio = ranked(ratios, ROUNDS - 2);
	return 0;
}

static int move_to(const cpu_set_t *cpus)
{
	if (sched_setaffinity(0, sizeof(*cpus), cpus))
		return fail(-errno, "cannot choose the CPUs to measure on: %m");
	return 0;
}

static int survey_sizes(struct bench *bench, bool write, enum place place, struct ratio *ratios)
{
	int threads = MIN(CPU_COUNT(&bench->cpus[place]), GAUGE_MAX_THREADS);
	int err = move_to(&bench->cpus[place]);

	for (int i = 0; i < VERDICT_SIZES && !err; i++) {
		err = measure_ratio(bench, write, verdict_size(i), 1, &ratios[i].alone);
		ratios[i].loaded = ratios[i].alone;
		if (!err && threads > 1)
			err = measure_ratio(bench, write, verdict_size(i), threads,
					    &ratios[i].loaded);
	}
	return err;
}

/* By writes, of which the CPU takes no share. */
static int survey_limit(struct bench *bench, int cpus, int *limit)
{
	double rates[MONETA_COPY_LANES];
	uint64_t channels;
	int count, err = device_read(bench->device, "copy/channels", &channels);

	if (err)
		return err;
	count = MIN((int)MIN(channels, MONETA_COPY_LANES), cpus);
	err = setting_apply_number(bench->settings.text, "copy_limit", MONETA_COPY_LANES) ?:
		      set_thresholds(bench, true, LIMIT_SIZE);
	if (err)
		return err;
	for (int i = 0; i < count; i++) {
		double samples[ROUNDS];

		for (int round = 0; round < ROUNDS; round++) {
			err = measure(bench, true, LIMIT_SIZE, i + 1, &samples[round]);
			if (err)
				return err;
		}
		rates[i] = ranked(samples, ROUNDS / 2);
	}
	*limit = verdict_limit(rates, count);
	return setting_apply_number(bench->settings.text, "copy_limit", *limit);
}

static int sort_cpus(struct bench *bench, const cpu_set_t *allowed)
{
	uint64_t node;
	int err = device_read(bench->device, "copy/node", &node);

	for (int cpu = 0; cpu < CPU_SETSIZE && !err; cpu++) {
		struct path link;

		if (!CPU_ISSET(cpu, allowed))
			continue;
		link = path_format("/sys/devices/system/cpu/cpu%d/node%d", cpu, (int)node);
		/* A kernel without NUMA has no such links. */
		if (file_exists(link.text) || !file_exists("/sys/devices/system/node"))
			CPU_SET(cpu, &bench->cpus[LOCAL]);
		else
			CPU_SET(cpu, &bench->cpus[REMOTE]);
	}
	return err;
}

static int survey_all(struct survey *survey, struct bench *bench, const cpu_set_t *allowed)
{
	int err = setting_apply_number(bench->settings.text, "copy", MONETA_COPY_AUTO) ?:
			  set_thresholds(bench, false, OUT_OF_REACH);

	if (err)
		return err;
	file_read(device_group(bench->device, "copy/engine").text, survey->engine,
		  sizeof(survey->engine));
	err = sort_cpus(bench, allowed) ?: survey_limit(bench, CPU_COUNT(allowed), &survey->limit);
	for (enum place place = LOCAL; place < PLACES && !err; place++) {
		survey->has_cpus[place] = CPU_COUNT(&bench->cpus[place]);
		if (survey->has_cpus[place])
			err = survey_sizes(bench, false, place, survey->ratios[false][place]) ?:
				      survey_sizes(bench, true, place, survey->ratios[true][place]);
	}
	return err;
}

int survey_run(struct survey *survey, int device, int fd)
{
	struct bench bench = {
		.device = device,
		.settings = device_group(device, "settings"),
	};
	cpu_set_t allowed;
	int err;

	if (sched_getaffinity(0, sizeof(allowed), &allowed))
		return fail(-errno, "cannot find the CPUs to measure on: %m");
	err = gauge_open(&bench.gauge, fd);
	if (err)
		return fail(err, "cannot prepare %d MiB of scratch space: %s", GAUGE_SPAN >> 20,
			    strerror(-err));
	err = survey_all(survey, &bench, &allowed);
	gauge_close(&bench.gauge);
	return move_to(&allowed) ?: err;
}
