// SPDX-License-Identifier: MIT
/* How long the library leaves calls to the kernel after a setback. */

#include "tests/guest/support/testing.h"

#include "uring-lib/backoff.h"

/* Returns how many calls sit out the setback. */
static unsigned int set_back(struct backoff *backoff, int error)
{
	unsigned int calls = 0;
	int ret;

	backoff_fail(backoff, error);
	while ((ret = backoff_check(backoff))) {
		assert_int_equal(ret, error);
		assert_true(++calls <= BACKOFF_MAX);
	}
	return calls;
}

TEST(the_first_setback_is_free)
{
	struct backoff backoff = { 0 };

	assert_int_equal(backoff_check(&backoff), 0);
	assert_int_equal(set_back(&backoff, -EBUSY), 0);
}

TEST(further_setbacks_double_the_pause_up_to_a_limit)
{
	struct backoff backoff = { 0 };
	unsigned int last = set_back(&backoff, -EBUSY);

	for (int i = 0; i < 40; i++) {
		unsigned int pause = set_back(&backoff, i % 2 ? -EBUSY : -ENODATA);

		assert_true(pause > 2 * last || pause == BACKOFF_MAX);
		last = pause;
	}
	assert_int_equal(last, BACKOFF_MAX);
}

TEST(enough_successes_make_up_for_a_setback)
{
	struct backoff backoff = { 0 };

	for (int round = 0; round < 10; round++) {
		assert_int_equal(set_back(&backoff, -EBUSY), 0);
		for (int i = 0; i < BACKOFF_STEP + round; i++)
			backoff_succeed(&backoff);
	}
}

TEST(a_reset_ends_the_pause_and_forgets_the_setbacks)
{
	struct backoff backoff = { 0 };

	backoff_fail(&backoff, -EBUSY);
	backoff_fail(&backoff, -EBUSY);
	backoff_reset(&backoff);
	assert_int_equal(backoff_check(&backoff), 0);
	assert_int_equal(set_back(&backoff, -EBUSY), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_first_setback_is_free),
		cmocka_unit_test(further_setbacks_double_the_pause_up_to_a_limit),
		cmocka_unit_test(enough_successes_make_up_for_a_setback),
		cmocka_unit_test(a_reset_ends_the_pause_and_forgets_the_setbacks),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
