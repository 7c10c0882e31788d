// SPDX-License-Identifier: MIT
/* The flash layer with its power on: NAND's rules, space, damage, wear, and the label. */

#include "tests/guest/support/testing.h"

#include "flash_fixture.h"

#define FAR (1ULL << 40)

static struct plain_store store = { .store.ops = &plain_ops };
static struct devsim_flash_setup setup = { .store = &store.store, .pool = &heap_pool };
static struct devsim_flash flash;
static union devsim_sector sectors[2049];

static void format_as(struct devsim_geometry geometry)
{
	setup.geometry = geometry;
	store.pages = zalloc((size_t)geometry.blocks * geometry.block_pages * sizeof(*store.pages));
	assert_int_equal(devsim_flash_format(&flash, &setup), 0);
}

static void format_size(__u64 size)
{
	struct devsim_geometry geometry;

	assert_null(devsim_geometry_plan(&geometry, &(struct devsim_flash_wish){ .size = size }));
	format_as(geometry);
}

/* As after a crash that loses only the page being filled. */
static int reopen(void)
{
	devsim_flash_destroy(&flash);
	devsim_clear(&flash);
	return devsim_flash_open(&flash, &setup);
}

static int clean_up(void **state __attribute__((unused)))
{
	devsim_flash_destroy(&flash);
	devsim_clear(&flash);
	free(store.pages);
	store.pages = NULL;
	setup.max_extents = 0;
	return 0;
}

static int put(__u64 address, __u32 count, __u32 stamp)
{
	for (__u32 i = 0; i < count; i++)
		stamp_sector(&sectors[i], stamp + i);
	return write_at(&flash, address, count, sectors);
}

/* A @stamp of 0 is a hole. */
static void expect(__u64 address, __u32 count, __u32 stamp)
{
	assert_int_equal(read_at(&flash, address, count, sectors), 0);
	for (__u32 i = 0; i < count; i++)
		require(is_stamped(&sectors[i], stamp ? stamp + i : 0), "%llu is wrong",
			address + i);
}

static __u32 place_of(__u64 address)
{
	struct devsim_extent extent;

	require(devsim_map_first(&flash.map, address, 1, &extent), "%llu is a hole", address);
	return extent.place;
}

static struct devsim_page *page_of(__u64 address)
{
	return &store.pages[place_of(address) / DEVSIM_PAGE_SECTORS];
}

/* Has the collector copy the block that holds @address. */
static void collect_block_of(__u64 address)
{
	__u32 block = place_of(address) / flash.block_sectors;

	assert_int_equal(put(FAR * 3, flash.block_sectors, 1) ?: devsim_flash_settle(&flash), 0);
	assert_true(collectable(&flash, block));
	assert_int_equal(empty(&flash, block), 0);
	assert_int_equal(flash.blocks[block].live, 0);
}

TEST(the_checksum_is_crc32c)
{
	unsigned char bytes[DEVSIM_SECTOR + 8];

	for (size_t i = 0; i < sizeof(bytes); i++)
		bytes[i] = i;
	/* The ascending vector of RFC 3720. */
	assert_int_equal(~devsim_crc(~0U, bytes, 32), 0x46dd794e);
	assert_int_equal(devsim_crc(7, bytes, sizeof(bytes)),
			 crc_portable(7, bytes, sizeof(bytes)));
}

TEST(nand_enforces_its_rules)
{
	struct devsim_geometry geometry = small_geometry(2);
	struct devsim_nand nand = { .geometry = &geometry, .store = &store.store };
	const struct devsim_page *page;

	geometry.endurance = 2;
	store.pages = zalloc(16 * sizeof(*store.pages));
	assert_int_equal(devsim_nand_init(&nand), 0);
	assert_int_equal(devsim_nand_program(&nand, 8), -EPERM);
	assert_int_equal(devsim_nand_erase(&nand, 1), 0);
	assert_int_equal(devsim_nand_read(&nand, NULL, 8, 0, &page), -ENODATA);
	assert_int_equal(devsim_nand_program(&nand, 9), -EPERM);
	assert_int_equal(devsim_nand_program(&nand, 8), 0);
	assert_int_equal(devsim_nand_program(&nand, 8), -EPERM);
	assert_int_equal(devsim_nand_read(&nand, NULL, 8, 0, &page), 0);
	assert_int_equal(devsim_nand_erase(&nand, 1), 0);
	assert_int_equal(devsim_nand_erase(&nand, 1), DEVSIM_WORN);
	devsim_nand_destroy(&nand);
}

TEST(ranges_are_queried_moved_and_trimmed)
{
	__u64 first = 0, copied;

	format_as(small_geometry(40));
	assert_int_equal(put(20, 5, 20) ?: put(10, 10, 10) ?: put(FAR - 1, 1, 99), 0);
	assert_int_equal(devsim_flash_next_held(&flash, 0, FAR, &first), 15);
	assert_int_equal(first, 10);
	assert_int_equal(devsim_flash_next_held(&flash, 12, 3, &first), 3);
	assert_int_equal(first, 12);
	assert_int_equal(devsim_flash_next_held(&flash, 25, FAR - 26, &first), 0);
	assert_int_equal(devsim_flash_count_held(&flash, 11, ~0ULL), 15);

	assert_int_equal(put(FAR + 5, 1, 77), 0);
	copied = flash.counts.written;
	assert_int_equal(move_to(&flash, FAR, FAR, 0), 0);
	assert_int_equal(flash.counts.written + flash.counts.copied, copied);
	collect_block_of(FAR + 10);
	expect(0, 30, 0);
	expect(FAR, 10, 0);
	expect(FAR + 10, 15, 10);
	expect(2 * FAR - 1, 1, 99);
	assert_int_equal(trim_at(&flash, 0, DEVSIM_FLASH_MAX_SECTORS), 0);
	assert_int_equal(flash.held + flash.map.extents, 0);
}

TEST(a_bad_update_changes_nothing)
{
	struct devsim_change changes[MONETA_FLASH_MAX_CHANGES + 1] = {
		{ MONETA_FLASH_TRIM, 0, 8, { NULL } },
	};

	format_as(small_geometry(40));
	assert_int_equal(put(0, 8, 1), 0);
	assert_int_equal(apply(&flash, changes, 2), -EINVAL);
	assert_int_equal(apply(&flash, changes, ARRAY_SIZE(changes)), -E2BIG);
	assert_int_equal(put(0, flash.geometry.max_write + 2, 50), -E2BIG);
	/* Only a change that is alone may write one sector more. */
	changes[1] = (struct devsim_change){
		MONETA_FLASH_WRITE, 0, flash.geometry.max_write + 1, { sectors }
	};
	assert_int_equal(apply(&flash, changes, 2), -E2BIG);
	assert_int_equal(put(DEVSIM_FLASH_MAX_SECTORS - 1, 2, 50), -EINVAL);
	assert_int_equal(trim_at(&flash, 1, ~0ULL), -EINVAL);
	assert_int_equal(move_to(&flash, 4, 8, 0), -EINVAL);
	assert_int_equal(move_to(&flash, 0, 8, ~0ULL - 3), -EINVAL);
	expect(0, 8, 1);
}

/* The worst case: every sector is an extent, and each few are flushed. */
TEST(a_full_device_reads_overwrites_trims_and_then_writes_again)
{
	__u64 seed = seed_of_run(), count = 0;
	int err;

	format_size(8 * MIB);
	while (!(err = put(2 * count, 1, 1 + count)))
		count++;
	assert_int_equal(err, -ENOSPC);
	assert_int_equal(count, flash.capacity);
	for (unsigned int i = 0; i < 3 * count; i++) {
		__u64 which = below(&seed, count);

		assert_int_equal(put(2 * which, 1, 1 + which), 0);
		assert_int_equal(i % 5 ? 0 : devsim_flash_sync(&flash), 0);
	}
	assert_int_equal(devsim_flash_sync(&flash) ?: reopen(), 0);
	assert_int_equal(put(1, 1, 1), -ENOSPC);
	assert_int_equal(move_to(&flash, FAR, 2 * count, 0), 0);
	for (__u64 i = 0; i < count; i++)
		expect(FAR + 2 * i, 1, 1 + i);
	assert_int_equal(trim_at(&flash, FAR, 2 * ARRAY_SIZE(sectors)), 0);
	for (__u32 stamp = 1; stamp <= 5; stamp++)
		assert_int_equal(put(0, ARRAY_SIZE(sectors), stamp), 0);
	assert_int_equal(put(ARRAY_SIZE(sectors), 1, 5), -ENOSPC);
	assert_int_equal(devsim_flash_sync(&flash) ?: reopen(), 0);
	expect(0, ARRAY_SIZE(sectors), 5);
}

TEST(damage_is_never_read_as_data_nor_made_good_by_a_copy)
{
	format_as(small_geometry(40));
	assert_int_equal(put(0, 24, 1), 0);
	page_of(3)->sectors[3].bytes[100] ^= 1;
	/* A page that was written to the wrong place. */
	*page_of(8) = *page_of(16);
	for (int round = 0; round < 2; round++) {
		assert_int_equal(read_at(&flash, 0, 8, sectors), -EBADMSG);
		assert_int_equal(read_at(&flash, 8, 1, sectors), -EBADMSG);
		expect(4, 4, 5);
		expect(16, 8, 17);
		collect_block_of(8);
		assert_int_equal(put(100, 1, 7) ?: devsim_flash_sync(&flash) ?: reopen(), 0);
		expect(100, 1, 7);
	}
	assert_int_equal(put(3, 1, 4), 0);
	expect(0, 8, 1);
}

TEST(damage_in_the_flushed_log_is_not_taken_for_its_end)
{
	struct devsim_page *page;

	format_as(small_geometry(40));
	assert_int_equal(put(0, 8, 1) ?: put(0, 8, 11) ?: put(8, 8, 21), 0);
	assert_int_equal(devsim_flash_vouch(&flash), 0);
	page = page_of(0);
	page->sectors[0].bytes[0] ^= 1;
	assert_int_equal(reopen(), 0);
	assert_int_equal(read_at(&flash, 0, 1, sectors), -EBADMSG);
	expect(1, 7, 12);
	expect(8, 8, 21);
	page->spare.tags[1] ^= 1;
	assert_int_equal(reopen(), -EUCLEAN);
}

/* Whichever page is damaged, a device that was closed is refused, or gives EIO or the truth. */
TEST(no_damaged_page_gives_wrong_data)
{
	unsigned int refused = 0, failed = 0;
	__u64 seed = seed_of_run();

	format_as(small_geometry(36));
	for (__u32 i = 0; i < 400; i++)
		assert_int_equal(put(i % 40 * 8, 8, 1 + 8 * i), 0);
	assert_int_equal(devsim_flash_settle(&flash), 0);
	for (__u32 number = 0; number < 36 * 8; number++) {
		struct devsim_page saved = store.pages[number];
		int err;

		memset(&store.pages[number], (int)below(&seed, 256), sizeof(saved));
		err = reopen();
		assert_true(!err || err == -EUCLEAN);
		refused += err != 0;
		for (__u32 i = 360; !err && i < 400; i++) {
			if (read_at(&flash, i % 40 * 8, 8, sectors) == -EBADMSG)
				failed++;
			else
				expect(i % 40 * 8, 8, 1 + 8 * i);
		}
		store.pages[number] = saved;
	}
	assert_int_equal(failed, 40);
	assert_int_equal(refused, 1);
}

TEST(a_device_that_wears_out_keeps_what_was_flushed)
{
	struct devsim_geometry geometry = small_geometry(48);
	__u32 stamp = 1;
	int err;

	geometry.endurance = 12;
	format_as(geometry);
	assert_int_equal(put(FAR, 90, 1), 0);
	while (!(err = put(0, 64, stamp + 1) ?: devsim_flash_sync(&flash)))
		stamp++;
	assert_true(err == -EIO || err == -ENOSPC);
	assert_true(flash.bad > 0 && flash.wear > 48 * 12 * 3 / 4);
	expect(FAR, 90, 1);
	assert_int_equal(reopen(), 0);
	expect(FAR, 90, 1);
	assert_int_equal(read_at(&flash, 0, 1, sectors), 0);
	assert_in_range(sectors[0].words[0], stamp, stamp + 1);
}

/* Most of the device never changes. */
static void hammer(__u32 length)
{
	struct devsim_flash_report report;

	format_size(12 * MIB);
	for (__u64 address = 0; address + 2048 <= flash.capacity; address += 2048)
		assert_int_equal(put(address, 2048, 1), 0);
	while (flash.wear < 10ULL * flash.geometry.blocks)
		assert_int_equal(write_at(&flash, 0, length, sectors), 0);
	devsim_flash_report(&flash, &report);
	assert_in_range(report.max_erase_count * report.blocks, 0, 2 * report.total_erase_count);
	assert_int_equal(devsim_flash_settle(&flash) ?: reopen(), 0);
	/* The anchor's own erase comes after the checkpoint. */
	assert_in_range(flash.wear, report.total_erase_count, report.total_erase_count + 2);
}

TEST(a_hammer_of_small_writes_wears_all_blocks)
{
	hammer(8);
}

TEST(a_hammer_of_large_writes_wears_all_blocks)
{
	hammer(2048);
}

TEST(recovery_reads_the_checkpoint_and_the_log_after_it)
{
	struct devsim_flash_report before;

	format_size(32 * MIB);
	for (__u64 address = 0; address < 20 * 2048; address += 2048)
		assert_int_equal(put(address, 2048, 1), 0);
	devsim_flash_report(&flash, &before);
	assert_in_range(before.extents, 1, 1 + before.checkpoints);
	assert_in_range(before.log_bytes, MIB, 9 * MIB);
	assert_int_equal(reopen(), 0);
	/* Beside them: the anchors, and two blocks beyond the end. */
	assert_in_range(flash.counts.recovery_pages - before.log_bytes / DEVSIM_PAGE_DATA, 1, 110);
	assert_int_equal(put(0, 1, 1) ?: devsim_flash_settle(&flash) ?: reopen(), 0);
	assert_in_range(flash.counts.recovery_pages, 1, 110);
	assert_int_equal(flash.nand.programs + flash.nand.erases, 0);
}

TEST(moves_of_many_extents_bring_a_checkpoint)
{
	format_size(16 * MIB);
	for (__u64 i = 0; i < 4096; i++)
		assert_int_equal(put(2 * i, 1, 1), 0);
	assert_int_equal(devsim_flash_settle(&flash), 0);
	flash.counts.checkpoints = 0;
	for (int i = 0; i < 10; i++)
		assert_int_equal(move_to(&flash, FAR, FAR, 0) ?: move_to(&flash, 0, FAR, FAR), 0);
	assert_int_equal(flash.counts.checkpoints, 1);
}

TEST(a_map_at_its_limit_can_only_shrink)
{
	__u64 count = 0;

	setup.max_extents = 100;
	format_as(small_geometry(40));
	while (!put(4 * count, 3, 1))
		count++;
	assert_int_equal(count, 100);
	assert_int_equal(trim_at(&flash, 1, 1), -ENOSPC);
	assert_int_equal(trim_at(&flash, 0, 3) ?: put(0, 1, 1) ?: devsim_flash_sync(&flash), 0);
	assert_int_equal(reopen(), 0);
	setup.max_extents = 40;
	assert_int_equal(reopen(), -ENOMEM);
}

TEST(a_label_is_read_only_if_it_is_ours_and_whole)
{
	struct devsim_flash_wish wish = { .size = 64 * MIB, .room = 64 * MIB };
	struct devsim_geometry geometry, read = { 0 };
	static struct devsim_label label;
	__u32 flags;

	assert_null(devsim_geometry_plan(&geometry, &wish));
	assert_in_range(devsim_backing_size(&geometry), 63 * MIB, 64 * MIB);
	devsim_label_write(&label, &geometry, 0);
	assert_int_equal(devsim_label_read(&label, &read, &flags), 0);
	assert_int_equal(read.blocks, geometry.blocks);
	for (size_t i = 0; i < sizeof(label); i++) {
		int expected = i < 8 || i >= 48 ? -EMEDIUMTYPE :
			       i < 12		? -EPROTONOSUPPORT :
						  -EUCLEAN;

		((char *)&label)[i] ^= 4;
		assert_int_equal(devsim_label_read(&label, &read, &flags), expected);
		((char *)&label)[i] ^= 4;
	}
}

#define CASE(name) cmocka_unit_test_teardown(name, clean_up)

int main(void)
{
	const struct CMUnitTest tests[] = {
		CASE(the_checksum_is_crc32c),
		CASE(nand_enforces_its_rules),
		CASE(ranges_are_queried_moved_and_trimmed),
		CASE(a_bad_update_changes_nothing),
		CASE(a_full_device_reads_overwrites_trims_and_then_writes_again),
		CASE(damage_is_never_read_as_data_nor_made_good_by_a_copy),
		CASE(damage_in_the_flushed_log_is_not_taken_for_its_end),
		CASE(no_damaged_page_gives_wrong_data),
		CASE(a_device_that_wears_out_keeps_what_was_flushed),
		CASE(a_hammer_of_small_writes_wears_all_blocks),
		CASE(a_hammer_of_large_writes_wears_all_blocks),
		CASE(recovery_reads_the_checkpoint_and_the_log_after_it),
		CASE(moves_of_many_extents_bring_a_checkpoint),
		CASE(a_map_at_its_limit_can_only_shrink),
		CASE(a_label_is_read_only_if_it_is_ours_and_whole),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
