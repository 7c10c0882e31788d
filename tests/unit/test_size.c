// SPDX-License-Identifier: MIT
#include "tests/guest/support/testing.h"

#include "tools/moneta/size.c"

#define GIB (1ULL << 30)

static uint64_t parsed(const char *text)
{
	const char *why = NULL;
	uint64_t bytes = 0;

	if (size_parse(text, &bytes, &why))
		fail_msg("'%s' %s", text, why);
	return bytes;
}

static void assert_refused(const char *text, const char *cause)
{
	const char *why = "was accepted";
	uint64_t bytes;

	if (!size_parse(text, &bytes, &why) || !strstr(why, cause))
		fail_msg("'%s' %s", text, why);
}

TEST(every_spelling_of_a_unit_is_binary)
{
	static const char *const spellings[] = {
		"1G",  "1g",  "1gb",   "1GB",	   "1Gi",	 "1 GiB",	    " 1\tgib ",
		"1.G", "01G", "1024M", "1048576k", "1073741824", "1073741824 bytes"
	};

	for (size_t i = 0; i < ARRAY_SIZE(spellings); i++)
		assert_int_equal(parsed(spellings[i]), GIB);
}

TEST(fractions_are_exact_and_round_up)
{
	assert_int_equal(parsed("1.5 GiB"), 1536 * MIB);
	assert_int_equal(parsed(".25G"), 256 * MIB);
	assert_int_equal(parsed("0.1K"), 103);
	assert_int_equal(parsed("1.000000000000000001E"), (1ULL << 60) + 2);
}

TEST(overflow_is_refused)
{
	assert_int_equal(parsed("9223372036854775807"), INT64_MAX);
	assert_refused("9223372036854775808", "too large");
	assert_refused("8E", "too large");
	assert_refused("17179869185G", "too large"); /* 1G, modulo 2^64 */
	assert_refused("999999999999999999999999999999999999999999999E", "too large");
	assert_refused("1.0000000000000000001G", "decimals");
}

TEST(bad_input_names_its_cause)
{
	assert_refused("-1G", "negative");
	assert_refused("1,5G", "ambiguous");
	assert_refused("1,500M", "ambiguous");
	assert_refused("", "not a number");
	assert_refused("G", "not a number");
	assert_refused(".G", "not a number");
	assert_refused("1.5", "fraction of a byte");
	assert_refused("1X", "unit");
	assert_refused("1e3", "unit");
	assert_refused("0x10", "unit");
	assert_refused("1.2.3G", "unit");
	assert_refused("1 Gbit", "unit");
}

TEST(formatting_never_overstates)
{
	assert_string_equal(size_format(0).text, "0 B");
	assert_string_equal(size_format(1023).text, "1023 B");
	assert_string_equal(size_format(300 * MIB).text, "300 MiB");
	assert_string_equal(size_format(GIB - 1).text, "1023.9 MiB");
	assert_string_equal(size_format(1536 * MIB).text, "1.5 GiB");
	assert_string_equal(size_format(UINT64_MAX).text, "15.9 EiB");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_spelling_of_a_unit_is_binary),
		cmocka_unit_test(fractions_are_exact_and_round_up),
		cmocka_unit_test(overflow_is_refused),
		cmocka_unit_test(bad_input_names_its_cause),
		cmocka_unit_test(formatting_never_overstates),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
