// SPDX-License-Identifier: MIT
/* Taking parts of Moneta away under load ends in a refusal or a fallback, and loses nothing. */

#include <signal.h>
#include <sys/mount.h>
#include <sys/wait.h>

#include <moneta/policy.h>

#include "support/load.h"
#include "support/pressure.h"
#include "support/raw.h"

static void assert_command_refused(const char *command, const char *phrase)
{
	char script[128], message[512];

	snprintf(script, sizeof(script), "! %s 2>&1", command);
	run_program((const char *[]){ "sh", "-c", script, NULL }, message, sizeof(message));
	require(strstr(message, phrase), "'%s' said: %s", command, message);
}

/* Returns the number of revocations that the hook made. */
static uint64_t truncate_all(const struct load *load)
{
	uint64_t before = counter("revocations/change");

	for (int i = 0; i < LOAD_WORKERS; i++)
		stretch_and_restore(&load->workers[i].file);
	return counter("revocations/change") - before;
}

static void remove_pins(struct load *load)
{
	run_program((const char *[]){ "rm", "-r", MONETA_PIN_DIR, NULL }, NULL, 0);
	load_await_bypass(load);
	assert_true(truncate_all(load) > 0);
	load_await_bypass(load);
}

static void detach(struct load *load)
{
	uint64_t refusals = counter("refusals/no_policy");

	detach_policy();
	assert_true(counter("revocations/detach") > 0);
	assert_int_equal(counter("stats/records"), 0);
	load_await_progress(load);
	assert_counts("stats/bytes_written", 0, load_await_progress(load));
	wait_until(counter("refusals/no_policy") > refusals);
	assert_int_equal(truncate_all(load), 0);
}

/* One test, since loading the programs again is the slow part. */
TEST(the_programs_outlive_their_pins_and_after_a_detach_the_kernel_serves)
{
	struct load *load = load_start();

	remove_pins(load);
	detach(load);
	moneta_up();
	must(access(MONETA_PIN_DIR "/moneta_nodes", F_OK));
	load_await_bypass(load);
	load_finish(load);
}

TEST(down_destroy_and_rmmod_are_refused_and_disturb_nothing)
{
	struct load *load = load_start();
	uint64_t revocations = counter("stats/revocations");
	char destroy[64];

	snprintf(destroy, sizeof(destroy), "moneta destroy %s", test_disk.path);
	assert_command_refused("moneta down", test_disk.path);
	assert_command_refused(destroy, test_disk.mount);
	assert_command_refused("rmmod moneta", "in use");
	load_await_bypass(load);
	assert_int_equal(counter("stats/revocations"), revocations);
	load_finish(load);
}

TEST(killed_processes_leave_nothing_and_lose_no_write)
{
	struct load *load = load_start();

	for (int i = 0; i < 8; i++)
		load_kill_and_restart(load);
	load_finish(load);
}

static void signal_all(const struct load *load, int signal, int change)
{
	for (int i = 0; i < LOAD_WORKERS; i++) {
		must(kill(load->workers[i].pid, signal));
		must(waitpid(load->workers[i].pid, NULL, change));
	}
}

TEST(a_truncate_does_not_wait_for_a_stopped_process)
{
	struct load *load = load_start();

	for (int i = 0; i < 4; i++) {
		signal_all(load, SIGSTOP, WUNTRACED);
		assert_true(truncate_all(load) > 0);
		signal_all(load, SIGCONT, WCONTINUED);
		load_await_bypass(load);
	}
	load_finish(load);
}

struct lingerer {
	_Atomic int result;
	_Atomic bool stop;
};

/* Lets go of the file system, and goes on sending commands. */
static void linger(void *argument)
{
	struct lingerer *lingerer = argument;
	int other = must(open("other", O_RDWR | O_CREAT, 0600));
	struct raw_grant grant, none;
	struct rng rng = rng_start();
	struct sample file;
	struct raw raw;

	must(chdir(test_disk.mount));
	file = sample_create(&rng, "file", BLOCK);
	raw_open(&raw, &test_disk);
	grant = raw_map(&raw, sample_open(&file, O_RDWR), 0);
	assert_int_equal(raw_run(&raw, raw_write(&grant, file.bytes, BLOCK, 0)), BLOCK);
	must(chdir("/"));
	must(dup2(other, grant.fd));

	while (!lingerer->stop) {
		int result = raw_run(&raw, raw_write(&grant, file.bytes, BLOCK, 0));

		require(result == -EKEYREVOKED || result == -ENOKEY, "the result is %d", result);
		lingerer->result = raw_try_map(&raw, other, 0, &none);
	}
}

static bool module_is_unused(void)
{
	char text[16];

	read_text("/sys/module/moneta/refcnt", text, sizeof(text));
	return !strcmp(text, "0\n");
}

TEST(a_busy_channel_outlives_its_device_and_keeps_the_module)
{
	struct lingerer *lingerer = shared_alloc(sizeof(*lingerer));
	char pid_text[16];
	pid_t pid;

	disk_create(&test_disk, "ext4");
	pid = spawn(linger, lingerer);
	wait_until(lingerer->result == -EXDEV);
	disk_destroy(&test_disk);
	wait_until(lingerer->result == -ENODEV);

	snprintf(pid_text, sizeof(pid_text), "%d", pid);
	assert_command_refused("rmmod moneta", "in use");
	assert_command_refused("moneta down", pid_text);
	lingerer->stop = true;
	spawn_wait(pid);

	wait_until(module_is_unused());
	run_program((const char *[]){ "moneta", "down", NULL }, NULL, 0);
	assert_int_equal(access("/sys/module/moneta", F_OK), -1);
}

int main(void)
{
	const struct CMUnitTest with_files[] = {
		cmocka_unit_test(
			the_programs_outlive_their_pins_and_after_a_detach_the_kernel_serves),
		cmocka_unit_test(down_destroy_and_rmmod_are_refused_and_disturb_nothing),
		cmocka_unit_test(killed_processes_leave_nothing_and_lose_no_write),
		cmocka_unit_test(a_truncate_does_not_wait_for_a_stopped_process),
	};
	const struct CMUnitTest last[] = {
		cmocka_unit_test(a_busy_channel_outlives_its_device_and_keeps_the_module),
	};
	int failed = run_on_each_file_system(with_files);

	return cmocka_run_group_tests(last, NULL, NULL) || failed;
}
