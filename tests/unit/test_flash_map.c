// SPDX-License-Identifier: MIT
/* The flash layer's B+ tree, against an array. */

#include "tests/guest/support/testing.h"

#include "flash_fixture.h"

#define SPACE 60000
#define HOLE  0

static struct devsim_map map;
static __u32 places[SPACE];
static __u64 mapped;

static void count_unmapped(struct devsim_map *unused __attribute__((unused)), __u32 place,
			   __u32 count)
{
	assert_int_not_equal(place, HOLE);
	mapped -= count;
}

static int create(void **state __attribute__((unused)))
{
	map = (struct devsim_map){ .pool = &heap_pool, .unmapped = count_unmapped };
	devsim_map_init(&map);
	memset(places, 0, sizeof(places));
	mapped = 0;
	return 0;
}

static int destroy(void **state __attribute__((unused)))
{
	devsim_map_destroy(&map);
	return map.nodes != 0;
}

static void set(__u64 address, __u32 place, __u32 count)
{
	if (place == HOLE)
		devsim_map_clear(&map, address, count);
	else
		devsim_map_set(&map, address, place, count);
	mapped += place == HOLE ? 0 : count;
	for (__u32 i = 0; i < count; i++)
		places[address + i] = place == HOLE ? HOLE : place + i;
}

/* Returns the extents of the range. */
static __u64 compare(__u64 start, __u64 end)
{
	struct devsim_extent extent, last = { 0 };
	struct devsim_walk walk;
	__u64 extents = 0;

	for (devsim_walk_start(&walk, &map, start, end - start); devsim_walk_next(&walk, &extent);
	     last = extent) {
		require(!extents++ || !joins(&last, &extent), "%llu is not merged", extent.address);
		for (; start < devsim_extent_end(&extent); start++)
			require(places[start] == (start < extent.address ?
							  HOLE :
							  extent.place + (start - extent.address)),
				"%llu is wrong", start);
	}
	for (; start < end; start++)
		require(places[start] == HOLE, "%llu is missing", start);
	return extents;
}

/* A root and its two children may be nearly empty. */
static void check_all(void)
{
	__u64 expected = 0;

	assert_int_equal(compare(0, SPACE), map.extents);
	for (size_t i = 0; i < SPACE; i++)
		expected += places[i] != HOLE;
	assert_int_equal(mapped, expected);
	assert_in_range(map.nodes * sizeof(struct devsim_node), 0,
			28 * map.extents + 3 * sizeof(struct devsim_node));
}

TEST(random_changes_match_an_array)
{
	__u64 seed = seed_of_run();
	int height = 0;

	for (unsigned int i = 0; i < 200000; i++) {
		bool shrinking = i / 50000 % 2;
		__u32 count = 1 + below(&seed, below(&seed, 2000) ? 4 : 3000);
		__u64 address = below(&seed, SPACE - count + 1);
		/* One in three is where it merges with its like. */
		__u32 place = 1 + address + (below(&seed, 3) ? below(&seed, 1 << 30) : 0);

		set(address, below(&seed, 10) < (shrinking ? 9 : 1) ? HOLE : place, count);
		compare(address - devsim_min(address, 3), devsim_min(address + 8, SPACE));
		if (i % 5000 == 0)
			check_all();
		height = map.height > height ? map.height : height;
	}
	assert_int_equal(height, 2);
	set(0, HOLE, SPACE);
	check_all();
	assert_int_equal(map.nodes, 1);
}

/* Ascending order, and thinning out, are what leave a plain B-tree half empty. */
TEST(an_extent_takes_at_most_28_bytes_in_any_order)
{
	for (__u32 i = 0; i < SPACE / 2; i++) {
		set(SPACE / 2 + i, 1 + 2 * i, 1);
		set(SPACE / 2 - 1 - i, SPACE + 2 * i, 1);
	}
	assert_int_equal(map.extents, SPACE);
	check_all();
	for (__u32 stride = 7; stride > 1; stride--) {
		for (__u32 i = 0; i < SPACE; i += stride)
			set(i, HOLE, 1);
		check_all();
	}
}

TEST(pieces_in_any_order_merge_into_one_extent)
{
	for (__u32 i = 0; i < SPACE; i++)
		set(i * 7919 % SPACE, 1 + i * 7919 % SPACE, 1);
	assert_int_equal(map.extents, 1);
	check_all();
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(random_changes_match_an_array, create, destroy),
		cmocka_unit_test_setup_teardown(an_extent_takes_at_most_28_bytes_in_any_order,
						create, destroy),
		cmocka_unit_test_setup_teardown(pieces_in_any_order_merge_into_one_extent, create,
						destroy),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
