// SPDX-License-Identifier: MIT
/* A table that is short of room: merging, collecting, evicting, and sitting out. */

#include <moneta/table.h>

#include "support/pressure.h"
#include "support/raw.h"

#define EXTENTS 512
#define FEW	8

static void assert_reads(struct raw *raw, const struct raw_grant *grant, const void *expected)
{
	_Alignas(BLOCK) char bytes[BLOCK];

	assert_int_equal(raw_run(raw, raw_read(grant, bytes, BLOCK, grant->extent.offset)), BLOCK);
	assert_bytes(bytes, expected, BLOCK);
}

static void grant_few(struct raw *raw, int fd, size_t stride, struct raw_grant grants[FEW])
{
	for (int i = 0; i < FEW; i++)
		grants[i] = raw_map(raw, fd, i * stride);
}

static void assert_few_read(struct raw *raw, const struct raw_grant grants[FEW],
			    const struct sample *file)
{
	for (int i = 0; i < FEW; i++)
		assert_reads(raw, &grants[i], file->bytes + i * BLOCK);
}

TEST(neighbours_on_the_device_merge_unless_that_is_off)
{
	struct rng rng = rng_start();
	struct sample file = sample_create(&rng, "file", FEW * BLOCK);
	int fd = sample_open(&file, O_RDWR);
	struct raw_grant grants[FEW];
	struct raw raw;

	/* The blocks stay side by side, with a hole between each two in the file. */
	assert_int_equal(physical_extents(fd, NULL, 0), 1);
	for (int i = FEW - 1; i > 0; i--)
		must(fallocate(fd, FALLOC_FL_INSERT_RANGE, i * BLOCK, BLOCK));

	for (int merge = 0; merge <= 1; merge++) {
		set_number("merge", merge);
		raw_open(&raw, &test_disk);
		grant_few(&raw, fd, 2 * BLOCK, grants);
		assert_int_equal(counter("stats/records"), merge ? 1 : FEW);
		assert_few_read(&raw, grants, &file);
		raw_close(&raw);
		wait_for_idle_device();
	}
	close(fd);
}

TEST(dead_records_are_collected_and_live_ones_kept)
{
	struct rng rng = rng_start();
	struct sample dying = sample_create_fragmented(&rng, "dying", FEW, BLOCK);
	struct sample living = sample_create_fragmented(&rng, "living", FEW, BLOCK);
	int fds[] = { sample_open(&dying, O_RDWR), sample_open(&living, O_RDWR) };
	uint64_t collected = counter("stats/collected");
	struct raw_grant grants[FEW];
	struct raw raw;

	raw_open(&raw, &test_disk);
	grant_few(&raw, fds[0], BLOCK, grants);
	grant_few(&raw, fds[1], BLOCK, grants);
	assert_int_equal(counter("stats/records"), 2 * FEW);

	stretch_and_restore(&dying);
	wait_until(counter("stats/records") == FEW);
	wait_until(counter("stats/collected") == collected + FEW);
	assert_few_read(&raw, grants, &living);
	raw_close(&raw);
	close(fds[0]);
	close(fds[1]);
	wait_for_idle_device();
}

/* Returns zero, or the first refusal. */
static int grant_all(struct raw *raw, int fd)
{
	char reply[sizeof(struct moneta_map) +
		   MONETA_MAP_MAX_EXTENTS * sizeof(struct moneta_extent)];
	struct raw_command map = { .op = MONETA_OP_MAP,
				   .flags = MONETA_F_WAIT,
				   .fd = fd,
				   .buffer = reply,
				   .length = sizeof(reply) };
	int count = 0;

	for (; count >= 0 && map.offset < EXTENTS * BLOCK; map.offset += count * BLOCK)
		count = raw_run(raw, map);
	return MIN(count, 0);
}

/* Each new channel takes a record for every extent, and stays until the process ends. */
static void crowd_in(int fd, unsigned int channels)
{
	struct raw raw;

	set_number("sit_out_ms", 0);
	while (channels--) {
		raw_open(&raw, &test_disk);
		assert_int_equal(grant_all(&raw, fd), 0);
	}
	assert_int_equal(counter("stats/records"), MONETA_TABLE_ENTRIES);
}

/* The two oldest channels are the first that the hand comes to. */
static void evict_fairly(const struct sample *file)
{
	struct handles large = handles_open(file, O_RDONLY | O_DIRECT);
	uint64_t hard_misses = counter("stats/hard_misses"), records;
	struct raw_grant grants[FEW];
	struct raw small;

	raw_open(&small, &test_disk);
	grant_few(&small, large.fd, BLOCK, grants);
	handles_read_all(&large);
	records = counter("stats/records");
	assert_counts("stats/evictions", records,
		      crowd_in(large.fd, MONETA_TABLE_ENTRIES / EXTENTS));

	assert_few_read(&small, grants, file);
	assert_int_equal(counter("stats/hard_misses"), hard_misses);
	assert_counts("stats/bytes_read", file->size, handles_read_all(&large));
	assert_true(counter("stats/hard_misses") > hard_misses);
	assert_int_equal(counter("stats/sit_outs"), 0);
}

static void sit_out_on_the_kernel_path(const struct handles *handles)
{
	set_number("sit_out_ms", 3600000);
	assert_counts("stats/sit_outs", 1, handles_read_all(handles));
	assert_true(moneta_file_fallbacks(handles->file, MONETA_REASON_CROWDED) > 0);
	assert_true(counter("stats/records") < MONETA_TABLE_ENTRIES);
	assert_counts("stats/bytes_read", 0, handles_read_all(handles));
}

static void sit_out_and_come_back(struct raw *raw, int fd, const struct sample *file)
{
	struct raw_grant grant;

	crowd_in(fd, 1);
	set_number("sit_out_ms", 100);
	assert_counts("stats/sit_outs", 1, assert_int_equal(grant_all(raw, fd), -EUSERS));
	wait_until(!raw_try_map(raw, fd, 0, &grant));
	assert_reads(raw, &grant, file->bytes);
}

static void overfill(void *file)
{
	/* A channel sits out for a multiple of its age, so this one is opened first. */
	struct handles handles = handles_open(file, O_RDONLY | O_DIRECT);
	struct raw raw;

	evict_fairly(file);
	raw_open(&raw, &test_disk);
	sit_out_on_the_kernel_path(&handles);
	sit_out_and_come_back(&raw, handles.fd, file);
}

/* One test, since filling the table is the slow part. */
TEST(a_full_table_evicts_fairly_and_a_thrashing_channel_sits_out)
{
	struct rng rng = rng_start();
	struct sample file = sample_create_fragmented(&rng, "file", EXTENTS, BLOCK);

	spawn_wait(spawn(overfill, &file));
	wait_for_idle_device();
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(neighbours_on_the_device_merge_unless_that_is_off),
		cmocka_unit_test(dead_records_are_collected_and_live_ones_kept),
		cmocka_unit_test(a_full_table_evicts_fairly_and_a_thrashing_channel_sits_out),
	};

	return run_on_each_file_system(tests);
}
