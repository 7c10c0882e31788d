// SPDX-License-Identifier: MIT
#include <math.h>
#include <string.h>

#include <json-c/json.h>

#include "directory.h"
#include "file.h"
#include "message.h"
#include "papers.h"
#include "profile.h"
#include "progress.h"
#include "svg.h"

#define TOLERANCE_PERCENT 15

struct bench {
	const struct papers *papers;
	struct devsim_sim *sim;
	const char *profile; /* the one in `params` */
	struct devsim_params params;
	uint64_t trials;
};

/* A profile that the user chose is read only once, since it may be a pipe. */
static int use_profile(struct bench *bench, const char *of_paper)
{
	const char *name = bench->papers->profile ?: of_paper;

	if (bench->profile && strcmp(name, bench->profile) == 0)
		return 0;
	bench->profile = name;
	return profile_load_changed(&bench->params, name, bench->papers->changes);
}

static void add_point(struct curve *curve, __u64 x, __u64 y)
{
	if (curve->count == PLOT_POINTS)
		return;
	curve->points[curve->count].x = x;
	curve->points[curve->count++].y = y;
}

/* A ratio has a place on the chart only once its baseline has a value. */
static void place_figure(struct bench *bench, struct plot *plot, unsigned int series,
			 const struct devsim_figure *figure)
{
	struct devsim_figure plain = *figure;
	__u64 x, y;

	plain.baseline = (struct devsim_trial){ 0 };
	if (!devsim_chart_point(plot->chart, series, &plain, &x, &y))
		return;
	if (!figure->baseline.groups[0].threads) {
		add_point(&plot->published[series], x, y);
		return;
	}
	plain.trial = figure->baseline;
	add_point(&plot->relative[series], x,
		  devsim_figure_measure(&plain, &bench->params, bench->sim) * y / 1000);
}

static void measure_series(struct bench *bench, struct plot *plot, unsigned int series)
{
	const struct devsim_chart *chart = plot->chart;

	for (__u64 x = chart->x_first; x <= chart->x_last; x *= 2) {
		progress_show(bench->trials++, "experiments", 0, 0);
		add_point(&plot->simulated[series], x,
			  devsim_chart_measure(chart, series, x, &bench->params, bench->sim));
	}
	for (unsigned int i = 0; i < devsim_figure_count; i++)
		place_figure(bench, plot, series, &devsim_figures[i]);
}

static int save_plot(const char *path, const struct plot *plot)
{
	FILE *out = fopen(path, "we");
	bool failed = !out;

	if (out) {
		svg_draw(out, plot);
		failed = ferror(out);
		failed |= fclose(out) != 0;
	}
	return failed ? fail(-EIO, "cannot write %s: %m", path) : 0;
}

static int draw_chart(struct bench *bench, const struct devsim_chart *chart,
		      struct json_object *files)
{
	struct path path = path_format("%s/%s.svg", bench->papers->directory, chart->name);
	struct plot plot = { .chart = chart };
	int err = use_profile(bench, chart->profile);

	if (err)
		return err;
	plot.profile = bench->profile;
	for (; plot.series < PLOT_SERIES && chart->series[plot.series].label; plot.series++)
		measure_series(bench, &plot, plot.series);
	json_object_array_add(files, json_object_new_string(path.text));
	return save_plot(path.text, &plot);
}

static int compare_figure(struct bench *bench, const struct devsim_figure *figure,
			  struct json_object *rows)
{
	double published = (double)figure->published, simulated, error;
	struct json_object *row;
	int err = use_profile(bench, figure->profile);

	if (err)
		return err;
	progress_show(bench->trials++, "experiments", 0, 0);
	simulated = (double)devsim_figure_measure(figure, &bench->params, bench->sim);
	error = 100 * (simulated - published) / published;
	row = json_object_new_object();
	output_add_text(row, "paper", figure->profile);
	output_add_text(row, "title", figure->title);
	output_add_text(row, "source", figure->source);
	output_add_text(row, "unit", figure->unit);
	output_add_text(row, "fitted", figure->fitted);
	output_add_real(row, "published", published / 1000);
	output_add_real(row, "simulated", simulated / 1000);
	output_add_real(row, "error_percent", error);
	json_object_object_add(row, "missed",
			       json_object_new_boolean(fabs(error) > TOLERANCE_PERCENT));
	return json_object_array_add(rows, row);
}

static const char *text_of(struct json_object *row, const char *key)
{
	return json_object_get_string(json_object_object_get(row, key));
}

static double number_of(struct json_object *row, const char *key)
{
	return json_object_get_double(json_object_object_get(row, key));
}

static void print_table(struct json_object *rows, struct json_object *files)
{
	printf("%-8s %9s %9s %-6s %7s       %-9s %s\n", "paper", "published", "simulated", "",
	       "error", "kind", "figure");
	for (size_t i = 0; i < json_object_array_length(rows); i++) {
		struct json_object *row = json_object_array_get_idx(rows, i);

		printf("%-8s %9.2f %9.2f %-6s %+6.1f%% %-5s %-9s %s (%s)\n", text_of(row, "paper"),
		       number_of(row, "published"), number_of(row, "simulated"),
		       text_of(row, "unit"), number_of(row, "error_percent"),
		       number_of(row, "missed") ? "MISS" : "",
		       text_of(row, "fitted") ? "fitted" : "predicted", text_of(row, "title"),
		       text_of(row, "source"));
	}
	putchar('\n');
	for (size_t i = 0; i < json_object_array_length(files); i++)
		puts(json_object_get_string(json_object_array_get_idx(files, i)));
}

static int run_experiments(struct bench *bench)
{
	struct json_object *rows = json_object_new_array(), *files = json_object_new_array();
	struct json_object *all = json_object_new_object();
	int err = 0;

	json_object_object_add(all, "figures", rows);
	json_object_object_add(all, "charts", files);
	for (unsigned int i = 0; i < devsim_chart_count && !err; i++)
		err = draw_chart(bench, &devsim_charts[i], files);
	for (unsigned int i = 0; i < devsim_figure_count && !err; i++)
		err = compare_figure(bench, &devsim_figures[i], rows);
	progress_clear();
	if (!err && bench->papers->json)
		output_json(stdout, json_object_get(all));
	else if (!err)
		print_table(rows, files);
	json_object_put(all);
	return err;
}

int papers_reproduce(const struct papers *papers, struct devsim_sim *sim)
{
	struct bench bench = { .papers = papers, .sim = sim };
	struct directory directory;
	int err = use_profile(&bench, devsim_charts[0].profile);

	if (err)
		return err;
	err = directory_make(&directory, papers->directory);
	if (err)
		return fail(err, "cannot make the directory '%s': %s", papers->directory,
			    strerror(-err));
	return run_experiments(&bench);
}
