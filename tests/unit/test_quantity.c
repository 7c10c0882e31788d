// SPDX-License-Identifier: MIT
#include "tests/guest/support/testing.h"

#include "devsim/random.h"
#include "tools/moneta/quantity.c"
#include "tools/moneta/size.c"

static const struct quantity a_time = { .kind = DEVSIM_TIME };
static const struct quantity a_rate = { .kind = DEVSIM_RATE };
static const struct quantity a_count = { .kind = DEVSIM_NUMBER, .bare = 1 };

static uint64_t parsed(const struct quantity *form, const char *text)
{
	const char *why;
	uint64_t value;

	if (quantity_parse(text, form, &value, &why))
		fail_msg("'%s' %s", text, why);
	return value;
}

static void assert_refused(const struct quantity *form, const char *text, const char *cause)
{
	const char *why;
	uint64_t value;

	if (!quantity_parse(text, form, &value, &why) || !strstr(why, cause))
		fail_msg("'%s' %s", text, why ?: "was accepted");
}

TEST(units_scale_exactly)
{
	static const char *const spellings[] = { "1.5us",     "1500 NS",     "0.0015 ms",
						 "1.5E-06 s", "+.15e1 usec", "1500000ps" };

	for (size_t i = 0; i < DEVSIM_COUNT(spellings); i++)
		assert_int_equal(parsed(&a_time, spellings[i]), 1500000);
	assert_int_equal(parsed(&a_time, "0"), 0);
	assert_int_equal(parsed(&a_rate, "2 gb/s"), 2000000000);
	assert_int_equal(parsed(&a_rate, "2 GiB/s"), 1ULL << 31);
	assert_int_equal(parsed(&a_count, "1e8"), 100000000);
	assert_int_equal(parsed(&a_count, "2.5M"), 2500000);
}

TEST(a_date_in_seconds_keeps_its_nanoseconds)
{
	struct quantity form = { DEVSIM_TIME, QUANTITY_SECOND, DEVSIM_NS, NULL };

	assert_int_equal(parsed(&form, "1700000000.123456789"), 1700000000123456789);
	assert_int_equal(parsed(&form, "0.30000000000000004440892098500626"), 300000000);
}

TEST(bad_values_name_their_cause)
{
	assert_refused(&a_time, "48", "needs a unit");
	assert_refused(&a_time, "48 MB", "needs a unit");
	assert_refused(&a_time, "-1 ns", "negative");
	assert_refused(&a_time, "1,5 us", "ambiguous");
	assert_refused(&a_time, "1.2.3 us", "not a number");
	assert_refused(&a_time, "1e99 s", "too large");
	assert_refused(&a_rate, "8 Gb/s", "bytes a second");
	assert_refused(&a_count, "2.5", "whole");
	assert_refused(&a_count, "18446744073709551616", "too large");
}

TEST(marks_are_read_only_once_they_are_certain)
{
	struct notation notation = { .doubt_point = true };
	struct quantity form = { DEVSIM_TIME, DEVSIM_NS, 1, &notation };

	assert_refused(&form, "1,500", "ambiguous");
	assert_refused(&form, "1.500", "ambiguous");
	assert_int_equal(parsed(&form, "1,500,000"), 1500000000);
	assert_int_equal(parsed(&form, "1 500"), 1500000);
	assert_int_equal(parsed(&form, "0,125"), 125);
	assert_int_equal(parsed(&form, "1,500"), 1500);
	assert_int_equal(parsed(&form, "1.500"), 1500000);
	assert_int_equal(parsed(&form, "1.500,25"), 1500250);
	assert_refused(&form, "2.5", "another decimal mark");
}

TEST(what_is_shown_reads_back)
{
	__u64 seed = 1;

	assert_string_equal(quantity_format(DEVSIM_ENERGY, 2470).text, "2.47 pJ");
	assert_string_equal(quantity_format(DEVSIM_SIZE, 8192).text, "8 KiB");
	for (int i = 0; i < 20000; i++) {
		struct quantity form = { .kind = i % DEVSIM_CHOICE, .bare = 1 };
		uint64_t value = devsim_random(&seed) >> (1 + i % 59) << i % 7 >> 1;

		assert_int_equal(parsed(&form, quantity_format(form.kind, value).text), value);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(units_scale_exactly),
		cmocka_unit_test(a_date_in_seconds_keeps_its_nanoseconds),
		cmocka_unit_test(bad_values_name_their_cause),
		cmocka_unit_test(marks_are_read_only_once_they_are_certain),
		cmocka_unit_test(what_is_shown_reads_back),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
