// SPDX-License-Identifier: MIT
#include "tests/guest/support/testing.h"

#undef fail /* cmocka's; the tool has its own */

#include "tools/moneta/event.c"
#include "tools/moneta/file.c"
#include "tools/moneta/message.c"
#include "tools/moneta/names.c"
#include "tools/moneta/progress.c"
#include "tools/moneta/text.c"

static const struct moneta_event miss = {
	.time_ns = 12000345678,
	.inode = 131,
	.offset = UINT64_MAX,
	.pid = 77,
	.channel = 3,
	.device = 1,
	.kind = MONETA_EVENT_HARD_MISS,
	.reason = MONETA_REASON_REVOKED,
	.comm = "fio",
};

static const char *printed(void (*print)(FILE *, const struct moneta_event *),
			   const struct moneta_event *event)
{
	static char text[512];
	FILE *stream = fmemopen(text, sizeof(text), "w");

	assert_non_null(stream);
	print(stream, event);
	fclose(stream);
	return text;
}

TEST(json_has_every_field)
{
	assert_string_equal(printed(event_print_json, &miss),
			    "{ \"time_ns\": 12000345678, \"device\": \"/dev/moneta1\", "
			    "\"event\": \"hard_miss\", \"reason\": \"revoked\", \"channel\": 3, "
			    "\"inode\": 131, \"offset\": 18446744073709551615, \"pid\": 77, "
			    "\"process\": \"fio\" }\n");
}

TEST(a_revocation_has_a_cause_and_no_channel)
{
	struct moneta_event event = miss;

	event.kind = MONETA_EVENT_REVOCATION;
	event.reason = MONETA_CAUSE_CLOSE;
	event.channel = MONETA_ALL_CHANNELS;
	assert_non_null(strstr(printed(event_print_json, &event), "\"close\", \"channel\": null"));
	assert_non_null(strstr(printed(event_print_row, &event),
			       "12.000345 moneta1  revocation close           all"));
}

TEST(values_from_a_newer_module_are_unknown)
{
	assert_string_equal(name_of_reason(MONETA_REASON_NONE), "unmapped");
	assert_string_equal(name_of_reason(MONETA_NR_REASONS), "unknown");
	assert_string_equal(name_of_cause(MONETA_NR_CAUSES), "unknown");
	assert_string_equal(name_of_event(MONETA_NR_EVENTS), "unknown");
}

TEST(any_process_name_stays_text)
{
	struct moneta_event event = miss;
	struct json_object *object;

	memcpy(event.comm, "\"}\n\033[2J\377\\0123456", sizeof(event.comm));
	assert_non_null(
		strstr(printed(event_print_row, &event), " \"}\\x0a\\x1b[2J\\xff\\x5c0123456\n"));
	object = json_tokener_parse(printed(event_print_json, &event));
	assert_non_null(object);
	assert_string_equal(json_object_get_string(json_object_object_get(object, "process")),
			    "\"}\\x0a\\x1b[2J\\xff\\x5c0123456");
	json_object_put(object);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(json_has_every_field),
		cmocka_unit_test(a_revocation_has_a_cause_and_no_channel),
		cmocka_unit_test(values_from_a_newer_module_are_unknown),
		cmocka_unit_test(any_process_name_stays_text),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
