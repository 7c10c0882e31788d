// SPDX-License-Identifier: MIT
/*
 * A device with a profile. The clock serves only as a lower bound here, which
 * holds however slow the machine is.
 */

#include <signal.h>
#include <sys/wait.h>
#include <time.h>

#include "support/raw.h"
#include "support/sample.h"
#include "support/spawn.h"

#define ROW	   (8 * KIB)
#define FILE_SIZE  (2 * MIB)
#define LATENCY_NS 500000
/* The rows of a request take turns on the device's one controller. One may be open already. */
#define LONG_READ    (512 * KIB)
#define LONG_READ_NS ((LONG_READ / ROW - 1) * LATENCY_NS)

static unsigned char buffer[FILE_SIZE] __attribute__((aligned(BLOCK)));
static struct sample sample;
static struct raw_grant grant;
static struct raw raw;
static struct rng rng;

static uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

#define assert_takes(least_ns, statement)                                           \
	do {                                                                        \
		uint64_t start_ = now_ns(), took_;                                  \
                                                                                    \
		statement;                                                          \
		took_ = now_ns() - start_;                                          \
		require(took_ >= (least_ns), "done after %llu ns, before its time", \
			(unsigned long long)took_);                                 \
	} while (0)

static void set_key(const char *pair)
{
	run_program((const char *[]){ "moneta", "set", test_disk.path, pair, NULL }, NULL, 0);
}

/* The gap moves at each line that is written. */
static int set_up(void **state __attribute__((unused)))
{
	static char path[PATH_MAX + 8];

	disk_create_with(&test_disk, "ext4",
			 (const char *[]){ "--profile", "moneta", "--set", "controllers=1", "--set",
					   "gap_interval=1", "--size", "16M", NULL });
	snprintf(path, sizeof(path), "%s/file", test_disk.mount);
	rng = rng_start();
	sample = sample_create(&rng, path, FILE_SIZE);
	raw_open(&raw, &test_disk);
	grant = raw_map(&raw, sample_open(&sample, O_RDWR), 0);
	require(grant.extent.length >= LONG_READ, "the file's first extent is too short");
	return 0;
}

TEST(the_gap_goes_round_and_no_byte_is_lost)
{
	uint64_t lines = 16 * MIB / ROW, moves = counter("model/gap_moves");
	int direct = sample_open(&sample, O_RDWR | O_DIRECT);

	while (counter("model/gap_moves") - moves <= lines) {
		size_t length = rng_between(&rng, 1, LONG_READ / 2);
		size_t offset = rng_below(&rng, LONG_READ - length);
		const void *bytes = sample_change(&sample, &rng, offset, length);

		assert_int_equal(raw_run(&raw, raw_write(&grant, bytes, length, offset)), length);
		offset = rng_below(&rng, FILE_SIZE / BLOCK - 8) * BLOCK;
		memcpy(buffer, sample_change(&sample, &rng, offset, 8 * BLOCK), 8 * BLOCK);
		assert_int_equal(pwrite(direct, buffer, 8 * BLOCK, offset), 8 * BLOCK);
	}
	close(direct);
	assert_int_equal(raw_run(&raw, raw_read(&grant, buffer, LONG_READ, 0)), LONG_READ);
	assert_bytes(buffer, sample.bytes, LONG_READ);
	sample_verify(&sample);
	assert_true(counter("model/max_wear") > 0);
	assert_true(counter("model/lifetime_s") < UINT64_MAX);
}

/* No emulated CPU reports a result within a tenth of PCM's latency. */
TEST(a_host_that_cannot_keep_up_says_so)
{
	uint64_t late = counter("model/late_completions");

	for (int i = 0; i < 200; i++) {
		struct raw_command command = raw_read(&grant, buffer, 512, 0);

		command.mode = MONETA_MODE_SLEEP;
		assert_int_equal(raw_run(&raw, command), 512);
	}
	assert_true(counter("model/late_completions") > late);
}

TEST(a_latency_changes_on_the_live_device)
{
	set_key("read_latency=500us");
	assert_int_equal(counter("profile/read_latency"), LATENCY_NS * 1000ULL);
	assert_takes(LONG_READ_NS, raw_run(&raw, raw_read(&grant, buffer, LONG_READ, 0)));
	assert_true(counter("model/latency_max_ns") >= LONG_READ_NS);
	assert_true(counter("model/energy_nj") > 0);
}

TEST(no_mode_completes_a_command_early)
{
	static const char *const counters[] = {
		[MONETA_MODE_POLL] = "stats/completed_by_poll",
		[MONETA_MODE_INTERRUPT] = "stats/completed_by_interrupt",
		[MONETA_MODE_SLEEP] = "stats/completed_by_sleep",
	};

	for (int i = 0; i < 6; i++) {
		struct raw_command command = raw_read(&grant, buffer, LONG_READ, 0);

		command.mode = MONETA_MODE_POLL + i / 2;
		command.flags = i % 2 ? MONETA_F_WAIT : 0;
		memset(buffer, 0, LONG_READ);
		assert_counts(counters[command.mode], 1,
			      assert_takes(LONG_READ_NS,
					   assert_int_equal(raw_run(&raw, command), LONG_READ)));
		assert_bytes(buffer, sample.bytes, LONG_READ);
	}
}

/* The small ones spin, and the large one sleeps. */
TEST(no_bio_completes_early)
{
	int fd = sample_open(&sample, O_RDONLY | O_DIRECT);

	assert_takes(LONG_READ_NS, assert_int_equal(pread(fd, buffer, LONG_READ, 0), LONG_READ));
	assert_takes(LONG_READ_NS, for (size_t at = 0; at < LONG_READ; at += ROW)
					   assert_int_equal(pread(fd, buffer + at, 512, at), 512));
	assert_bytes(buffer, sample.bytes, LONG_READ);
	close(fd);
}

/* Each read is of another row than the last, and there are more than the driver has tags. */
TEST(bios_queue_for_the_tags)
{
	enum {
		READS = 200
	};
	int fd = sample_open(&sample, O_RDONLY | O_DIRECT);
	struct io_uring_cqe *cqe;
	struct io_uring ring;

	assert_int_equal(io_uring_queue_init(READS, &ring, 0), 0);
	memset(buffer, 0, FILE_SIZE);
	for (size_t i = 0; i < READS; i++)
		io_uring_prep_read(io_uring_get_sqe(&ring), fd, buffer + i * ROW, BLOCK, i * ROW);
	assert_takes((READS - 1ULL) * LATENCY_NS, assert_int_equal(io_uring_submit(&ring), READS);
		     assert_int_equal(io_uring_wait_cqe_nr(&ring, &cqe, READS), 0));
	for (size_t i = 0; i < READS; i++) {
		assert_int_equal(io_uring_wait_cqe(&ring, &cqe), 0);
		assert_int_equal(cqe->res, BLOCK);
		io_uring_cqe_seen(&ring, cqe);
		assert_bytes(buffer + i * ROW, sample.bytes + i * ROW, BLOCK);
	}
	io_uring_queue_exit(&ring);
	close(fd);
}

static void read_forever(void *mode)
{
	struct raw_command command;
	struct raw_grant own;

	raw_open(&raw, &test_disk);
	own = raw_map(&raw, grant.fd, 0);
	command = raw_read(&own, buffer, LONG_READ, 0);
	command.mode = *(enum moneta_mode *)mode;
	command.flags = MONETA_F_WAIT;
	for (;;)
		raw_run(&raw, command);
}

/* The model still has their requests when the device goes, which must free them. */
TEST(waiters_can_be_killed)
{
	set_number("command_delay_ns", 1000000000);
	for (enum moneta_mode mode = MONETA_MODE_POLL; mode <= MONETA_MODE_SLEEP; mode++) {
		uint64_t commands = counter("stats/commands");
		pid_t pid = spawn(read_forever, &mode);
		int status;

		wait_until(counter("stats/commands") > commands);
		must(kill(pid, SIGKILL));
		must(waitpid(pid, &status, 0));
		assert_int_equal(WTERMSIG(status), SIGKILL);
	}
	raw_close(&raw);
	close(grant.fd);
	disk_destroy(&test_disk);
}

/* Each test goes on from where the last left the device. */
int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_gap_goes_round_and_no_byte_is_lost),
		cmocka_unit_test(a_host_that_cannot_keep_up_says_so),
		cmocka_unit_test(a_latency_changes_on_the_live_device),
		cmocka_unit_test(no_mode_completes_a_command_early),
		cmocka_unit_test(no_bio_completes_early),
		cmocka_unit_test(bios_queue_for_the_tags),
		cmocka_unit_test(waiters_can_be_killed),
	};

	return cmocka_run_group_tests(tests, set_up, NULL);
}
