// SPDX-License-Identifier: GPL-2.0
/* The rules of the master table, one at a time: merging, collecting, evicting, running out. */

#include "array_store.h"

#define SCATTER true
#define IN_LINE false

static void grant(unsigned int channel, unsigned int file, uint64_t offset, uint64_t address,
		  uint64_t length, bool scatter)
{
	const struct moneta_extent extent = { offset, address, length };

	assert_int_equal(try_grant(channel, file, extent, scatter), MONETA_HOOK_DONE);
}

/* Records number @first and on, which cannot merge. */
static void grant_many(unsigned int channel, unsigned int file, uint64_t first,
		       unsigned int records)
{
	for (uint64_t i = first; i < first + records; i++)
		grant(channel, file, i, 2 * i, 1, SCATTER);
}

static void assert_node(uint64_t start, uint64_t end, uint64_t offset, uint64_t offset_end,
			unsigned int flags)
{
	const struct moneta_node *node = lookup(0, start);

	store_check();
	require(node, "no node holds the address");
	assert_int_equal(node->start, start);
	assert_int_equal(node->end, end);
	assert_int_equal(node->offset, offset);
	assert_int_equal(node->offset_end, offset_end);
	assert_int_equal(node->flags, flags);
	assert_true(is_live(node));
}

TEST(an_extent_in_line_joins_both_its_neighbours)
{
	grant(0, 0, 0, 100, 10, IN_LINE);
	grant(0, 0, 20, 120, 10, IN_LINE);
	grant(0, 0, 10, 110, 10, IN_LINE);
	assert_node(100, 130, 0, 30, 0);
	assert_int_equal(store.counters.merges, 2);
}

TEST(neighbours_on_the_device_alone_merge_as_scattered)
{
	grant(0, 0, 500, 100, 10, SCATTER);
	grant(0, 0, 40, 110, 10, SCATTER);
	assert_node(100, 120, 40, 510, MONETA_NODE_SCATTERED);

	/* This one is in line with the node's bounds, but those are no mapping any more. */
	grant(0, 0, 60, 120, 10, SCATTER);
	assert_node(100, 130, 40, 510, MONETA_NODE_SCATTERED);
}

TEST(scattered_merging_can_be_switched_off)
{
	grant(0, 0, 500, 100, 10, IN_LINE);
	grant(0, 0, 40, 110, 10, IN_LINE);
	assert_node(100, 110, 500, 510, 0);
	assert_node(110, 120, 40, 50, 0);
}

TEST(nothing_merges_across_a_gap_a_file_an_epoch_or_a_channel)
{
	grant(0, 0, 90, 90, 10, SCATTER);
	revoke_file(0);
	grant(0, 0, 100, 100, 10, SCATTER);
	grant(0, 1, 110, 110, 10, SCATTER);
	grant(0, 1, 121, 121, 10, SCATTER);
	grant(1, 1, 131, 131, 10, SCATTER);
	assert_node(100, 110, 100, 110, 0);
	assert_int_equal(store.master.nr_records, 5);
}

TEST(a_grant_that_is_already_covered_changes_nothing)
{
	grant(0, 0, 0, 100, 30, SCATTER);
	grant(0, 0, 0, 100, 30, SCATTER);
	grant(0, 0, 10, 110, 5, SCATTER);
	assert_node(100, 130, 0, 30, 0);
	assert_int_equal(store.counters.inserts, 1);
}

TEST(a_grant_clears_more_dead_records_than_fit_in_one_call)
{
	const uint64_t dead = 5 * RECORDS_BATCH;

	grant_many(0, 0, 0, dead + 2);
	revoke_file(0);
	grant(0, 1, 0, 1, 2 * dead + 1, SCATTER);
	assert_node(1, 2 * dead + 2, 0, 2 * dead + 1, 0);
	assert_int_equal(store.counters.collected, dead);
	assert_int_equal(records_of(0), 3);
}

TEST(collection_takes_the_dead_records_and_no_others)
{
	for (unsigned int i = 0; i < MONETA_TABLE_ENTRIES; i++)
		grant_many(i % 5, i % 2, i, 1);
	revoke_file(1);
	collect();
	store_check();
	for (unsigned int i = 0; i < MONETA_TABLE_ENTRIES; i++)
		assert_int_equal(!lookup(i % 5, 2 * i), i % 2);
	assert_int_equal(store.counters.collected, MONETA_TABLE_ENTRIES / 2);
}

TEST(dropping_a_channel_frees_its_records_for_others)
{
	const unsigned int half = MONETA_TABLE_ENTRIES / 2;

	grant_many(0, 0, 0, half);
	grant_many(1, 0, 0, half);
	drop_channel(0);
	assert_int_equal(store.removals[MONETA_REMOVAL_CLOSED], half);
	grant_many(2, 0, 0, half);
	store_check();
	assert_int_equal(records_of(0), 0);
	assert_int_equal(records_of(1), half);
	assert_int_equal(store.counters.evictions, 0);
}

TEST(a_full_table_evicts_its_oldest_records)
{
	grant_many(0, 0, 0, MONETA_TABLE_ENTRIES + 100);
	store_check();
	assert_int_equal(store.counters.evictions, 100);
	for (unsigned int i = 0; i < MONETA_TABLE_ENTRIES + 100; i++)
		assert_int_equal(!lookup(0, 2 * i), i < 100);
}

TEST(a_merge_in_a_full_table_evicts_nothing)
{
	grant_many(0, 0, 0, MONETA_TABLE_ENTRIES);
	grant(0, 0, 1, 1, 1, SCATTER);
	store_check();
	assert_int_equal(records_of(0), MONETA_TABLE_ENTRIES - 1);
	assert_int_equal(store.counters.evictions, 0);
}

TEST(a_dead_record_that_makes_room_is_no_eviction)
{
	grant_many(1, 1, 0, 10);
	grant_many(0, 0, 0, MONETA_TABLE_ENTRIES - 10);
	revoke_file(1);
	grant_many(0, 0, MONETA_TABLE_ENTRIES, 10);
	store_check();
	assert_int_equal(store.counters.collected, 10);
	assert_int_equal(store.counters.evictions, 0);
}

TEST(a_greedy_channel_evicts_only_itself)
{
	for (unsigned int channel = 1; channel <= 4; channel++)
		grant_many(channel, 0, 0, 1000);
	grant_many(0, 0, 0, 3 * MONETA_TABLE_ENTRIES);
	store_check();
	for (unsigned int channel = 1; channel <= 4; channel++)
		assert_int_equal(records_of(channel), 1000);
}

TEST(latecomers_get_an_even_share_of_a_full_table)
{
	const unsigned int share = MONETA_TABLE_ENTRIES / 4;

	grant_many(0, 0, 0, MONETA_TABLE_ENTRIES);
	for (unsigned int i = 0; i < MONETA_TABLE_ENTRIES; i++)
		for (unsigned int channel = 1; channel < 4; channel++)
			grant_many(channel, 0, i, 1);
	store_check();
	for (unsigned int channel = 0; channel < 4; channel++)
		assert_in_range(records_of(channel), share * 9 / 10, share * 11 / 10);
}

TEST(every_channel_can_have_records_in_a_full_table)
{
	grant_many(0, 0, 0, MONETA_TABLE_ENTRIES);
	for (unsigned int channel = 1; channel < MONETA_CHANNELS; channel++)
		grant_many(channel, 0, 0, 8);
	store_check();
	for (unsigned int channel = 1; channel < MONETA_CHANNELS; channel++)
		assert_int_equal(records_of(channel), 8);
}

static void check_no_memory(bool *shortage)
{
	const struct moneta_extent extent = { 0, 1000, 10 };

	/* First with a node that was never used, then with one from the free stack. */
	for (unsigned int round = 1; round <= 2; round++) {
		grant_many(round, 0, 0, 3);
		drop_channel(0);
		*shortage = true;
		assert_int_equal(try_grant(0, 0, extent, SCATTER), -ENOSPC);
		assert_int_equal(store.master.nr_records, 3 * round);
		store_check();

		*shortage = false;
		grant(0, 0, 0, 1000, 10, SCATTER);
		assert_node(1000, 1010, 0, 10, 0);
	}
}

TEST(no_memory_for_a_record_leaves_the_table_sound)
{
	check_no_memory(&store.no_memory_for_records);
}

TEST(no_memory_for_a_root_leaves_the_table_sound)
{
	check_no_memory(&store.no_memory_for_roots);
}

static int reset(void **state __attribute__((unused)))
{
	store_reset();
	return 0;
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup(an_extent_in_line_joins_both_its_neighbours, reset),
		cmocka_unit_test_setup(neighbours_on_the_device_alone_merge_as_scattered, reset),
		cmocka_unit_test_setup(scattered_merging_can_be_switched_off, reset),
		cmocka_unit_test_setup(nothing_merges_across_a_gap_a_file_an_epoch_or_a_channel,
				       reset),
		cmocka_unit_test_setup(a_grant_that_is_already_covered_changes_nothing, reset),
		cmocka_unit_test_setup(a_grant_clears_more_dead_records_than_fit_in_one_call,
				       reset),
		cmocka_unit_test_setup(collection_takes_the_dead_records_and_no_others, reset),
		cmocka_unit_test_setup(dropping_a_channel_frees_its_records_for_others, reset),
		cmocka_unit_test_setup(a_full_table_evicts_its_oldest_records, reset),
		cmocka_unit_test_setup(a_merge_in_a_full_table_evicts_nothing, reset),
		cmocka_unit_test_setup(a_dead_record_that_makes_room_is_no_eviction, reset),
		cmocka_unit_test_setup(a_greedy_channel_evicts_only_itself, reset),
		cmocka_unit_test_setup(latecomers_get_an_even_share_of_a_full_table, reset),
		cmocka_unit_test_setup(every_channel_can_have_records_in_a_full_table, reset),
		cmocka_unit_test_setup(no_memory_for_a_record_leaves_the_table_sound, reset),
		cmocka_unit_test_setup(no_memory_for_a_root_leaves_the_table_sound, reset),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
