// SPDX-License-Identifier: GPL-2.0
/* A tree stays ordered, balanced and mirrored, whatever the order of inserts and removals. */

#include "array_store.h"
#include "tests/guest/support/random.h"

#define CHANNEL (MONETA_CHANNELS - 1)

/* With gaps, so that nothing merges, and beyond 32 bits. */
static uint64_t address_of(unsigned int key)
{
	return (uint64_t)(key + 1) << 31;
}

static void insert(unsigned int key)
{
	const struct moneta_extent extent = { key, address_of(key), 10 };

	assert_int_equal(try_grant(CHANNEL, 0, extent, true), MONETA_HOOK_DONE);
}

static void erase(unsigned int key)
{
	const struct moneta_node *node = lookup(CHANNEL, address_of(key));

	require(node, "key %u is missing", key);
	records_remove(DEVICE, node - store.table.nodes, MONETA_REMOVAL_CLOSED);
}

static void assert_holds(unsigned int key, bool present)
{
	const struct moneta_node *node = lookup(CHANNEL, address_of(key));

	require(present ? node && node->offset == key : !node, "wrong answer for key %u", key);
	assert_ptr_equal(lookup(CHANNEL, address_of(key) + 9), node);
	assert_null(lookup(CHANNEL, address_of(key) + 10));
	assert_null(lookup(CHANNEL, address_of(key) - 1));
}

TEST(random_inserts_and_removals_match_a_set)
{
	struct rng rng = rng_start();
	bool present[200] = { 0 };

	store_reset();
	for (int step = 0; step < 6000; step++) {
		/* The tree grows and shrinks in waves. */
		bool wanted = rng_below(&rng, 10) < (step / 1000 % 2 ? 1U : 9U);
		unsigned int key = rng_below(&rng, ARRAY_SIZE(present));

		if (wanted)
			insert(key);
		else if (present[key])
			erase(key);
		present[key] = wanted;

		store_check();
		for (key = 0; key < ARRAY_SIZE(present); key++)
			assert_holds(key, present[key]);
	}
}

TEST(a_full_tree_of_sorted_keys_is_shallow_enough_for_the_device)
{
	for (int descending = 0; descending < 2; descending++) {
		store_reset();
		for (unsigned int i = 0; i < MONETA_TABLE_ENTRIES; i++)
			insert(descending ? MONETA_TABLE_ENTRIES - 1 - i : i);
		store_check();
		for (unsigned int key = 0; key < MONETA_TABLE_ENTRIES; key++)
			assert_holds(key, true);
	}
}

TEST(a_full_tree_empties_in_any_order)
{
	static unsigned int order[MONETA_TABLE_ENTRIES];
	struct rng rng = rng_start();

	store_reset();
	rng_permutation(&rng, order, MONETA_TABLE_ENTRIES);
	for (unsigned int i = 0; i < MONETA_TABLE_ENTRIES; i++)
		insert(order[i]);

	rng_permutation(&rng, order, MONETA_TABLE_ENTRIES);
	for (unsigned int i = 0; i < MONETA_TABLE_ENTRIES; i++) {
		erase(order[i]);
		assert_holds(order[i], false);
		if (i % 256 == 0)
			store_check();
	}
	store_check();
	assert_int_equal(store.table.roots[CHANNEL], MONETA_NIL);
}

TEST(a_look_up_ends_in_a_tree_that_is_half_updated)
{
	store_reset();
	store.table.roots[CHANNEL] = 1;
	store.table.nodes[1] = (struct moneta_node){ .start = 10, .end = 20, .child = { 1, 1 } };
	assert_null(lookup(CHANNEL, 5));
	assert_null(lookup(CHANNEL, 25));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(random_inserts_and_removals_match_a_set),
		cmocka_unit_test(a_full_tree_of_sorted_keys_is_shallow_enough_for_the_device),
		cmocka_unit_test(a_full_tree_empties_in_any_order),
		cmocka_unit_test(a_look_up_ends_in_a_tree_that_is_half_updated),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
