// SPDX-License-Identifier: GPL-2.0
/*
 * The master table under a random workload, against a model that simply notes,
 * for each channel and byte of a tiny device, the epoch in which it was granted.
 */

#include "array_store.h"
#include "tests/guest/support/random.h"

#define BYTES	 256
#define CHANNELS 3
#define STEPS	 8000

static struct {
	struct rng rng;
	bool scatter;
	unsigned int owner[BYTES];
	uint64_t offset[BYTES];
	uint64_t granted[CHANNELS][BYTES];
} model;

/* Gives the bytes of @file to random files, in runs that map in line. */
static void reallocate(unsigned int file)
{
	unsigned int owner = 0;
	uint64_t shift = 0;

	for (unsigned int byte = 0; byte < BYTES; byte++) {
		if (model.owner[byte] != file)
			continue;
		if (!rng_below(&model.rng, 12))
			owner = rng_below(&model.rng, FILES);
		if (!rng_below(&model.rng, 6))
			shift = rng_below(&model.rng, 1000) * BYTES;
		model.owner[byte] = owner;
		model.offset[byte] = shift + byte;
	}
}

static void grant_random_extent(unsigned int channel)
{
	unsigned int start = rng_below(&model.rng, BYTES), file = model.owner[start];
	unsigned int limit = start + rng_between(&model.rng, 1, 8), end = start + 1;
	struct moneta_extent extent;

	while (end < MIN(limit, BYTES) && model.owner[end] == file &&
	       model.offset[end] == model.offset[end - 1] + 1)
		end++;
	extent = (struct moneta_extent){ model.offset[start], start, end - start };
	assert_int_equal(try_grant(channel, file, extent, model.scatter), MONETA_HOOK_DONE);
	while (start < end)
		model.granted[channel][start++] = store.epochs[file];
}

static void assert_all_live(void)
{
	for (unsigned int index = 1; index <= MONETA_TABLE_ENTRIES; index++)
		require(!store.master.has_record[index] || is_live(&store.table.nodes[index]),
			"dead node %u was not collected", index);
}

static void take_step(void)
{
	unsigned int channel = rng_below(&model.rng, CHANNELS);
	unsigned int choice = rng_below(&model.rng, 400);

	if (choice == 0) {
		drop_channel(channel);
		memset(model.granted[channel], 0, sizeof(model.granted[channel]));
	} else if (choice == 1) {
		collect();
		assert_all_live();
	} else if (choice < 2 + FILES) {
		revoke_file(choice - 2);
		reallocate(choice - 2);
	} else {
		grant_random_extent(channel);
	}
}

static bool is_granted(unsigned int channel, unsigned int byte)
{
	return model.granted[channel][byte] == store.epochs[model.owner[byte]];
}

/* Should @byte share a record with the byte before it? */
static bool joins_previous(unsigned int channel, unsigned int byte)
{
	return is_granted(channel, byte - 1) && model.owner[byte - 1] == model.owner[byte] &&
	       (model.scatter || model.offset[byte - 1] + 1 == model.offset[byte]);
}

static void check_byte(unsigned int channel, unsigned int byte)
{
	const struct moneta_node *node = lookup(channel, byte);
	uint64_t offset = model.offset[byte];

	if (!is_granted(channel, byte)) {
		require(!node || !is_live(node), "channel %u can reach byte %u", channel, byte);
		return;
	}
	require(node && is_live(node), "channel %u has lost byte %u", channel, byte);
	assert_int_equal(node->file, model.owner[byte]);
	assert_in_range(offset, node->offset, node->offset_end - 1);
	if (node->flags & MONETA_NODE_SCATTERED)
		assert_true(model.scatter);
	else
		assert_int_equal(node->offset + (byte - node->start), offset);
	if (byte)
		assert_int_equal(node->start < byte, joins_previous(channel, byte));
}

static void run_workload(bool scatter)
{
	store_reset();
	memset(&model, 0, sizeof(model));
	model.rng = rng_start();
	model.scatter = scatter;
	reallocate(0);

	for (int step = 0; step < STEPS; step++) {
		take_step();
		store_check();
		for (unsigned int channel = 0; channel < CHANNELS; channel++)
			for (unsigned int byte = 0; byte < BYTES; byte++)
				check_byte(channel, byte);
	}
	assert_true(store.counters.merges && store.counters.collected);
}

TEST(just_the_granted_bytes_are_reachable_with_scattered_merging)
{
	run_workload(true);
}

TEST(just_the_granted_bytes_are_reachable_without_scattered_merging)
{
	run_workload(false);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(just_the_granted_bytes_are_reachable_with_scattered_merging),
		cmocka_unit_test(just_the_granted_bytes_are_reachable_without_scattered_merging),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
