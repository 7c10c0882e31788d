// SPDX-License-Identifier: MIT
/* Each mechanism of the timing model, on a device where the answer can be worked out by hand. */

#include "devsim_fixture.h"

#define READ(at, bytes)	 { .op = DEVSIM_READ, .address = (at), .length = (bytes) }
#define WRITE(at, bytes) { .op = DEVSIM_WRITE, .address = (at), .length = (bytes) }
#define BARRIER		 { .op = DEVSIM_BARRIER }

#define SMALL_READ_NS (COMMAND_NS + READ_NS + 3 * 512)

static struct devsim_model model;

/* Submits all at @now, and returns how long the last takes. */
static __u64 run_at(__u64 now, struct devsim_request *requests, unsigned int count)
{
	__u64 end = 0;

	for (unsigned int i = 0; i < count; i++)
		devsim_model_submit(&model, &requests[i], now);
	while (count--) {
		struct devsim_request *done = devsim_model_advance(&model, DEVSIM_NEVER);

		require(done, "a request was lost");
		end = done->completed;
	}
	assert_int_equal(devsim_model_next(&model), DEVSIM_NEVER);
	return end - now;
}

static __u64 run_fresh(const struct devsim_params *params, struct devsim_request *requests,
		       unsigned int count)
{
	devsim_model_init(&model, params, 0);
	return run_at(0, requests, count);
}

#define ALONE(params, ...) run_fresh(params, (struct devsim_request[]){ __VA_ARGS__ }, 1)
#define AT(now, ...)	   run_at(now, (struct devsim_request[]){ __VA_ARGS__ }, 1)

TEST(a_lone_request_takes_the_sum_of_its_stages)
{
	struct devsim_params params = simple_params();

	assert_int_equal(ALONE(&params, READ(0, 512)), SMALL_READ_NS);
	assert_int_equal(ALONE(&params, WRITE(0, ROW)), COMMAND_NS + WRITE_NS + 3 * ROW);
	assert_int_equal(ALONE(&params, WRITE(0, 512)), SMALL_READ_NS + WRITE_NS);
	assert_int_equal(ALONE(&params, READ(0, 0)), COMMAND_NS);

	params.ring_hop = 10 * DEVSIM_NS;
	params.fetch_latency = 700 * DEVSIM_NS;
	params.notify_latency = 3 * DEVSIM_NS;
	params.link_overhead = params.link_payload / 4;
	assert_int_equal(ALONE(&params, READ(ROW, 512)), SMALL_READ_NS + 50 + 3 + 128);
	assert_int_equal(ALONE(&params, WRITE(0, 512)), SMALL_READ_NS + WRITE_NS + 753 + 128);
}

TEST(only_channels_pay_for_the_permission_check)
{
	struct devsim_params params = simple_params();
	struct devsim_request request = READ(0, 512);

	params.check_time = 96 * DEVSIM_NS;
	assert_int_equal(run_fresh(&params, &request, 1), SMALL_READ_NS);
	request.path = DEVSIM_CHANNEL;
	assert_int_equal(run_fresh(&params, &request, 1), SMALL_READ_NS + 96);
}

TEST(a_read_leaves_its_row_open_and_a_write_closes_it)
{
	struct devsim_params params = simple_params();

	ALONE(&params, READ(0, 512));
	assert_int_equal(AT(100000, READ(512, 512)), SMALL_READ_NS - READ_NS);
	assert_int_equal(AT(200000, WRITE(512, 512)), SMALL_READ_NS - READ_NS + WRITE_NS);
	assert_int_equal(AT(300000, READ(512, 512)), SMALL_READ_NS);
	assert_int_equal(model.datapath.row_hits, 2);
}

TEST(controllers_work_on_the_stripes_of_a_request_side_by_side)
{
	struct devsim_params params = simple_params();

	params.read_latency = 500 * DEVSIM_US;
	for (params.controllers = 1; params.controllers <= 8; params.controllers++) {
		__u64 rounds = (24 + params.controllers - 1) / params.controllers;

		assert_in_range(ALONE(&params, READ(0, 24 * ROW)), rounds * 500000,
				rounds * 600000);
		assert_int_equal(model.datapath.transfers, 24);
	}
}

TEST(two_queues_use_both_directions_of_the_link)
{
	struct devsim_request both[] = { READ(0, 64 * MIB), WRITE(64 * MIB, 64 * MIB) };
	struct devsim_params params = simple_params();

	params.ring_rate = params.controller_rate = 10 * DEVSIM_NS_PER_S;
	assert_in_range(run_fresh(&params, both, 2), 127 * MIB, 129 * MIB);
	params.scheduler = DEVSIM_TWO_QUEUES;
	assert_in_range(run_fresh(&params, both, 2), 64 * MIB, 65 * MIB);
}

TEST(only_round_robin_lets_a_small_read_pass_a_large_one)
{
	struct devsim_request reads[] = { READ(0, MIB), READ(2 * MIB, 512) };
	struct devsim_params params = simple_params();

	for (params.scheduler = 0; params.scheduler <= DEVSIM_ROUND_ROBIN; params.scheduler++) {
		run_fresh(&params, reads, 2);
		assert_int_equal(reads[1].completed < reads[0].completed,
				 params.scheduler == DEVSIM_ROUND_ROBIN);
	}
}

TEST(nothing_passes_a_barrier_and_only_one_fifo_does_not_drain)
{
	struct devsim_request work[] = { WRITE(0, 3 * ROW), BARRIER, READ(3 * ROW, 512) };
	struct devsim_params params = simple_params();

	for (params.scheduler = 0; params.scheduler <= DEVSIM_ROUND_ROBIN; params.scheduler++) {
		__u64 after = params.scheduler == DEVSIM_FIFO ? 0 : SMALL_READ_NS - COMMAND_NS;

		run_fresh(&params, work, 3);
		assert_int_equal(work[1].completed, work[0].completed);
		assert_int_equal(work[2].completed, work[1].completed + after);

		run_fresh(&params, (struct devsim_request[]){ work[0], work[2] }, 2);
		assert_true(model.totals.latency.min < work[0].completed);
	}
}

TEST(a_request_stalls_until_a_physical_tag_is_free)
{
	struct devsim_params params = simple_params();
	struct devsim_request reads[100];

	for (unsigned int i = 0; i < ARRAY_SIZE(reads); i++)
		reads[i] = (struct devsim_request)READ(i * ROW, 512);
	assert_true(run_fresh(&params, reads, 100) < 100 * SMALL_READ_NS / 2);
	assert_int_equal(model.totals.tag_stalls, 100 - 64);

	params.tags = 1;
	assert_int_equal(run_fresh(&params, reads, 100), 100 * SMALL_READ_NS);
	assert_int_equal(model.totals.tag_stalls, 99);
}

TEST(gap_moves_cost_time)
{
	struct devsim_params params = simple_params();
	__u64 without;

	params.controllers = 1;
	params.write_latency = 500 * DEVSIM_US;
	without = ALONE(&params, WRITE(0, 42 * ROW));
	params.gap_interval = 4;
	assert_in_range(ALONE(&params, WRITE(0, 42 * ROW)) - without, 10 * 500000, 10 * 520000);
	assert_int_equal(model.datapath.gap_moves, 10);
}

TEST(latencies_change_on_a_live_device_and_geometry_does_not)
{
	struct devsim_params params = simple_params();

	ALONE(&params, READ(0, 512));
	params.read_latency += 5 * DEVSIM_US;
	params.controllers = 1;
	devsim_model_update(&model, &params, 100000);
	assert_int_equal(AT(100000, READ(ROW, 512)), SMALL_READ_NS + 5000);
	assert_int_equal(model.datapath.params.controllers, 4);
}

TEST(time_is_exact_after_years)
{
	const __u64 year = 365ULL * 86400 * DEVSIM_NS_PER_S;
	struct devsim_params params = simple_params();

	devsim_model_init(&model, &params, 400 * year);
	for (unsigned int i = 0; i < 30; i++)
		assert_int_equal(AT((400 + i) * year, READ(i * ROW, 512)), SMALL_READ_NS);
}

/* The timers that a live device needs for each 100 requests, with @depth outstanding. */
static unsigned int timers_needed(const struct devsim_params *params, unsigned int depth,
				  __u64 size)
{
	struct devsim_request requests[32], *request;
	unsigned int timers = 0, done = 0, unused = depth;
	__u64 seed = 1, now = 0;

	devsim_model_init(&model, params, 0);
	while (done < 400) {
		request = unused ? &requests[--unused] : devsim_model_advance(&model, now);
		if (!request) {
			now = devsim_model_next(&model);
			timers++;
			continue;
		}
		done += now > 0;
		*request = (struct devsim_request)READ(pick(&seed, 0, 1000) * size, size);
		request->op = pick(&seed, DEVSIM_READ, DEVSIM_WRITE);
		devsim_model_submit(&model, request, now);
	}
	return timers * 100 / done;
}

TEST(few_timers_are_needed_for_a_request)
{
	struct devsim_params params = simple_params();

	params.ring_rate = params.controller_rate = 3 * DEVSIM_NS_PER_S;
	for (unsigned int i = 0; i < 6; i++) {
		params.scheduler = i % 3;
		if (i == 3)
			params.read_latency = params.write_latency = 200 * DEVSIM_US;
		assert_int_equal(timers_needed(&params, 1, 4 * KIB), 100);
		assert_in_range(timers_needed(&params, 32, 4 * KIB), 90, 150);
		/* These have 128 transfers each. */
		assert_in_range(timers_needed(&params, 1, MIB), 100, 400);
		/* Readers that take turns may share rows, so little is known of a slow array. */
		assert_in_range(timers_needed(&params, 8, MIB), 100, i == 5 ? 1600 : 500);
	}
}

TEST(a_bad_parameter_is_named)
{
	struct devsim_params good = simple_params(), params;
	enum devsim_key key;

	assert_null(devsim_params_check(&good, &key));
	for (unsigned int i = 0; i < DEVSIM_KEYS; i++) {
		params = good;
		params.values[i] = devsim_keys[i].max + 1;
		assert_string_equal(devsim_params_check(&params, &key), "is too large");
		assert_int_equal(key, i);
		assert_int_equal(!!devsim_choice_name(i, 0), devsim_keys[i].unit == DEVSIM_CHOICE);
	}
	params = good;
	params.row_size = 3000;
	assert_string_equal(devsim_params_check(&params, &key), "is not a power of two");
	params.controllers = 0;
	assert_string_equal(devsim_params_check(&params, &key), "is too small");
	params = good;
	params.link_idle_power = 1;
	assert_string_equal(devsim_params_check(&params, &key), "is below the idle power");
	assert_string_equal(devsim_keys[key].name, "link_peak_power");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_lone_request_takes_the_sum_of_its_stages),
		cmocka_unit_test(only_channels_pay_for_the_permission_check),
		cmocka_unit_test(a_read_leaves_its_row_open_and_a_write_closes_it),
		cmocka_unit_test(controllers_work_on_the_stripes_of_a_request_side_by_side),
		cmocka_unit_test(two_queues_use_both_directions_of_the_link),
		cmocka_unit_test(only_round_robin_lets_a_small_read_pass_a_large_one),
		cmocka_unit_test(nothing_passes_a_barrier_and_only_one_fifo_does_not_drain),
		cmocka_unit_test(a_request_stalls_until_a_physical_tag_is_free),
		cmocka_unit_test(gap_moves_cost_time),
		cmocka_unit_test(latencies_change_on_a_live_device_and_geometry_does_not),
		cmocka_unit_test(time_is_exact_after_years),
		cmocka_unit_test(few_timers_are_needed_for_a_request),
		cmocka_unit_test(a_bad_parameter_is_named),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
