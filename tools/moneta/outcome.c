// SPDX-License-Identifier: MIT
#include <json-c/json.h>

#include "command.h"
#include "message.h"
#include "outcome.h"
#include "wearout.h"

#define SECONDS_A_DAY 86400.0
#define DAYS_A_YEAR   365.25

static const struct {
	const char *name, *key;
	unsigned int ppm;
} percentiles[] = {
	{ "p50", "p50_latency_us", 500000 },
	{ "p90", "p90_latency_us", 900000 },
	{ "p99", "p99_latency_us", 990000 },
	{ "p99.9", "p999_latency_us", 999000 },
};

static double in(double unit, __u64 value)
{
	return (double)value / unit;
}

static double percentile_us(const struct devsim_sim *sim, size_t index)
{
	return in(1e3, devsim_histogram_percentile(&sim->latency, percentiles[index].ppm));
}

static void print_lifetime(const char *label, __u64 seconds)
{
	double days = in(SECONDS_A_DAY, seconds);

	if (seconds == DEVSIM_NEVER)
		printf("unlimited %s", label);
	else if (days >= DAYS_A_YEAR)
		printf("%.1f years %s", days / DAYS_A_YEAR, label);
	else if (days >= 1)
		printf("%.1f days %s", days, label);
	else
		printf("%llu s %s", seconds, label);
}

static void print_wear(const struct devsim_wear_report *wear)
{
	printf("wear        %llu line writes, %llu gap moves, at most %llu to one line\n",
	       wear->line_writes, wear->gap_moves, wear->max_wear);
	printf("lifetime    ");
	print_lifetime("once levelled, ", wear->lifetime_s);
	print_lifetime("if the hottest line stays so\n", wear->worst_lifetime_s);
}

static void print_flash(const struct devsim_flash *flash)
{
	struct devsim_flash_report report;

	devsim_flash_report(flash, &report);
	if (report.written_bytes)
		printf("flash       write amplification %.3f, %llu erases, %llu checkpoints\n",
		       in((double)report.written_bytes, report.programmed_bytes), report.erases,
		       report.checkpoints);
	printf("wear        erase count mean %.2f, max %llu; %llu of %llu blocks bad\n",
	       in((double)report.blocks, report.total_erase_count), report.max_erase_count,
	       report.bad_blocks, report.blocks);
	printf("map         %llu extents in %llu bytes\n", report.extents, report.map_bytes);
}

void outcome_print(const struct devsim_sim *sim, const struct devsim_flash *flash)
{
	const struct devsim_totals *totals = &sim->model.totals;
	struct devsim_result result;

	devsim_sim_report(sim, &result);
	printf("requests    %llu reads, %llu writes, %llu barriers in %.6f s of simulated time\n",
	       totals->requests[DEVSIM_READ], totals->requests[DEVSIM_WRITE],
	       totals->requests[DEVSIM_BARRIER], in(1e9, result.elapsed_ns));
	printf("throughput  %.0f IOPS, %.1f MB/s\n", in(1e3, result.milli_iops),
	       in(1e6, result.bytes_per_s));
	printf("latency     mean %.2f", in(1e3, result.mean_latency_ns));
	for (size_t i = 0; i < ARRAY_SIZE(percentiles); i++)
		printf(", %s %.2f", percentiles[i].name, percentile_us(sim, i));
	printf(", max %.2f us\n", in(1e3, sim->latency.max));
	printf("tag stalls  %llu\n", totals->tag_stalls);
	printf("power       %.2f W, %.6f J in all\n", in(1e6, result.energy.microwatts),
	       in(1e9, result.energy.total_nj));
	if (result.wear.line_writes)
		print_wear(&result.wear);
	if (flash)
		print_flash(flash);
}

static void add_latency(struct json_object *out, const struct devsim_sim *sim)
{
	output_add_real(out, "min_latency_us", in(1e3, sim->latency.min));
	for (size_t i = 0; i < ARRAY_SIZE(percentiles); i++)
		output_add_real(out, percentiles[i].key, percentile_us(sim, i));
	output_add_real(out, "max_latency_us", in(1e3, sim->latency.max));
}

static void add_totals(struct json_object *out, const struct devsim_totals *totals)
{
	output_add_count(out, "reads", totals->requests[DEVSIM_READ]);
	output_add_count(out, "writes", totals->requests[DEVSIM_WRITE]);
	output_add_count(out, "barriers", totals->requests[DEVSIM_BARRIER]);
	output_add_count(out, "bytes_read", totals->bytes[DEVSIM_READ]);
	output_add_count(out, "bytes_written", totals->bytes[DEVSIM_WRITE]);
	output_add_count(out, "tag_stalls", totals->tag_stalls);
}

static void add_energy(struct json_object *out, const struct devsim_energy *energy)
{
	output_add_count(out, "total", energy->total_nj);
	output_add_count(out, "scheduler", energy->scheduler_nj);
	output_add_count(out, "link", energy->link_nj);
	output_add_count(out, "ring", energy->ring_nj);
	output_add_count(out, "controllers", energy->controllers_nj);
	output_add_count(out, "memory", energy->memory_nj);
	output_add_count(out, "background", energy->background_nj);
}

static void add_wear(struct json_object *out, const struct devsim_wear_report *wear)
{
	output_add_count(out, "line_writes", wear->line_writes);
	output_add_count(out, "gap_moves", wear->gap_moves);
	output_add_count(out, "max_wear", wear->max_wear);
	output_add_real(out, "mean_wear", in(1e3, wear->mean_wear_milli));
	output_add_count(out, "lifetime_s", wear->lifetime_s);
	output_add_count(out, "worst_lifetime_s", wear->worst_lifetime_s);
}

static void add_notes(struct json_object *out, const struct trace_notes *notes)
{
	output_add_text(out, "format", notes->format);
	output_add_count(out, "skipped", notes->skipped);
	output_add_count(out, "reordered", notes->reordered);
	output_add_count(out, "wrapped", notes->wrapped);
}

static void add_flash(struct json_object *out, const struct devsim_flash *flash)
{
	struct devsim_flash_report report;

	devsim_flash_report(flash, &report);
#define DEVSIM_X(name, counts) output_add_count(out, #name, report.name);
	DEVSIM_FLASH_FIGURES(DEVSIM_X)
#undef DEVSIM_X
	wearout_add_ratios(out);
}

void outcome_print_json(const struct devsim_sim *sim, const struct devsim_flash *flash,
			const struct trace_notes *notes)
{
	struct json_object *out = json_object_new_object();
	struct devsim_result result;

	devsim_sim_report(sim, &result);
	output_add_real(out, "iops", in(1e3, result.milli_iops));
	output_add_real(out, "mb_per_s", in(1e6, result.bytes_per_s));
	output_add_real(out, "watts", in(1e6, result.energy.microwatts));
	output_add_real(out, "mean_latency_us", in(1e3, result.mean_latency_ns));
	add_latency(out, sim);
	output_add_real(out, "seconds", in(1e9, result.elapsed_ns));
	output_add_count(out, "requests", result.requests);
	add_totals(out, &sim->model.totals);
	add_energy(output_add_object(out, "energy_nj"), &result.energy);
	if (flash)
		add_flash(output_add_object(out, "flash"), flash);
	else
		add_wear(output_add_object(out, "wear"), &result.wear);
	if (notes)
		add_notes(output_add_object(out, "trace"), notes);
	output_json(stdout, out);
}
