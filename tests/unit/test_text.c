// SPDX-License-Identifier: MIT
#include "tests/guest/support/testing.h"

#include "tools/moneta/text.c"

TEST(controls_are_escaped_and_letters_kept)
{
	char out[64];

	assert_string_equal(text_escape_controls(out, sizeof(out), "a\n\033[2J\177"),
			    "a\\x0a\\x1b[2J\\x7f");
	assert_string_equal(text_escape_controls(out, sizeof(out), "\302\233J"), "\\xc2\\x9bJ");
	assert_string_equal(text_escape_controls(out, sizeof(out), "/mnt/caf\303\251 \302\251"),
			    "/mnt/caf\303\251 \302\251");
}

TEST(a_name_becomes_unambiguous_ascii)
{
	char out[64];

	assert_string_equal(text_escape_name(out, sizeof(out), "a b\\x\377\n", 16),
			    "a b\\x5cx\\xff\\x0a");
}

TEST(a_name_needs_no_terminator)
{
	const char name[3] = { 'a', 'b', 'c' };
	char out[8];

	assert_string_equal(text_escape_name(out, sizeof(out), name, sizeof(name)), "abc");
}

TEST(output_is_cut_between_escapes)
{
	char out[TEXT_ESCAPED_SIZE(2)];

	assert_string_equal(text_escape_controls(out, sizeof(out), "\n\n"), "\\x0a\\x0a");
	assert_string_equal(text_escape_controls(out, sizeof(out), "a\n\n"), "a\\x0a");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(controls_are_escaped_and_letters_kept),
		cmocka_unit_test(a_name_becomes_unambiguous_ascii),
		cmocka_unit_test(a_name_needs_no_terminator),
		cmocka_unit_test(output_is_cut_between_escapes),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
