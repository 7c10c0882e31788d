// SPDX-License-Identifier: MIT
/* What must hold for any device and any requests. */

#include "devsim_fixture.h"

#define ROUNDS	 400
#define REQUESTS 150

struct script {
	__u64 seed;
	struct devsim_params params;
	struct devsim_request requests[REQUESTS];
	__u64 times[REQUESTS];
};

static struct devsim_model model;

static void pick_params(__u64 *seed, struct devsim_params *params)
{
	enum devsim_key key;

	*params = simple_params();
	for (unsigned int i = 0; i <= DEVSIM_KEY_gap_interval; i++) {
		const struct devsim_key_info *info = &devsim_keys[i];
		__u64 value = info->unit == DEVSIM_CHOICE ?
				      pick(seed, 0, info->max) :
				      pick_magnitude(seed, info->min, info->max);

		params->values[i] = info->flags & DEVSIM_POW2 ? 1ULL << devsim_log2(value) : value;
	}
	assert_null(devsim_params_check(params, &key));
}

static void write_script(struct script *script, __u64 seed)
{
	__u64 now = 0, pause, span;

	script->seed = seed;
	pick_params(&seed, &script->params);
	pause = pick_magnitude(&seed, 1, 10000000);
	span = pick_magnitude(&seed, 1, 1024 * MIB);
	for (unsigned int i = 0; i < REQUESTS; i++) {
		now += pick_magnitude(&seed, 0, pause);
		script->times[i] = now;
		script->requests[i] = (struct devsim_request){
			.op = pick(&seed, 0, 19) ? pick(&seed, 0, 1) : DEVSIM_BARRIER,
			.path = pick(&seed, DEVSIM_BIO, DEVSIM_CHANNEL),
			.address = pick(&seed, 0, span),
			.length = pick_magnitude(&seed, 0, 256 * KIB),
		};
	}
}

/* Asks for no completion before all is submitted. */
static void play_lazily(struct script *script)
{
	__u64 last = 0;

	devsim_model_init(&model, &script->params, 0);
	for (unsigned int i = 0; i < REQUESTS; i++)
		devsim_model_submit(&model, &script->requests[i], script->times[i]);
	for (unsigned int i = 0; i < REQUESTS; i++) {
		struct devsim_request *done = devsim_model_advance(&model, DEVSIM_NEVER);

		require(done && done->completed >= last, "seed %llu: lost or out of order",
			script->seed);
		last = done->completed;
	}
	assert_null(devsim_model_advance(&model, DEVSIM_NEVER));
}

/* Wakes when the model asks, and just before; each request must come in its very nanosecond. */
static void play_by_timer(struct script *script)
{
	unsigned int submitted = 0, completed = 0;
	struct devsim_request *done;
	__u64 now = 0;

	devsim_model_init(&model, &script->params, 0);
	while (completed < REQUESTS) {
		__u64 next = devsim_model_next(&model);

		if (submitted < REQUESTS && script->times[submitted] < next) {
			now = script->times[submitted];
			devsim_model_submit(&model, &script->requests[submitted++], now);
			continue;
		}
		require(next > now && next != DEVSIM_NEVER, "seed %llu: no progress", script->seed);
		require(!devsim_model_advance(&model, next - 1), "seed %llu: the timer is late",
			script->seed);
		for (now = next; (done = devsim_model_advance(&model, now)); completed++)
			require(done->completed == now, "seed %llu: due at %llu, returned at %llu",
				script->seed, done->completed, now);
	}
}

TEST(completions_are_never_early_or_late_however_the_model_is_advanced)
{
	static struct script lazy, timed;

	for (__u64 seed = 0; seed < ROUNDS; seed++) {
		write_script(&lazy, seed);
		timed = lazy;
		play_lazily(&lazy);
		play_by_timer(&timed);
		for (unsigned int i = 0; i < REQUESTS; i++)
			require(lazy.requests[i].completed == timed.requests[i].completed,
				"seed %llu: request %u differs", seed, i);
	}
}

static void check_barriers(const struct script *script)
{
	__u64 latest = 0, fence = 0;

	for (unsigned int i = 0; i < REQUESTS; i++) {
		const struct devsim_request *request = &script->requests[i];

		require(request->completed >= (request->op == DEVSIM_BARRIER ? latest : fence),
			"seed %llu: request %u crossed a barrier", script->seed, i);
		latest = devsim_max(latest, request->completed);
		if (request->op == DEVSIM_BARRIER)
			fence = request->completed;
	}
}

/* From each request on, the link needs its time for all the bytes that follow. */
static void check_link(const struct script *script)
{
	__u64 bytes[DEVSIM_WAYS] = { 0 }, end[DEVSIM_WAYS] = { 0 };

	for (unsigned int i = REQUESTS; i--;) {
		const struct devsim_request *request = &script->requests[i];
		enum devsim_op op = request->op;

		assert_int_equal(request->submitted, script->times[i]);
		if (op == DEVSIM_BARRIER)
			continue;
		bytes[op] += request->length;
		end[op] = devsim_max(end[op], request->completed);
		require(end[op] >= request->submitted +
					   bytes[op] * DEVSIM_NS_PER_S / script->params.link_rate,
			"seed %llu: faster than the link from request %u", script->seed, i);
	}
	assert_memory_equal(bytes, model.totals.bytes, sizeof(bytes));
}

TEST(no_request_crosses_a_barrier_or_outruns_the_link)
{
	static struct script script;

	for (__u64 seed = 0; seed < ROUNDS; seed++) {
		write_script(&script, ROUNDS + seed);
		play_lazily(&script);
		check_barriers(&script);
		check_link(&script);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(completions_are_never_early_or_late_however_the_model_is_advanced),
		cmocka_unit_test(no_request_crosses_a_barrier_or_outruns_the_link),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
