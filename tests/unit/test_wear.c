// SPDX-License-Identifier: MIT
/* Start-gap wear levelling, on an array whose data really moves. */

#include "devsim_fixture.h"

#define LINE	  512
#define MAX_LINES 300

static struct devsim_wear wear;
static __u32 counts[MAX_LINES + 1];
static unsigned char slots[MAX_LINES + 1][LINE], expected[MAX_LINES][LINE];

static void create(__u64 lines, __u64 interval, __u64 seed, __u64 counters)
{
	struct devsim_params params = simple_params();

	params.capacity = lines * LINE;
	params.line_size = LINE;
	params.gap_interval = interval;
	params.endurance = 1000000;
	memset(counts, 0, sizeof(counts));
	memset(slots, 0, sizeof(slots));
	memset(expected, 0, sizeof(expected));
	devsim_wear_init(&wear, &params, seed, counts, counters);
}

static void store(__u64 line, __u64 offset, __u64 bytes, int value)
{
	__u64 slot = devsim_wear_translate(&wear, line);
	struct devsim_move move;

	require(slot <= wear.lines, "slot %llu is outside the array", slot);
	memset(&slots[slot][offset], value, bytes);
	memset(&expected[line][offset], value, bytes);
	if (!devsim_wear_write(&wear, slot, bytes, &move))
		return;
	memcpy(slots[move.to], slots[move.from], LINE);
	memset(slots[move.from], 0xee, LINE);
}

static void assert_intact(__u64 line)
{
	require(!memcmp(slots[devsim_wear_translate(&wear, line)], expected[line], LINE),
		"line %llu of %llu is lost after %llu moves", line, wear.lines, wear.moves);
}

TEST(no_byte_is_lost_with_any_number_of_lines)
{
	for (__u64 lines = 1, seed = 1; lines <= MAX_LINES; lines += 1 + lines / 20) {
		/* The start of the small arrays comes full circle. */
		__u64 moves = devsim_min(lines + 1, 24) * (lines + 1);

		create(lines, pick(&seed, 1, 2), seed, lines + 1);
		while (wear.moves < moves) {
			__u64 offset = pick(&seed, 0, 1) ? 0 : pick(&seed, 0, LINE - 1);

			store(pick(&seed, 0, lines - 1), offset, pick(&seed, 1, LINE - offset),
			      pick(&seed, 1, 200));
			assert_intact(pick(&seed, 0, lines - 1));
		}
		for (__u64 line = 0; line < lines; line++)
			assert_intact(line);
	}
}

static struct devsim_wear_report hammer(__u64 writes)
{
	struct devsim_wear_report report;
	struct devsim_move move;

	for (__u64 i = 0; i < writes; i++)
		devsim_wear_write(&wear, devsim_wear_translate(&wear, 7), LINE, &move);
	devsim_wear_report(&wear, DEVSIM_NS_PER_S, &report);
	return report;
}

TEST(a_hammer_on_one_line_wears_all_slots_alike)
{
	const __u64 lines = 50, writes = 4 * lines * (lines + 1) * 128;
	struct devsim_wear_report report;

	create(lines, 128, 1, lines + 1);
	report = hammer(writes);
	assert_true(report.gap_moves * 100 < writes);
	for (__u64 slot = 0; slot <= lines; slot++)
		assert_in_range(counts[slot], writes / (lines + 1) * 97 / 100, report.max_wear);
	assert_true(report.max_wear < writes / (lines + 1) * 103 / 100);
	assert_in_range(report.lifetime_s, report.worst_lifetime_s, report.worst_lifetime_s + 1);
}

TEST(without_levelling_the_hammered_line_decides_the_lifetime)
{
	struct devsim_wear_report report;

	create(50, 0, 1, 51);
	assert_int_equal(hammer(0).lifetime_s, DEVSIM_NEVER);
	report = hammer(1000);
	assert_int_equal(report.max_wear, 1000);
	assert_int_equal(report.gap_moves, 0);
	assert_int_equal(report.lifetime_s, 1000);
}

TEST(neighbouring_lines_are_scattered)
{
	unsigned int near = 0;

	create(MAX_LINES, 128, 1, MAX_LINES + 1);
	for (__u64 line = 1; line < MAX_LINES; line++)
		near += llabs((long long)(devsim_wear_translate(&wear, line) -
					  devsim_wear_translate(&wear, line - 1))) < 8;
	assert_true(near < MAX_LINES / 10);
}

TEST(few_counters_are_shared_and_lose_no_write)
{
	__u64 sum = 0;

	create(256, 1, 1, 16);
	hammer(100000);
	for (unsigned int i = 0; i < 16; i++)
		sum += counts[i];
	assert_int_equal(sum, 200000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(no_byte_is_lost_with_any_number_of_lines),
		cmocka_unit_test(a_hammer_on_one_line_wears_all_slots_alike),
		cmocka_unit_test(without_levelling_the_hammered_line_decides_the_lifetime),
		cmocka_unit_test(neighbouring_lines_are_scattered),
		cmocka_unit_test(few_counters_are_shared_and_lose_no_write),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
