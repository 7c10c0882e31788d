// SPDX-License-Identifier: MIT
/* The preload library resolves soft and hard misses by itself, and stays on the bypass. */

#include "support/bypassed.h"
#include "support/spawn.h"

TEST(a_soft_miss_is_paid_once)
{
	struct rng rng = rng_start();
	struct sample file = sample_create_fragmented(&rng, "file", 40, BLOCK);
	int fd = sample_open(&file, O_RDWR);

	assert_counts("stats/soft_misses", 1, bypassed_pread(&file, fd, 100, 30 * BLOCK));
	assert_counts("stats/soft_misses", 0, bypassed_pwrite(&file, &rng, fd, 9, 30 * BLOCK + 7));
	sample_verify(&file);
	close(fd);
}

TEST(a_grant_on_open_spares_the_soft_miss)
{
	struct rng rng = rng_start();
	struct sample first = sample_create(&rng, "first", BLOCK);
	struct sample second = sample_create(&rng, "second", BLOCK);
	int fd = sample_open(&first, O_RDONLY);

	/* The library opens its channel on first use. */
	bypassed_pread(&first, fd, 1, 0);
	close(fd);
	fd = sample_open(&second, O_RDONLY);
	assert_counts("stats/soft_misses", 0, bypassed_pread(&second, fd, BLOCK, 0));
	close(fd);
}

TEST(requests_span_extents)
{
	struct rng rng = rng_start();
	struct sample file = sample_create_fragmented(&rng, "file", 40, BLOCK);
	int fd = sample_open(&file, O_RDWR);

	for (int i = 0; i < 20; i++) {
		size_t length = rng_between(&rng, BLOCK + 1, 20 * BLOCK);

		bypassed_pwrite(&file, &rng, fd, length, rng_below(&rng, file.size - length));
		bypassed_pread(&file, fd, length, rng_below(&rng, file.size - length));
	}
	sample_verify(&file);
	close(fd);
}

TEST(a_request_may_be_longer_than_a_command)
{
	struct rng rng = rng_start();
	struct sample file = sample_create(&rng, "file", 2 * MIB + BLOCK);
	int fd = sample_open(&file, O_RDWR);

	bypassed_pwrite(&file, &rng, fd, 2 * MIB + 1, 3);
	bypassed_pread(&file, fd, file.size, 0);
	sample_verify(&file);
	close(fd);
}

/* Moves every block to another offset, unseen by the library. */
static void collapse_first_block(struct sample *file, int fd)
{
	must(syscall(SYS_fallocate, fd, FALLOC_FL_COLLAPSE_RANGE, 0L, BLOCK));
	file->size -= BLOCK;
	memmove(file->bytes, file->bytes + BLOCK, file->size);
}

static void check_retry(bool collected)
{
	struct rng rng = rng_start();
	struct sample file = sample_create(&rng, "file", 4 * BLOCK);
	int fd = sample_open(&file, O_RDWR);
	uint64_t hard_misses = counter("stats/hard_misses");

	bypassed_pread(&file, fd, 100, BLOCK);
	collapse_first_block(&file, fd);
	if (collected)
		wait_until(!counter("stats/records"));
	bypassed_pwrite(&file, &rng, fd, 100, BLOCK);
	assert_true(counter("stats/hard_misses") > hard_misses);
	assert_counts("stats/hard_misses", 0, bypassed_pread(&file, fd, 200, BLOCK));
	sample_verify(&file);
	close(fd);
}

TEST(a_hard_miss_on_a_revoked_record_is_retried)
{
	check_retry(false);
}

TEST(a_hard_miss_on_a_missing_record_is_retried)
{
	check_retry(true);
}

TEST(a_read_stops_at_an_end_that_has_moved)
{
	struct rng rng = rng_start();
	struct sample file = sample_create(&rng, "file", 2 * BLOCK);
	int fd = sample_open(&file, O_RDWR);
	char bytes[2 * BLOCK];

	bypassed_pread(&file, fd, file.size, 0);
	must(syscall(SYS_ftruncate, fd, 1000L));
	assert_int_equal(pread(fd, bytes, sizeof(bytes), 0), 1000);
	assert_bytes(bytes, file.bytes, 1000);
	assert_int_equal(pread(fd, bytes, 1, BLOCK), 0);
	close(fd);
}

TEST(a_punched_hole_reads_as_zeros_and_can_be_filled)
{
	struct rng rng = rng_start();
	struct sample file = sample_create(&rng, "file", 4 * BLOCK);
	int fd = sample_open(&file, O_RDWR);

	bypassed_pread(&file, fd, file.size, 0);
	must(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, BLOCK, BLOCK));
	memset(file.bytes + BLOCK, 0, BLOCK);
	checked_pread(&file, fd, file.size, 0);
	assert_int_equal(pwrite(fd, sample_change(&file, &rng, BLOCK + 5, 10), 10, BLOCK + 5), 10);
	sample_verify(&file);
	close(fd);
}

int main(int argc __attribute__((unused)), char **argv)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_soft_miss_is_paid_once),
		cmocka_unit_test(a_grant_on_open_spares_the_soft_miss),
		cmocka_unit_test(requests_span_extents),
		cmocka_unit_test(a_request_may_be_longer_than_a_command),
		cmocka_unit_test(a_hard_miss_on_a_revoked_record_is_retried),
		cmocka_unit_test(a_hard_miss_on_a_missing_record_is_retried),
		cmocka_unit_test(a_read_stops_at_an_end_that_has_moved),
		cmocka_unit_test(a_punched_hole_reads_as_zeros_and_can_be_filled),
	};

	restart_preloaded(argv);
	return run_on_each_file_system(tests);
}
