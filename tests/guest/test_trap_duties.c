// SPDX-License-Identifier: MIT
/* A command owes a file what write() or read() would, and a grant holds back nothing of close(). */

#include <linux/capability.h>
#include <linux/fs.h>
#include <sys/fanotify.h>
#include <sys/file.h>
#include <sys/inotify.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/swap.h>
#include <sys/xattr.h>
#include <time.h>

#include "support/trap.h"

static void hold_one_block(struct subject *s)
{
	trap_hold(s, sample_create(&s->rng, "subject", BLOCK), O_RDWR);
}

static struct stat status_of(const struct subject *s)
{
	struct stat status;

	must(fstat(s->grant.fd, &status));
	return status;
}

static int64_t nanoseconds(struct timespec time)
{
	return time.tv_sec * 1000000000L + time.tv_nsec;
}

/* The clock that files are stamped with. */
static int64_t file_clock(void)
{
	struct timespec now;

	must(clock_gettime(CLOCK_REALTIME_COARSE, &now));
	return nanoseconds(now);
}

/* Returns a time that is later than all of the subject's. */
static int64_t age(const struct subject *s)
{
	must(futimens(s->grant.fd, (struct timespec[]){ { .tv_sec = 1 }, { .tv_sec = 1 } }));
	wait_until(file_clock() > nanoseconds(status_of(s).st_ctim));
	return file_clock();
}

SUBJECT_TEST(a_write_updates_mtime_and_ctime, BLOCK)
{
	int64_t start = age(s);

	subject_write(s, 1, 0);
	assert_true(nanoseconds(status_of(s).st_mtim) >= start);
	assert_true(nanoseconds(status_of(s).st_ctim) >= start);
	assert_int_equal(status_of(s).st_atime, 1);
}

SUBJECT_TEST(a_read_updates_atime_alone, BLOCK)
{
	int64_t start = age(s);

	subject_read(s, 1, 0);
	assert_true(nanoseconds(status_of(s).st_atim) >= start);
	assert_true(nanoseconds(status_of(s).st_ctim) < start);
	assert_int_equal(status_of(s).st_mtime, 1);
}

SUBJECT_TEST(a_write_clears_setuid_and_setgid, BLOCK)
{
	/* So that the kernel has noted that there is nothing to clear. */
	subject_write(s, 1, 0);
	must(fchmod(s->grant.fd, S_ISUID | S_ISGID | 0777));
	subject_read(s, 1, 0);
	assert_int_equal(status_of(s).st_mode & ALLPERMS, S_ISUID | S_ISGID | 0777);
	subject_write(s, 1, 0);
	assert_int_equal(status_of(s).st_mode & ALLPERMS, 0777);
}

ROOT_TEST(a_write_that_may_keep_setuid_is_left_to_the_kernel, NULL)
{
	hold_one_block(s);
	must(fchmod(s->grant.fd, S_ISUID | 0777));
	assert_refused(&s->raw, raw_write(&s->grant, "x", 1, 0), EPERM);
	assert_true(status_of(s).st_mode & S_ISUID);
}

ROOT_TEST(a_write_clears_file_capabilities, NULL)
{
	const struct vfs_cap_data capabilities = {
		.magic_etc = VFS_CAP_REVISION_2,
		.data[0].permitted = 1 << CAP_NET_BIND_SERVICE,
	};

	hold_one_block(s);
	must(fsetxattr(s->grant.fd, "security.capability", &capabilities, sizeof(capabilities), 0));
	subject_write(s, 1, 0);
	assert_int_equal(fgetxattr(s->grant.fd, "security.capability", NULL, 0), -1);
	assert_int_equal(errno, ENODATA);
}

SUBJECT_TEST(a_write_stops_at_the_file_size_limit, BLOCK)
{
	must(setrlimit(RLIMIT_FSIZE, &(struct rlimit){ 1000, 1000 }));
	subject_write(s, 2, 998);
	assert_refused(&s->raw, raw_write(&s->grant, "xx", 2, 999), EFBIG);
	assert_refused(&s->raw, raw_write(&s->grant, "x", 1, 2000), EFBIG);
	subject_read(s, BLOCK, 0);
}

static uint64_t syncs_of_a_write(struct subject *s, int syncs, int flags)
{
	s->grant = raw_map(&s->raw, sample_open(&s->file, O_RDWR | flags), 0);
	/* Or a worker would make the call, uncounted. */
	s->grant.cookie |= MONETA_F_WAIT;
	trap_calls(syncs);
	subject_write(s, 1, 0);
	return trap_calls(syncs);
}

/* test_trap_volumes.c shows that the sync outlasts a crash. */
ROOT_TEST(only_a_synchronous_write_syncs, NULL)
{
	int syncs = trap_count_calls("vfs_fsync_range");

	hold_one_block(s);
	assert_int_equal(syncs_of_a_write(s, syncs, 0), 0);
	assert_int_equal(syncs_of_a_write(s, syncs, O_SYNC), 1);
	assert_int_equal(syncs_of_a_write(s, syncs, O_DSYNC), 1);
	trap_set_flag(s->grant.fd, FS_SYNC_FL, true);
	assert_int_equal(syncs_of_a_write(s, syncs, 0), 1);
}

/* Returns the mask of the next event, or zero if there is none. */
static uint32_t next_event(int watcher)
{
	struct inotify_event event;

	return read(watcher, &event, sizeof(event)) < 0 ? 0 : event.mask;
}

SUBJECT_TEST(inotify_hears_of_writes_and_reads, BLOCK)
{
	int watcher = must(inotify_init1(IN_NONBLOCK));

	must(inotify_add_watch(watcher, s->file.path, IN_ALL_EVENTS));
	subject_write(s, 1, 0);
	assert_int_equal(next_event(watcher), IN_MODIFY);
	subject_read(s, 1, 0);
	assert_int_equal(next_event(watcher), IN_ACCESS);
	assert_refused(&s->raw, raw_write(&s->grant, "xx", 2, BLOCK - 1), EACCES);
	assert_int_equal(next_event(watcher), 0);
}

ROOT_TEST(a_read_that_fanotify_may_veto_is_left_to_the_kernel, NULL)
{
	int watcher = must(fanotify_init(FAN_CLASS_CONTENT, O_RDONLY));
	char byte;

	hold_one_block(s);
	must(fanotify_mark(watcher, FAN_MARK_ADD, FAN_ACCESS_PERM, s->grant.fd, NULL));
	assert_refused(&s->raw, raw_read(&s->grant, &byte, 1, 0), EPERM);
	trap_assert_ungranted(&s->raw, s->grant.fd, 0, EPERM);
	close(watcher);
	subject_read(s, 1, 0);
}

static void check_flag_stops_writes(struct subject *s, int flag)
{
	hold_one_block(s);
	trap_set_flag(s->grant.fd, flag, true);
	/* ext4 revokes for one of the flags. A fresh grant must do no better than an old one. */
	s->grant = raw_map(&s->raw, s->grant.fd, 0);
	assert_refused(&s->raw, raw_write(&s->grant, "x", 1, 0), EPERM);
	subject_read(s, BLOCK, 0);
	trap_set_flag(s->grant.fd, flag, false);
	subject_write(s, 1, 1);
	sample_verify(&s->file);
}

ROOT_TEST(an_immutable_file_is_not_written, NULL)
{
	check_flag_stops_writes(s, FS_IMMUTABLE_FL);
}

ROOT_TEST(an_append_only_file_is_not_overwritten, NULL)
{
	check_flag_stops_writes(s, FS_APPEND_FL);
}

ROOT_TEST(a_frozen_file_system_is_read_but_not_written, NULL)
{
	unsigned char bytes[BLOCK];
	int written, got;

	hold_one_block(s);
	/* No assertion until the thaw, or a failure would hang the tests after it. */
	must(ioctl(s->grant.fd, FIFREEZE, 0));
	written = raw_run(&s->raw, raw_write(&s->grant, "frozen", 6, 0));
	got = raw_run(&s->raw, raw_read(&s->grant, bytes, BLOCK, 0));
	must(ioctl(s->grant.fd, FITHAW, 0));

	assert_int_equal(written, -EROFS);
	assert_int_equal(got, BLOCK);
	assert_bytes(bytes, s->file.bytes, BLOCK);
	subject_write(s, 1, 100);
	sample_verify(&s->file);
}

ROOT_TEST(a_file_that_turns_to_data_journalling_loses_its_grant, "ext4")
{
	hold_one_block(s);
	trap_set_flag(s->grant.fd, FS_JOURNAL_DATA_FL, true);
	trap_assert_dead(&s->raw, &s->grant);
	trap_assert_ungranted(&s->raw, s->grant.fd, 0, EOPNOTSUPP);
}

ROOT_TEST(a_file_that_becomes_swap_space_loses_its_grant, NULL)
{
	char output[256];

	trap_hold(s, sample_create(&s->rng, "swap", 16 * BLOCK), O_RDWR);
	must(fchmod(s->grant.fd, 0600));
	run_program((const char *[]){ "mkswap", "swap", NULL }, output, sizeof(output));
	uncache(s->grant.fd);
	s->grant = raw_map(&s->raw, s->grant.fd, 0);

	must(swapon("swap", 0));
	trap_assert_dead(&s->raw, &s->grant);
	trap_assert_ungranted(&s->raw, s->grant.fd, BLOCK, EOPNOTSUPP);
	must(swapoff("swap"));
	raw_map(&s->raw, s->grant.fd, BLOCK);
}

/* Swap space that a failure leaves behind would keep the mount busy. */
static int stop_swapping(void **state __attribute__((unused)))
{
	swapoff("swap");
	return 0;
}

SUBJECT_TEST(closing_a_granted_file_releases_its_flock, BLOCK)
{
	int other = sample_open(&s->file, O_RDONLY);

	must(flock(s->grant.fd, LOCK_EX));
	subject_write(s, 1, 0);
	assert_int_equal(flock(other, LOCK_EX | LOCK_NB), -1);
	close(s->grant.fd);
	must(flock(other, LOCK_EX | LOCK_NB));
}

/* A file that is open for writing anywhere cannot be run. */
SUBJECT_TEST(closing_a_granted_file_lets_it_be_executed, BLOCK)
{
	static const char script[] = "#!/bin/sh\necho direct\nexit\n";
	const size_t length = strlen(script);
	char output[16];

	memset(s->file.bytes, '\n', BLOCK);
	memcpy(s->file.bytes, script, length);
	assert_int_equal(raw_run(&s->raw, raw_write(&s->grant, s->file.bytes, BLOCK, 0)), BLOCK);
	must(fchmod(s->grant.fd, 0755));
	close(s->grant.fd);
	run_program((const char *[]){ "./subject", NULL }, output, sizeof(output));
	assert_string_equal(output, "direct\n");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_write_updates_mtime_and_ctime),
		cmocka_unit_test(a_read_updates_atime_alone),
		cmocka_unit_test(a_write_clears_setuid_and_setgid),
		cmocka_unit_test(a_write_that_may_keep_setuid_is_left_to_the_kernel),
		cmocka_unit_test(a_write_clears_file_capabilities),
		cmocka_unit_test(a_write_stops_at_the_file_size_limit),
		cmocka_unit_test(only_a_synchronous_write_syncs),
		cmocka_unit_test(inotify_hears_of_writes_and_reads),
		cmocka_unit_test(a_read_that_fanotify_may_veto_is_left_to_the_kernel),
		cmocka_unit_test(an_immutable_file_is_not_written),
		cmocka_unit_test(an_append_only_file_is_not_overwritten),
		cmocka_unit_test(a_frozen_file_system_is_read_but_not_written),
		cmocka_unit_test(a_file_that_turns_to_data_journalling_loses_its_grant),
		cmocka_unit_test_teardown(a_file_that_becomes_swap_space_loses_its_grant,
					  stop_swapping),
		cmocka_unit_test(closing_a_granted_file_releases_its_flock),
		cmocka_unit_test(closing_a_granted_file_lets_it_be_executed),
	};

	return run_on_each_file_system(tests);
}
