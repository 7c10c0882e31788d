// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Runs the experiments of figures.c. */
#include "figures.h"
#include "flash_sim.h"

#define SEED 1
/* Far more than the requests in flight, and quick to fill. */
#define FLASH_SPAN (64 * DEVSIM_MIB)

static void apply(const struct devsim_trial *trial, struct devsim_params *params)
{
	if (trial->latency)
		params->read_latency = params->write_latency = trial->latency;
	if (trial->controllers)
		params->controllers = trial->controllers;
	if (trial->set_scheduler)
		params->scheduler = trial->scheduler;
	if (trial->device_only)
		params->host_cpus = params->check_time = 0;
}

/* Enough that the start and the requests in flight at the end move a result by under 1%. */
static __u64 length_of(const struct devsim_trial *trial)
{
	return trial->groups[0].block_size > 64 * DEVSIM_KIB ? 2000 : 20000;
}

static __u64 run(const struct devsim_trial *trial, enum devsim_metric metric,
		 struct devsim_sim *sim)
{
	struct devsim_result result;

	if (devsim_sim_start(sim, trial->groups, DEVSIM_COUNT(trial->groups)))
		return 0;
	devsim_sim_run(sim, length_of(trial));
	devsim_sim_report(sim, &result);
	switch (metric) {
	case DEVSIM_MB_PER_S:
		return devsim_scale(sim->group_bytes[0], DEVSIM_MB, result.elapsed_ns);
	case DEVSIM_KIOPS:
		return result.milli_iops / 1000;
	case DEVSIM_LATENCY_US:
		return result.mean_latency_ns;
	case DEVSIM_WATTS:
		return result.energy.microwatts / 1000;
	}
	return 0;
}

/* Returns 0 if the workload does not fit the profile's capacity. */
static __u64 measure(const struct devsim_trial *trial, enum devsim_metric metric,
		     const struct devsim_params *profile, struct devsim_sim *sim)
{
	struct devsim_params params = *profile;
	struct devsim_flash_sim *flash;
	__u64 value;

	apply(trial, &params);
	if (!params.flash_channels) {
		devsim_sim_init(sim, &params, SEED, NULL);
		return run(trial, metric, sim);
	}
	flash = devsim_flash_sim_create(sim, &params, SEED, FLASH_SPAN);
	if (!flash)
		return 0;
	value = run(trial, metric, sim);
	value = flash->engine.error ? 0 : value;
	devsim_flash_sim_destroy(flash);
	return value;
}

__u64 devsim_figure_measure(const struct devsim_figure *figure, const struct devsim_params *profile,
			    struct devsim_sim *sim)
{
	__u64 value = measure(&figure->trial, figure->metric, profile, sim);

	if (!figure->baseline.groups[0].threads)
		return value;
	return devsim_scale(value, 1000, measure(&figure->baseline, figure->metric, profile, sim));
}

static struct devsim_trial trial_at(const struct devsim_chart *chart, unsigned int series, __u64 x)
{
	struct devsim_trial trial = chart->series[series].trial;

	if (chart->axis == DEVSIM_AXIS_LATENCY)
		trial.latency = x;
	else
		trial.groups[0].block_size = x;
	return trial;
}

__u64 devsim_chart_measure(const struct devsim_chart *chart, unsigned int series, __u64 x,
			   const struct devsim_params *profile, struct devsim_sim *sim)
{
	struct devsim_trial trial = trial_at(chart, series, x);

	return measure(&trial, DEVSIM_MB_PER_S, profile, sim);
}

static bool same_group(const struct devsim_group *a, const struct devsim_group *b)
{
	return a->threads == b->threads && a->read_percent == b->read_percent &&
	       a->random == b->random && a->block_size == b->block_size;
}

static bool same_trial(const struct devsim_trial *a, const struct devsim_trial *b)
{
	return same_group(&a->groups[0], &b->groups[0]) &&
	       same_group(&a->groups[1], &b->groups[1]) && a->latency == b->latency &&
	       a->controllers == b->controllers && a->set_scheduler == b->set_scheduler &&
	       a->scheduler == b->scheduler && a->device_only == b->device_only;
}

bool devsim_chart_point(const struct devsim_chart *chart, unsigned int series,
			const struct devsim_figure *figure, __u64 *x, __u64 *y)
{
	__u64 block_size = figure->trial.groups[0].block_size;
	struct devsim_trial trial;

	*x = chart->axis == DEVSIM_AXIS_LATENCY ? figure->trial.latency : block_size;
	*y = figure->metric == DEVSIM_KIOPS ? figure->published * block_size / 1000 :
					      figure->published;
	trial = trial_at(chart, series, *x);
	return (figure->metric == DEVSIM_KIOPS || figure->metric == DEVSIM_MB_PER_S) &&
	       !figure->baseline.groups[0].threads &&
	       !__builtin_strcmp(chart->profile, figure->profile) &&
	       same_trial(&trial, &figure->trial);
}
