// SPDX-License-Identifier: MIT
/* The simulator's two drivers, and the statistics that they report. */

#include "devsim_fixture.h"

#define ROW_READ_NS (COMMAND_NS + READ_NS + 3 * ROW)

static struct devsim_sim sim;

static struct devsim_result report(void)
{
	struct devsim_result result;

	devsim_sim_drain(&sim);
	devsim_sim_report(&sim, &result);
	return result;
}

static struct devsim_result run_threads(const struct devsim_params *params,
					struct devsim_group group, __u64 seed)
{
	struct devsim_result result;

	devsim_sim_init(&sim, params, seed, NULL);
	assert_int_equal(devsim_sim_start(&sim, &group, 1), 0);
	devsim_sim_run(&sim, 2000);
	devsim_sim_report(&sim, &result);
	assert_int_equal(result.requests, 2000);
	return result;
}

TEST(a_thread_pays_the_host_and_then_the_device)
{
	struct devsim_group reader = { 1, 100, false, ROW };
	struct devsim_params params = simple_params();

	params.host_overhead = 5 * DEVSIM_US;
	params.host_wakeup = 7 * DEVSIM_US;
	assert_int_equal(run_threads(&params, reader, 1).mean_latency_ns, ROW_READ_NS);
	params.host_cpus = 1;
	assert_int_equal(run_threads(&params, reader, 1).mean_latency_ns, ROW_READ_NS + 5000 + ROW);
	params.sleep_size = ROW;
	assert_int_equal(run_threads(&params, reader, 1).mean_latency_ns,
			 ROW_READ_NS + 12000 + ROW);
}

TEST(the_host_cpus_bound_the_rate)
{
	struct devsim_params params = simple_params();
	struct devsim_result result;

	params.host_cpus = 3;
	params.host_overhead = (100000 - 512) * DEVSIM_NS;
	result = run_threads(&params, (struct devsim_group){ 20, 50, true, 512 }, 1);
	assert_in_range(result.milli_iops / 1000, 29700, 30000);
	assert_in_range(sim.model.totals.requests[DEVSIM_READ], 900, 1100);
}

TEST(the_seed_alone_decides_a_run)
{
	struct devsim_group mixed = { 100, 50, true, 4 * KIB };
	struct devsim_params params = simple_params();
	struct devsim_result first = run_threads(&params, mixed, 1);
	struct devsim_result again = run_threads(&params, mixed, 1);

	assert_memory_equal(&first, &again, sizeof(first));
	assert_int_not_equal(run_threads(&params, mixed, 2).elapsed_ns, first.elapsed_ns);
}

TEST(impossible_work_is_refused)
{
	struct devsim_params params = simple_params();
	const struct devsim_group bad[] = { { 0, 0, true, 512 },
					    { DEVSIM_MAX_THREADS + 1, 0, true, 512 },
					    { 1, 0, true, 0 },
					    { 1, 0, true, params.capacity + 1 } };

	devsim_sim_init(&sim, &params, 1, NULL);
	for (unsigned int i = 0; i < ARRAY_SIZE(bad); i++)
		assert_int_equal(devsim_sim_start(&sim, &bad[i], 1), -EINVAL);
	assert_int_equal(devsim_sim_feed(&sim, DEVSIM_READ, 0, params.capacity + 1, 0), -EINVAL);
	assert_int_equal(devsim_sim_feed(&sim, DEVSIM_READ, 0, 1, DEVSIM_LIFE_NS + 1), -ERANGE);
	assert_int_equal(report().requests, 0);
}

TEST(a_backlog_beyond_the_pool_completes_as_if_all_were_outstanding)
{
	static struct devsim_request requests[3 * DEVSIM_MAX_THREADS];
	static struct devsim_model model;
	struct devsim_params params = simple_params();
	__u64 seed = 1;

	devsim_sim_init(&sim, &params, 1, NULL);
	devsim_model_init(&model, &params, 0);
	for (unsigned int i = 0; i < ARRAY_SIZE(requests); i++) {
		struct devsim_request *r = &requests[i];

		r->op = pick(&seed, DEVSIM_READ, DEVSIM_WRITE);
		r->address = pick(&seed, 0, MIB);
		r->length = pick(&seed, 1, 2 * ROW);
		assert_int_equal(devsim_sim_feed(&sim, r->op, r->address, r->length, i), 0);
		devsim_model_submit(&model, r, i);
	}
	while (devsim_model_advance(&model, DEVSIM_NEVER))
		;
	assert_int_equal(report().requests, ARRAY_SIZE(requests));
	assert_memory_equal(&sim.latency, &model.totals.latency, sizeof(sim.latency));
}

TEST(a_trace_without_times_runs_at_its_depth)
{
	struct devsim_params params = simple_params();

	for (unsigned int depth = 1; depth <= 2; depth++) {
		devsim_sim_init(&sim, &params, 1, NULL);
		sim.depth = depth;
		for (unsigned int i = 0; i < 1000; i++)
			devsim_sim_feed(&sim, DEVSIM_READ, i * ROW, ROW, DEVSIM_ASAP);
		assert_int_equal(report().elapsed_ns / ROW_READ_NS, 1000 / depth);
	}
}

TEST(timing_and_wear_agree_on_the_gap_moves)
{
	struct devsim_params params = simple_params();
	struct devsim_result result;
	__u32 *counts;

	params.gap_interval = 128;
	params.array_write_energy = DEVSIM_NJ;
	counts = zalloc(devsim_sim_counters(&params) * sizeof(*counts));
	devsim_sim_init(&sim, &params, 1, counts);
	devsim_sim_feed(&sim, DEVSIM_WRITE, 0, 1024 * ROW, 0);
	result = report();
	assert_int_equal(result.wear.line_writes, 1024);
	assert_int_equal(result.wear.gap_moves, 8);
	assert_int_equal(sim.model.datapath.gap_moves, 8);
	assert_int_equal(result.energy.memory_nj, (1024 + 8) * ROW * 8);
	free(counts);
}

TEST(selective_writes_spare_the_rest_of_the_row)
{
	struct devsim_params params = simple_params();

	params.array_write_energy = DEVSIM_NJ;
	for (params.selective_writes = 0; params.selective_writes < 2; params.selective_writes++) {
		devsim_sim_init(&sim, &params, 1, NULL);
		devsim_sim_feed(&sim, DEVSIM_WRITE, 0, 512, 0);
		assert_int_equal(report().energy.memory_nj,
				 8 * (params.selective_writes ? 512 : ROW));
	}
}

TEST(a_part_draws_its_peak_power_only_while_busy)
{
	struct devsim_params params = simple_params();
	struct devsim_energy energy;

	params.scheduler_idle_power = 1000000;
	params.scheduler_peak_power = 3000000;
	params.link_peak_power = 1000000;
	params.array_idle_power = 2000;
	devsim_sim_init(&sim, &params, 1, NULL);
	devsim_sim_feed(&sim, DEVSIM_READ, 0, ROW, 5000);
	report();
	devsim_energy_report(&sim.model, DEVSIM_NS_PER_S, &energy);
	assert_int_equal(energy.scheduler_nj, DEVSIM_NS_PER_S + 2 * ROW_READ_NS);
	assert_int_equal(energy.link_nj, ROW);
	assert_int_equal(energy.microwatts, 1002000 + (2 * ROW_READ_NS + ROW) / 1000);
}

TEST(percentiles_are_within_a_bucket_of_the_truth)
{
	static struct devsim_histogram histogram;

	assert_int_equal(devsim_histogram_percentile(&histogram, 500000), 0);
	for (__u64 ns = 1; ns <= 1000000; ns++)
		devsim_histogram_add(&histogram, ns);
	for (unsigned int ppm = 1; ppm < 1000000; ppm += 1 + ppm / 7)
		assert_in_range(devsim_histogram_percentile(&histogram, ppm), ppm - ppm / 64,
				ppm + ppm / 64);
	assert_int_equal(devsim_histogram_percentile(&histogram, 1000000), 1000000);
	assert_int_equal(devsim_histogram_mean(&histogram), 500000);

	devsim_clear(&histogram);
	for (unsigned int i = 0; i < 16; i++)
		devsim_histogram_add(&histogram, 1ULL << 62);
	assert_int_equal(devsim_histogram_mean(&histogram), 1ULL << 62);
}

TEST(scaling_is_exact_or_saturates)
{
	for (__u64 i = 0, seed = 1; i < 20000; i++) {
		__u64 a = devsim_random(&seed) >> i % 61, b = devsim_random(&seed) >> i % 59;
		__u64 c = devsim_random(&seed) >> i % 63 | 1;
		unsigned __int128 exact = (unsigned __int128)a * b / c;

		assert_int_equal(devsim_scale(a, b, c), exact >> 64 ? ~0ULL : (__u64)exact);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_thread_pays_the_host_and_then_the_device),
		cmocka_unit_test(the_host_cpus_bound_the_rate),
		cmocka_unit_test(the_seed_alone_decides_a_run),
		cmocka_unit_test(impossible_work_is_refused),
		cmocka_unit_test(a_backlog_beyond_the_pool_completes_as_if_all_were_outstanding),
		cmocka_unit_test(a_trace_without_times_runs_at_its_depth),
		cmocka_unit_test(timing_and_wear_agree_on_the_gap_moves),
		cmocka_unit_test(selective_writes_spare_the_rest_of_the_row),
		cmocka_unit_test(a_part_draws_its_peak_power_only_while_busy),
		cmocka_unit_test(percentiles_are_within_a_bucket_of_the_truth),
		cmocka_unit_test(scaling_is_exact_or_saturates),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
