// SPDX-License-Identifier: MIT
/* What `moneta tune` concludes, also from measurements that no emulated machine gives. */

#include <math.h>

#include <moneta/abi.h>

#include "tests/guest/support/testing.h"
#include "tools/moneta/verdict.h"

static void fill(struct ratio *ratios, int first_win)
{
	for (int i = 0; i < VERDICT_SIZES; i++)
		ratios[i] = (struct ratio){ i < first_win ? 1.4 : 0.7, 1.0 };
}

TEST(the_threshold_is_where_dma_starts_to_win)
{
	struct ratio ratios[VERDICT_SIZES];

	for (int first = 0; first < VERDICT_SIZES; first++) {
		fill(ratios, first);
		assert_int_equal(verdict_threshold(ratios), 4 * KIB << first);
	}
	assert_int_equal(verdict_threshold(ratios), MONETA_MAX_LENGTH);
	fill(ratios, VERDICT_SIZES);
	assert_int_equal(verdict_threshold(ratios), 0);
}

TEST(no_size_above_the_threshold_may_be_in_doubt)
{
	const struct ratio doubts[] = { { 0.95, 0.7 }, { 0.7, 1.1 }, { INFINITY, 0.7 } };
	struct ratio ratios[VERDICT_SIZES];

	for (size_t i = 0; i < ARRAY_SIZE(doubts); i++) {
		fill(ratios, 0);
		ratios[4] = doubts[i];
		assert_int_equal(verdict_threshold(ratios), 128 * KIB);
		ratios[VERDICT_SIZES - 1] = doubts[i];
		assert_int_equal(verdict_threshold(ratios), 0);
	}
}

TEST(the_limit_is_the_fewest_threads_at_the_peak)
{
	assert_int_equal(verdict_limit((double[]){ 3, 6, 8, 10, 10.2, 7 }, 6), 4);
	assert_int_equal(verdict_limit((double[]){ 3, 6, 9 }, 3), 3);
	assert_int_equal(verdict_limit((double[]){ 3, 2 }, 2), 1);
	assert_int_equal(verdict_limit(NULL, 0), 1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_threshold_is_where_dma_starts_to_win),
		cmocka_unit_test(no_size_above_the_threshold_may_be_in_doubt),
		cmocka_unit_test(the_limit_is_the_fewest_threads_at_the_peak),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
