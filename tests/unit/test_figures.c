// SPDX-License-Identifier: MIT
/* The shipped profiles against the papers. */

#include "tests/guest/support/testing.h"

#include <stdio.h>

#include "devsim/figures.h"
#include "tools/moneta/profile.h"

#define TOLERANCE_PERCENT 15

static struct devsim_sim sim;

static struct devsim_params shipped(const char *name)
{
	const char *root = getenv("MONETA_ROOT");
	struct devsim_params params;
	enum devsim_key key;
	char path[4096];

	snprintf(path, sizeof(path), "%s/profiles/%s", root ?: ".", name);
	assert_int_equal(profile_load(&params, path), 0);
	assert_null(devsim_params_check(&params, &key));
	return params;
}

static bool close_to(__u64 value, __u64 published)
{
	return value * 100 >= published * (100 - TOLERANCE_PERCENT) &&
	       value * 100 <= published * (100 + TOLERANCE_PERCENT);
}

/* A miss that has gone away fails too, so that the table and docs/model.md stay true. */
TEST(each_figure_is_within_15_percent_or_is_a_known_miss)
{
	for (unsigned int i = 0; i < devsim_figure_count; i++) {
		const struct devsim_figure *figure = &devsim_figures[i];
		struct devsim_params params = shipped(figure->profile);
		__u64 value = devsim_figure_measure(figure, &params, &sim);

		print_message("%s, %s: paper %.10g, model %.10g %s\n", figure->profile,
			      figure->title, figure->published / 1e3, value / 1e3, figure->unit);
		require(close_to(value, figure->published) != figure->missed, "%s: %s",
			figure->title, figure->missed ? "is no longer a miss" : "is a miss");
	}
}

static unsigned int check_points(const struct devsim_chart *chart, unsigned int series)
{
	struct devsim_params params = shipped(chart->profile);
	unsigned int points = 0;
	__u64 x, y;

	for (unsigned int i = 0; i < devsim_figure_count; i++) {
		if (!devsim_chart_point(chart, series, &devsim_figures[i], &x, &y))
			continue;
		assert_in_range(x, chart->x_first, chart->x_last);
		assert_true(close_to(devsim_chart_measure(chart, series, x, &params, &sim), y));
		points++;
	}
	return points;
}

TEST(the_curves_pass_near_their_published_points)
{
	unsigned int points = 0;

	for (unsigned int i = 0; i < devsim_chart_count; i++)
		for (unsigned int series = 0; devsim_charts[i].series[series].label; series++)
			points += check_points(&devsim_charts[i], series);
	assert_int_equal(points, 7);
}

static void check_gap_moves(const struct devsim_params *params, __u64 size)
{
	__u32 *counts = zalloc(devsim_sim_counters(params) * sizeof(*counts));
	struct devsim_result result;

	devsim_sim_init(&sim, params, 1, counts);
	assert_int_equal(devsim_sim_start(&sim, &(struct devsim_group){ 4, 0, true, size }, 1), 0);
	devsim_sim_run(&sim, 10000);
	devsim_sim_report(&sim, &result);
	assert_in_range(result.wear.gap_moves * 100, 1, result.wear.line_writes - 1);
	assert_true(result.wear.gap_moves * params->line_size * 100 < result.bytes);
	free(counts);
}

TEST(wear_levelling_adds_under_one_percent_in_writes_and_in_bytes)
{
	struct devsim_params profiles[] = { shipped("moneta"), shipped("moneta-d") };

	for (unsigned int i = 0; i < ARRAY_SIZE(profiles); i++)
		for (__u64 size = 512; size <= 32 * KIB; size *= 4)
			check_gap_moves(&profiles[i], size);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_figure_is_within_15_percent_or_is_a_known_miss),
		cmocka_unit_test(the_curves_pass_near_their_published_points),
		cmocka_unit_test(wear_levelling_adds_under_one_percent_in_writes_and_in_bytes),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
