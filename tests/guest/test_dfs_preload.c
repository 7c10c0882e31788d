// SPDX-License-Identifier: MIT
/* Unmodified calls on DFS under the preload library: holes and appends are bypassed too. */

#include <sys/uio.h>

#include "support/dfs.h"

#define BLOCKS	  1024
#define APPENDERS 3
#define APPENDS	  100

static unsigned char data[BLOCKS * BLOCK] __attribute__((aligned(BLOCK)));

static int start(int flags)
{
	struct rng rng = rng_start();

	rng_fill(&rng, data, sizeof(data));
	wait_until(!counter("stats/records"));
	return must(open("file", O_RDWR | O_CREAT | flags, 0666));
}

static void write_in_random_order(int fd)
{
	uint64_t misses = counter("stats/hard_misses"), written = counter("stats/bytes_written");
	struct rng rng = rng_start();
	unsigned int order[BLOCKS];

	rng_permutation(&rng, order, BLOCKS);
	for (int i = 0; i < BLOCKS; i++)
		assert_int_equal(pwrite(fd, data + order[i] * BLOCK, BLOCK, order[i] * BLOCK),
				 BLOCK);
	assert_int_equal(counter("stats/bytes_written") - written, sizeof(data));

	for (int i = 0; i < BLOCKS; i += 64) {
		unsigned char block[BLOCK] __attribute__((aligned(BLOCK)));

		assert_counts("stats/bytes_read", BLOCK, pread(fd, block, BLOCK, order[i] * BLOCK));
		assert_bytes(block, data + order[i] * BLOCK, BLOCK);
	}
	assert_int_equal(counter("stats/hard_misses"), misses);
	/* If the first block was a small file's, the sweep has its record to collect. */
	wait_until(counter("stats/records") == 1);
	assert_int_equal(physical_extents(fd, NULL, 0), 1);
	must(fcntl(fd, F_SETFL, 0));
	assert_contents(fd, data, sizeof(data));
	close(fd);
}

TEST(a_file_that_grows_in_random_order_has_one_record_and_no_hard_miss)
{
	write_in_random_order(start(O_DIRECT));
}

TEST(so_has_one_that_starts_as_a_hole)
{
	unsigned char hole[100];
	int fd = start(0);

	must(ftruncate(fd, sizeof(data)));
	assert_counts("stats/bytes_read", sizeof(hole), pread(fd, hole, sizeof(hole), 12345));
	assert_zeros(hole, sizeof(hole));
	assert_counts("stats/soft_misses", 0, write_in_random_order(fd));
}

TEST(the_longest_command_may_start_inside_a_sector)
{
	int fd = start(0);

	must(ftruncate(fd, 2 * MIB));
	assert_counts("stats/bytes_written", 100, pwrite(fd, data, 100, 0));
	assert_counts("stats/bytes_written", 100, pwrite(fd, data + 100 + MIB, 100, 100 + MIB));
	assert_counts("stats/bytes_written", MIB, pwrite(fd, data + 100, MIB, 100));
	must(ftruncate(fd, MIB + 200));
	assert_contents(fd, data, MIB + 200);
	close(fd);
}

TEST(appends_are_bypassed_through_the_promotion)
{
	uint64_t misses = counter("stats/hard_misses");
	int fd = start(0);

	for (size_t at = 0; at < 4 * SMALL; at += 2 * BLOCK) {
		const struct iovec halves[] = { { data + at + BLOCK, 100 },
						{ data + at + BLOCK + 100, BLOCK - 100 } };

		assert_counts("stats/bytes_written", BLOCK, write(fd, data + at, BLOCK));
		assert_counts("stats/bytes_written", BLOCK, writev(fd, halves, 2));
		assert_int_equal(kernel_position(fd), at + 2 * BLOCK);
	}
	assert_int_equal(counter("stats/hard_misses"), misses);
	/* The page cache gathers these. */
	assert_counts("stats/bytes_written", 0, write(fd, data + 4 * SMALL, 100));
	assert_contents(fd, data, 4 * SMALL + 100);
	close(fd);
}

static void append_blocks(void *number)
{
	int fd = must(open("file", O_WRONLY | O_APPEND));

	for (int i = 0; i < APPENDS; i++) {
		memset(data, i, BLOCK);
		data[0] = (intptr_t)number;
		assert_int_equal(write(fd, data, BLOCK), BLOCK);
	}
}

TEST(processes_with_o_append_lose_and_repeat_nothing)
{
	uint64_t written = counter("stats/bytes_written");
	int fd = start(0), next[APPENDERS] = { 0 };

	for (intptr_t i = 0; i < APPENDERS; i++)
		spawn(append_blocks, (void *)i);
	for (int i = 0; i < APPENDERS; i++)
		spawn_wait(-1);
	assert_true(counter("stats/bytes_written") - written >= APPENDS / 2 * BLOCK);

	assert_int_equal(kernel_pread(fd, data, sizeof(data), 0), APPENDERS * APPENDS * BLOCK);
	for (size_t at = 0; at < APPENDERS * APPENDS * BLOCK; at += BLOCK) {
		require(data[at] < APPENDERS, "a block is nobody's");
		assert_int_equal(data[at + BLOCK - 1], next[data[at]]++);
	}
	close(fd);
}

TEST(a_change_of_o_append_that_the_library_missed_is_honoured)
{
	int fd = start(O_APPEND);

	assert_counts("stats/bytes_written", BLOCK, pwrite(fd, data + BLOCK, BLOCK, MIB));
	must(syscall(SYS_fcntl, fd, F_SETFL, 0L));
	assert_int_equal(pwrite(fd, data, BLOCK, 0), BLOCK);
	must(syscall(SYS_fcntl, fd, F_SETFL, (long)O_APPEND));
	assert_int_equal(pwrite(fd, data + BLOCK, BLOCK, MIB), BLOCK);
	assert_contents(fd, data, 2 * BLOCK);
	close(fd);
}

int main(int argc __attribute__((unused)), char **argv)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_file_that_grows_in_random_order_has_one_record_and_no_hard_miss),
		cmocka_unit_test(so_has_one_that_starts_as_a_hole),
		cmocka_unit_test(the_longest_command_may_start_inside_a_sector),
		cmocka_unit_test(appends_are_bypassed_through_the_promotion),
		cmocka_unit_test(processes_with_o_append_lose_and_repeat_nothing),
		cmocka_unit_test(a_change_of_o_append_that_the_library_missed_is_honoured),
	};

	restart_preloaded(argv);
	return run_on_dfs(tests);
}
