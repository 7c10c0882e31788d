// SPDX-License-Identifier: MIT
/* The copy engine, on the software provider: exact bytes, its rules, and what a failure does. */

#include <glob.h>

#include "support/window.h"

#define PMEM "/dev/pmem0"

TEST(the_cpu_path_is_exact)
{
	begin();
	set_number("copy", MONETA_COPY_CPU);
	assert_int_equal(random_transfers(60).by_dma, 0);
}

TEST(the_dma_path_is_exact)
{
	struct moved moved;

	begin();
	assert_counts("stats/copy_splits", 0, moved = random_transfers(150));
	assert_true(moved.by_dma > 4 * moved.by_cpu);
}

TEST(the_split_path_is_exact)
{
	begin();
	use_split_reads();
	assert_grows("stats/copy_splits", random_transfers(150));
}

TEST(simple_dma_is_exact)
{
	begin();
	set_number("copy_batch", 0);
	inject("fail_every", 101);
	assert_true(random_transfers(30).by_dma);
}

static void transfer_with_errors(void)
{
	inject("fail_every", rng_between(&rng, 30, 60));
	inject("refuse_every", rng_between(&rng, 100, 200));
	assert_grows("stats/copy_errors", assert_true(random_transfers(50).by_dma));
}

TEST(failed_subtasks_are_redone)
{
	begin();
	transfer_with_errors();
	use_split_reads();
	transfer_with_errors();
}

TEST(failures_are_redone_on_engines_like_ioat_and_idxd)
{
	begin();
	load_provider("ioatdma");
	transfer_with_errors();
	load_provider("idxd");
	transfer_with_errors();
}

TEST(hung_subtasks_are_redone)
{
	begin();
	set_number("copy_timeout_ms", 20);
	inject("hang_every", rng_between(&rng, 50, 100));
	assert_grows("stats/copy_timeouts", random_transfers(50));
}

TEST(an_unaligned_request_of_n_pages_is_one_batch_of_n_plus_one_subtasks)
{
	begin();
	for (int i = 0; i < 24; i++) {
		size_t pages = i ? rng_between(&rng, 2, 64) : MIB / PAGE, length = pages * PAGE;
		size_t shift = rng_between(&rng, 1, PAGE - 1);
		size_t at = i % 3 ? rng_below(&rng, MIB) :
				    MIDDLE - rng_between(&rng, 1, length - 1);

		assert_in_range(growth("stats/copy_subtasks", i % 2, shift, length, at), 1,
				pages + 1);
		assert_int_equal(growth("stats/copy_batches", i % 2, shift, length, at), 1);
	}
	set_number("copy_batch", 0);
	assert_int_equal(growth("stats/copy_subtasks", true, KIB, 16 * PAGE, 3 * KIB), 2 * 16 + 1);
	verify(WINDOW, 0);
}

TEST(each_direction_has_its_threshold)
{
	begin();
	set_thresholds(64 * KIB, 16 * KIB);
	set_number("copy", MONETA_COPY_AUTO);
	assert_int_equal(growth("stats/copy_cpu_bytes", true, 0, 16 * KIB - 1, 0), 16 * KIB - 1);
	assert_int_equal(growth("stats/copy_dma_bytes", true, 0, 16 * KIB, 0), 16 * KIB);
	assert_int_equal(growth("stats/copy_cpu_bytes", false, 0, 64 * KIB - 1, 0), 64 * KIB - 1);
	assert_in_range(growth("stats/copy_dma_bytes", false, 0, 64 * KIB, 0), 4 * KIB, 60 * KIB);
}

/* With `moneta-vm --append numa=fake=2`, the medium may be remote. */
TEST(a_request_goes_by_the_threshold_of_its_place)
{
	uint64_t local, remote;

	begin();
	set_number("copy_write_local_size", PAGE);
	set_number("copy", MONETA_COPY_AUTO);
	local = growth("stats/copy_batches", true, 0, 64 * KIB, 0);
	set_number("copy_write_remote_size", PAGE);
	set_number("copy_write_local_size", 0);
	remote = growth("stats/copy_batches", true, 0, 64 * KIB, 0);
	assert_int_equal(local + remote, 1);
	if (access("/sys/devices/system/node/node1", F_OK))
		assert_int_equal(local, 1);
}

TEST(the_cpu_takes_the_fringes_and_without_ddio_unaligned_writes)
{
	size_t length = 8 * PAGE;

	begin();
	set_number("copy_ddio", 0);
	assert_int_equal(growth("stats/copy_cpu_bytes", true, 10, length + 3, PAGE + 10), 54 + 13);
	assert_int_equal(growth("stats/copy_cpu_bytes", true, 31, length, PAGE), length);
	assert_int_equal(growth("stats/copy_dma_bytes", false, 31, length, PAGE), length);
	set_number("copy_ddio", 1);
	assert_int_equal(growth("stats/copy_dma_bytes", true, 31, length, PAGE), length);
	verify(2 * length, 0);
}

TEST(only_writes_to_persistent_memory_are_flushed)
{
	begin();
	assert_int_equal(growth("stats/copy_flushed_bytes", true, 0, 64 * KIB, 0),
			 counter("copy/persistent") ? 64 * KIB : 0);
	assert_int_equal(growth("stats/copy_flushed_bytes", false, 0, 64 * KIB, 0), 0);

	/* The software provider writes through the cache whatever the setting, and hardware not. */
	set_number("copy_ddio", 0);
	assert_int_equal(growth("stats/copy_flushed_bytes", true, 0, 64 * KIB, 0),
			 counter("copy/persistent") ? 64 * KIB : 0);
	load_provider("ioatdma");
	assert_int_equal(growth("stats/copy_flushed_bytes", true, 0, 64 * KIB, 0), 0);
}

/* The share is checked against the bandwidths, whatever they have come to. */
TEST(a_read_is_split_by_the_measured_bandwidths)
{
	uint64_t cpu, dma, share, length = 256 * KIB;

	begin();
	if (!access("/sys/devices/system/node/node1", F_OK))
		skip();
	use_split_reads();
	for (unsigned int delay = 0; delay <= 200; delay += 200) {
		inject("delay_us", delay);
		for (int i = 0; i < 8; i++)
			run(command(false, memory, length, 0));
		must(syncfs(direct));
		cpu = counter("copy/local_cpu_mb_per_s");
		dma = counter("copy/local_dma_mb_per_s");
		assert_true(cpu && dma);
		share = MIN(MAX(length * dma / (cpu + dma), length / 16), length - length / 16);
		assert_counts("stats/copy_dma_bytes", share / LINE * LINE,
			      run(command(false, memory, length, 0)));
	}
}

static int channels_used(void)
{
	int used = 0;
	glob_t counts;

	assert_int_equal(glob("/sys/class/dma/*/memcpy_count", 0, NULL, &counts), 0);
	for (size_t i = 0; i < counts.gl_pathc; i++) {
		char text[32];

		read_text(counts.gl_pathv[i], text, sizeof(text));
		used += text[0] != '0';
	}
	globfree(&counts);
	return used;
}

TEST(channels_take_turns)
{
	begin();
	load_provider(MONETA_SOFTDMA_NAME);
	assert_int_equal(channels_used(), 0);
	for (int i = 0; i < MONETA_COPY_LANES; i++)
		run(command(false, memory, PAGE, 0));
	assert_int_equal(channels_used(), MONETA_COPY_LANES);
}

TEST(a_buffer_that_cannot_be_pinned_at_once_is_no_obstacle)
{
	size_t length = 16 * PAGE;
	int other = must(open("other", O_RDWR | O_CREAT | O_TRUNC, 0600));
	unsigned char *buffer;

	begin();
	buffer = map(length, MAP_PRIVATE | MAP_ANONYMOUS, -1);
	assert_grows("stats/copy_dma_bytes", run(command(false, buffer, length, 0)));
	assert_bytes(buffer, expected, length);

	must(mprotect(buffer + 8 * PAGE, PAGE, PROT_READ));
	assert_int_equal(raw_run(&raw, command(false, buffer, length, MIB)), -EFAULT);
	assert_bytes(buffer + 8 * PAGE, expected + 8 * PAGE, PAGE);
	must(munmap(buffer, length));

	/* A file's pages are the CPU's to fill. */
	must(ftruncate(other, length));
	buffer = map(length, MAP_SHARED, other);
	memset(buffer, 1, length);
	assert_grows("stats/copy_unfit", run(command(false, buffer, length, 0)));
	assert_bytes(buffer, expected, length);
	must(munmap(buffer, length));
	close(other);
	must(unlink("other"));
}

/* Only a prefix may change, as on the CPU, and never to what a failed engine has left. */
TEST(a_write_that_faults_in_a_fringe_leaves_nothing_else_behind)
{
	size_t length = 16 * PAGE;
	unsigned char *buffer;

	begin();
	buffer = map(length + 2 * PAGE, MAP_PRIVATE | MAP_ANONYMOUS, -1) + PAGE;
	must(mprotect(buffer - PAGE, PAGE, PROT_NONE));
	must(mprotect(buffer + length, PAGE, PROT_NONE));
	for (int batch = 0; batch < 2; batch++) {
		set_number("copy_batch", batch);
		rng_fill(&rng, buffer, length);
		assert_int_equal(raw_run(&raw, command(true, buffer - 10, length, PAGE - 10)),
				 -EFAULT);
		verify(2 * length, 0);

		inject("fail_every", 1);
		prepare_write(buffer, length, PAGE);
		assert_int_equal(raw_run(&raw, command(true, buffer, length + 10, PAGE)), -EFAULT);
		inject("fail_every", 0);
		verify(2 * length, 0);
	}
	must(munmap(buffer - PAGE, length + 2 * PAGE));
}

static const struct CMUnitTest on_ram[] = {
	cmocka_unit_test(the_cpu_path_is_exact),
	cmocka_unit_test(the_dma_path_is_exact),
	cmocka_unit_test(the_split_path_is_exact),
	cmocka_unit_test(simple_dma_is_exact),
	cmocka_unit_test(failed_subtasks_are_redone),
	cmocka_unit_test(failures_are_redone_on_engines_like_ioat_and_idxd),
	cmocka_unit_test(hung_subtasks_are_redone),
	cmocka_unit_test(an_unaligned_request_of_n_pages_is_one_batch_of_n_plus_one_subtasks),
	cmocka_unit_test(each_direction_has_its_threshold),
	cmocka_unit_test(a_request_goes_by_the_threshold_of_its_place),
	cmocka_unit_test(the_cpu_takes_the_fringes_and_without_ddio_unaligned_writes),
	cmocka_unit_test(only_writes_to_persistent_memory_are_flushed),
	cmocka_unit_test(a_read_is_split_by_the_measured_bandwidths),
	cmocka_unit_test(channels_take_turns),
	cmocka_unit_test(a_buffer_that_cannot_be_pinned_at_once_is_no_obstacle),
	cmocka_unit_test(a_write_that_faults_in_a_fringe_leaves_nothing_else_behind),
};

#define ON_PMEM(test) { .name = #test " on persistent memory", .test_func = (test) }

static const struct CMUnitTest on_pmem[] = {
	ON_PMEM(the_cpu_path_is_exact),
	ON_PMEM(the_dma_path_is_exact),
	ON_PMEM(failed_subtasks_are_redone),
	ON_PMEM(only_writes_to_persistent_memory_are_flushed),
};

int main(void)
{
	bool failed;

	disk_create(&test_disk, "xfs");
	failed = run_in_window("ram", on_ram, ARRAY_SIZE(on_ram));
	disk_use_backing(PMEM);
	if (!access(PMEM, F_OK))
		disk_create(&test_disk, "xfs");
	return run_in_window("pmem", on_pmem, ARRAY_SIZE(on_pmem)) || failed;
}
