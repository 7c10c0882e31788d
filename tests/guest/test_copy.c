// SPDX-License-Identifier: MIT
/* The copy engine, on the software provider: exact bytes, its rules, and what a failure does. */

#include <glob.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>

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

/* What one command adds to a counter, at a time when the file system adds nothing. */
static uint64_t growth(const char *name, bool write, size_t shift, size_t length, size_t at)
{
	char path[64], before[256], after[256];
	uint64_t added;

	snprintf(path, sizeof(path), "/sys/block/moneta%u/stat", test_disk.number);
	if (write)
		prepare_write(memory + shift, length, at);
	do {
		read_text(path, before, sizeof(before));
		added = counter(name);
		run(command(write, memory + shift, length, at));
		added = counter(name) - added;
		read_text(path, after, sizeof(after));
	} while (strcmp(before, after) != 0);
	assert_bytes(memory + shift, expected + at, length);
	return added;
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

/* A command in a process of its own. Its buffer is shared with the test. */
struct job {
	bool write;
	unsigned char *buffer;
	size_t length, at;
	pid_t pid;
};

static void enter_child(void)
{
	raw_open(&raw, &test_disk);
	grant = raw_map(&raw, buffered, window);
}

static void run_job(void *argument)
{
	const struct job *job = argument;

	enter_child();
	run(command(job->write, job->buffer, job->length, job->at));
}

static struct job start_job(bool write, size_t length, size_t at)
{
	struct job job = { write, shared_alloc(length), length, at, 0 };

	if (write)
		prepare_write(job.buffer, length, at);
	job.pid = spawn(run_job, &job);
	return job;
}

/* Returns once the engine has the job. */
static struct job start_hanging_job(bool write, size_t length, size_t at)
{
	uint64_t batches = counter("stats/copy_batches");
	struct job job;

	inject("hang_every", 1);
	job = start_job(write, length, at);
	wait_until(counter("stats/copy_batches") > batches);
	return job;
}

/* Keeps the file system's own bios off the engine, where they would hang too. */
static void prepare_to_hang(void)
{
	must(syncfs(direct));
	set_thresholds(256 * KIB, 256 * KIB);
	set_number("copy", MONETA_COPY_AUTO);
}

static void end_job(const struct job *job)
{
	spawn_wait(job->pid);
	must(munmap(job->buffer, job->length));
}

static long pinned_pages(void)
{
	static char text[16 * KIB];

	write_text("/proc/sys/vm/stat_refresh", "1");
	read_text("/proc/vmstat", text, sizeof(text));
	return strtol(strchr(strstr(text, "nr_foll_pin_acquired"), ' '), NULL, 10) -
	       strtol(strchr(strstr(text, "nr_foll_pin_released"), ' '), NULL, 10);
}

static void kill_in_mid_copy(bool write)
{
	size_t length = rng_between(&rng, 256 * KIB, MIB), at = rng_below(&rng, WINDOW - length);
	long pinned = pinned_pages();
	struct job job = start_hanging_job(write, length, at);
	int status;

	must(kill(job.pid, SIGKILL));
	usleep(30000);
	assert_true(is_running(job.pid));
	assert_true(pinned_pages() > pinned);

	inject("fail_every", rng_below(&rng, 2) ? 3 : 0);
	inject("hang_every", 0);
	must(waitpid(job.pid, &status, 0));
	assert_int_equal(WTERMSIG(status), SIGKILL);
	assert_bytes(job.buffer, expected + at, length);
	must(munmap(job.buffer, length));
	wait_until(pinned_pages() == pinned);
}

TEST(a_process_killed_in_mid_copy_keeps_its_pages_until_the_engine_is_done)
{
	begin();
	prepare_to_hang();
	for (int i = 0; i < 6; i++) {
		set_number("copy_split", i < 4);
		kill_in_mid_copy(i % 2);
	}
	verify(WINDOW, 0);
}

/* Had the hung write not been stopped, it would land on top of the later one. */
static void time_out_and_overwrite(void)
{
	set_number("copy_timeout_ms", 20);
	inject("hang_every", 1);
	assert_int_equal(growth("stats/copy_timeouts", true, 0, 256 * KIB, 0), 1);
	assert_int_equal(growth("stats/copy_batches", true, MIB, 128 * KIB, 0), 0);
	inject("hang_every", 0);
	usleep(50000);
	verify(256 * KIB, 0);
}

TEST(a_copy_that_has_timed_out_is_stopped)
{
	begin();
	prepare_to_hang();
	time_out_and_overwrite();
	assert_int_equal(counter("copy/channels"), MONETA_COPY_LANES);

	load_provider("ioatdma");
	prepare_to_hang();
	time_out_and_overwrite();
	assert_int_equal(counter("copy/channels"), MONETA_COPY_LANES - 1);
}

TEST(a_copy_that_cannot_be_stopped_is_waited_for)
{
	uint64_t timeouts;
	struct job job;

	begin();
	timeouts = counter("stats/copy_timeouts");
	load_provider("idxd");
	prepare_to_hang();
	set_number("copy_timeout_ms", 1);
	job = start_hanging_job(true, 256 * KIB, 0);
	wait_until(counter("stats/copy_timeouts") > timeouts);
	usleep(50000);
	assert_true(is_running(job.pid));
	inject("hang_every", 0);
	end_job(&job);
	verify(256 * KIB, 0);
}

TEST(an_engine_that_keeps_failing_is_given_up)
{
	begin();
	set_number("copy_timeout_ms", 1);
	inject("hang_every", 1);
	for (int i = 0; i < 3 * MONETA_COPY_LANES; i++)
		check_read(&(struct transfer){ PLAIN, memory + PAGE, PAGE, i * PAGE });
	assert_int_equal(counter("copy/channels"), 0);
	assert_int_equal(growth("stats/copy_busy", true, 0, PAGE, 0), 1);

	load_provider(MONETA_SOFTDMA_NAME);
	set_number("copy_timeout_ms", 60000);
	inject("reject_every", 2);
	check_write(&(struct transfer){ PLAIN, memory + PAGE, 256 * KIB, PAGE });
	assert_true(counter("copy/channels") < MONETA_COPY_LANES);
}

TEST(a_hung_engine_delays_a_truncate_only_until_the_timeout)
{
	struct stat file;
	struct job job;

	begin();
	prepare_to_hang();
	must(fstat(buffered, &file));
	set_number("copy_timeout_ms", 300);
	job = start_hanging_job(true, 256 * KIB, 0);
	must(ftruncate(buffered, file.st_size + PAGE));
	verify(256 * KIB, 0);
	end_job(&job);
}

TEST(the_cpu_copies_beyond_the_limit)
{
	struct job first, second;

	begin();
	prepare_to_hang();
	set_number("copy_limit", 2);
	first = start_hanging_job(true, 256 * KIB, 0);
	second = start_hanging_job(false, 256 * KIB, MIB / 2);
	assert_int_equal(growth("stats/copy_busy", true, 0, 256 * KIB, MIB), 1);
	inject("hang_every", 0);
	end_job(&first);
	end_job(&second);
	verify(WINDOW, 0);
}

static bool is_asleep(const struct job *job)
{
	char path[32], name[64];

	snprintf(path, sizeof(path), "/proc/%d/wchan", job->pid);
	read_text(path, name, sizeof(name));
	return !strcmp(name, "wait_for_stripe");
}

/* The second write takes one stripe and sleeps for the next, and the third sleeps for that one. */
TEST(commands_that_overlap_a_dma_write_sleep_until_it_ends)
{
	struct job jobs[4];

	begin();
	prepare_to_hang();
	jobs[0] = start_hanging_job(true, 256 * KIB, MIDDLE - 128 * KIB);
	jobs[1] = start_job(true, 2 * PAGE, MIDDLE - 128 * KIB - PAGE);
	wait_until(is_asleep(&jobs[1]));
	jobs[2] = start_job(true, PAGE, MIDDLE - 128 * KIB - PAGE - 10);
	wait_until(is_asleep(&jobs[2]));
	jobs[3] = start_job(false, PAGE, MIDDLE + PAGE);
	wait_until(is_asleep(&jobs[3]));

	inject("hang_every", 0);
	wait_until(!is_running(jobs[3].pid));
	assert_bytes(jobs[3].buffer, expected + jobs[3].at, PAGE);
	for (size_t i = 0; i < ARRAY_SIZE(jobs); i++)
		end_job(&jobs[i]);
	verify(WINDOW, 0);
}

#define RACE_AT	    (MIDDLE - 100 * KIB - 1)
#define RACE_LENGTH (200 * KIB)

static void race(void *letter)
{
	unsigned char *buffer = zalloc(RACE_LENGTH);

	enter_child();
	for (int i = 0; i < 100; i++) {
		int result;

		memset(buffer, *(char *)letter, RACE_LENGTH);
		run(command(true, buffer, RACE_LENGTH, RACE_AT));
		/* A read gives up if writes keep crossing it. */
		result = raw_run(&raw, command(false, buffer, RACE_LENGTH, RACE_AT));
		if (result == -EBUSY)
			continue;
		assert_int_equal(result, RACE_LENGTH);
		assert_bytes(buffer + 1, buffer, RACE_LENGTH - 1);
	}
}

TEST(overlapping_writes_stay_whole_by_either_path)
{
	char letters[] = "abc";
	uint64_t by_dma;
	pid_t pids[3];

	begin();
	by_dma = counter("stats/copy_dma_bytes");
	inject("fail_every", 500);
	for (size_t i = 0; i < ARRAY_SIZE(pids); i++)
		pids[i] = spawn(race, &letters[i]);
	for (size_t i = 0; i < ARRAY_SIZE(pids); i++)
		spawn_wait(pids[i]);
	assert_true(counter("stats/copy_dma_bytes") > by_dma);

	run(command(false, memory, 1, RACE_AT));
	memset(expected + RACE_AT, memory[0], RACE_LENGTH);
	verify(WINDOW, 0);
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
	cmocka_unit_test(a_process_killed_in_mid_copy_keeps_its_pages_until_the_engine_is_done),
	cmocka_unit_test(a_copy_that_has_timed_out_is_stopped),
	cmocka_unit_test(a_copy_that_cannot_be_stopped_is_waited_for),
	cmocka_unit_test(an_engine_that_keeps_failing_is_given_up),
	cmocka_unit_test(a_hung_engine_delays_a_truncate_only_until_the_timeout),
	cmocka_unit_test(the_cpu_copies_beyond_the_limit),
	cmocka_unit_test(commands_that_overlap_a_dma_write_sleep_until_it_ends),
	cmocka_unit_test(overlapping_writes_stay_whole_by_either_path),
};

#define ON_PMEM(test) { .name = #test " on persistent memory", .test_func = (test) }

static const struct CMUnitTest on_pmem[] = {
	ON_PMEM(the_cpu_path_is_exact),
	ON_PMEM(the_dma_path_is_exact),
	ON_PMEM(failed_subtasks_are_redone),
	ON_PMEM(only_writes_to_persistent_memory_are_flushed),
};

static void run_on_ram(void *failed)
{
	*(int *)failed |= cmocka_run_group_tests_name("ram", on_ram, open_window, NULL);
}

static void run_on_pmem(void *failed)
{
	*(int *)failed |= cmocka_run_group_tests_name("pmem", on_pmem, open_window, NULL);
}

/* In a child, so that what a failed test leaves open cannot keep the mount busy. */
static void run_and_destroy(void (*group)(void *), int *failed)
{
	pid_t pid;

	fflush(NULL);
	pid = must(fork());
	if (!pid) {
		group(failed);
		exit(EXIT_SUCCESS);
	}
	spawn_wait(pid);
	if (!access(PROVIDER, F_OK))
		inject("hang_every", 0);
	if (test_disk.path[0])
		disk_destroy(&test_disk);
	test_disk = (struct disk){ 0 };
}

int main(void)
{
	int *failed = shared_alloc(sizeof(*failed));

	disk_create(&test_disk, "xfs");
	run_and_destroy(run_on_ram, failed);
	disk_use_backing(PMEM);
	if (!access(PMEM, F_OK))
		disk_create(&test_disk, "xfs");
	run_and_destroy(run_on_pmem, failed);
	if (!access(PROVIDER, F_OK))
		must(syscall(SYS_delete_module, MONETA_SOFTDMA_NAME, 0));
	return *failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
