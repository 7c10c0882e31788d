// SPDX-License-Identifier: MIT
/* Past a limit comes a refusal that names it, and the program goes on. */

#include <json-c/json.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "support/pressure.h"
#include "support/raw.h"

#define BLOCKS 32
#define CGROUP "/sys/fs/cgroup/moneta-limits"

static struct rng rng;
static struct sample file;

static void create_file(void)
{
	wait_for_idle_device();
	rng = rng_start();
	file = sample_create_fragmented(&rng, "file", BLOCKS, BLOCK);
}

/* Has a new program read the file under the preload library. Returns how many calls bypassed. */
static int bypassed_by_a_program(void)
{
	struct json_object *report;
	struct sample copy = file;
	int bypassed, kernel;

	run_program((const char *[]){ "moneta", "run", "--report", "report", "--", "dd", "if=file",
				      "of=copy", "bs=4096", "iflag=direct", "status=none", NULL },
		    NULL, 0);
	copy.path = "copy";
	sample_verify(&copy);
	report = json_object_from_file("report");
	bypassed = json_object_get_int(json_object_object_get(report, "bypassed"));
	kernel = json_object_get_int(json_object_object_get(report, "kernel"));
	assert_true(bypassed + kernel >= BLOCKS);
	json_object_put(report);
	must(unlink("report"));
	must(unlink("copy"));
	return bypassed;
}

static void use_every_channel(void *unused __attribute__((unused)))
{
	static struct raw_grant grants[MONETA_CHANNELS];
	const size_t share = BLOCKS * BLOCK / MONETA_CHANNELS;
	int channels[MONETA_CHANNELS], fd = sample_open(&file, O_RDWR);
	struct raw raw;

	must(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 4096, 4096 }));
	raw_open(&raw, &test_disk);
	/* One ring serves them all. */
	for (int i = 0; i < MONETA_CHANNELS; i++) {
		raw.fd = channels[i] = i ? must(try_open_channel()) : raw.fd;
		grants[i] = raw_map(&raw, fd, i * share);
	}
	assert_int_equal(counter("stats/channels"), MONETA_CHANNELS);
	assert_int_equal(try_open_channel(), -EBUSY);
	assert_int_equal(bypassed_by_a_program(), 0);

	for (int i = 0; i < MONETA_CHANNELS; i++) {
		const void *bytes = sample_change(&file, &rng, i * share, share);
		char back[share];

		raw.fd = channels[i];
		assert_int_equal(raw_run(&raw, raw_write(&grants[i], bytes, share, i * share)),
				 share);
		assert_int_equal(raw_run(&raw, raw_read(&grants[i], back, share, i * share)),
				 share);
		assert_bytes(back, bytes, share);
	}
	close(channels[1]);
	assert_true(bypassed_by_a_program() >= BLOCKS);
}

TEST(all_1024_channels_work_at_once_and_the_next_program_falls_back)
{
	create_file();
	spawn_wait(spawn(use_every_channel, NULL));
	sample_verify(&file);
	wait_for_idle_device();
}

/* Returns zero or -errno. The mapping keeps the channel. */
static int pin_another_buffer(void)
{
	int fd = must(try_open_channel());
	void *buffer = mmap(NULL, MONETA_BUFFER_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, fd,
			    MONETA_MMAP_BUFFER);
	int ret = buffer == MAP_FAILED ? -errno : 0;

	close(fd);
	return ret;
}

static void read_all_bypassed(void *unused __attribute__((unused)))
{
	struct handles handles = handles_open(&file, O_RDONLY);

	assert_counts("stats/bytes_read", file.size, handles_read_all(&handles));
	handles_close(&handles);
}

/* Keeps the right to become root again, so that the other user can be tried meanwhile. */
static void act_as(uid_t user)
{
	must(setresuid(0, 0, 0));
	must(setgid(TEST_GROUP));
	must(setresuid(user, user, 0));
}

static void exceed_channels(void *unused __attribute__((unused)))
{
	int first;

	act_as(TEST_USER);
	first = must(try_open_channel());
	must(try_open_channel());
	assert_int_equal(try_open_channel(), -EDQUOT);
	assert_int_equal(bypassed_by_a_program(), 0);

	act_as(OTHER_USER);
	read_all_bypassed(NULL);
	act_as(0);
	for (int i = 0; i < 3; i++)
		must(try_open_channel());
	act_as(TEST_USER);
	close(first);
	read_all_bypassed(NULL);
}

static void exceed_buffers(void *unused __attribute__((unused)))
{
	act_as(TEST_USER);
	for (int i = 0; i < 3; i++)
		assert_int_equal(pin_another_buffer(), i < 2 ? 0 : -EDQUOT);
	read_all_bypassed(NULL);

	act_as(OTHER_USER);
	assert_int_equal(pin_another_buffer(), 0);
	act_as(0);
	for (int i = 0; i < 3; i++)
		assert_int_equal(pin_another_buffer(), 0);
}

static void exceed_records(void *unused __attribute__((unused)))
{
	struct raw_grant grant;
	struct handles handles;
	struct raw second;

	act_as(TEST_USER);
	handles = handles_open(&file, O_RDONLY | O_DIRECT);
	assert_counts("stats/bytes_read", 2 * BLOCK, handles_read_all(&handles));
	assert_int_equal(moneta_file_fallbacks(handles.file, MONETA_REASON_QUOTA), BLOCKS - 2);
	assert_int_equal(counter("stats/records"), 2);

	/* The limit is the user's, not the channel's. */
	raw_open(&second, &test_disk);
	assert_counts("refusals/quota", 1,
		      assert_int_equal(raw_try_map(&second, handles.fd, 0, &grant), -EDQUOT));
	act_as(OTHER_USER);
	raw_open(&second, &test_disk);
	raw_map(&second, handles.fd, 0);
	act_as(0);
	read_all_bypassed(NULL);
}

static void with_a_limit_of_two(const char *setting, void (*function)(void *))
{
	create_file();
	set_number(setting, 2);
	spawn_wait(spawn(function, NULL));
}

static int lift_limits(void **state __attribute__((unused)))
{
	set_number("user_channels", MONETA_CHANNELS);
	set_number("user_buffers", MONETA_CHANNELS);
	set_number("user_records", MONETA_CHANNELS);
	return 0;
}

TEST(user_channels_holds_back_just_that_user)
{
	with_a_limit_of_two("user_channels", exceed_channels);
}

TEST(user_buffers_holds_back_just_that_user)
{
	with_a_limit_of_two("user_buffers", exceed_buffers);
}

TEST(user_records_holds_back_just_that_user)
{
	with_a_limit_of_two("user_records", exceed_records);
}

static uint64_t memory_charged(void)
{
	char text[32];

	read_text(CGROUP "/memory.current", text, sizeof(text));
	return strtoull(text, NULL, 10);
}

static void exceed_memory(void *unused __attribute__((unused)))
{
	char text[256];

	write_text(CGROUP "/cgroup.procs", "0");
	assert_true(memory_charged() < MONETA_BUFFER_SIZE);
	assert_int_equal(pin_another_buffer(), 0);
	assert_true(memory_charged() >= MONETA_BUFFER_SIZE);

	snprintf(text, sizeof(text), "%" PRIu64, memory_charged() + MONETA_BUFFER_SIZE / 2);
	write_text(CGROUP "/memory.max", text);
	assert_int_equal(pin_another_buffer(), -ENOMEM);
	read_all_bypassed(NULL);
	read_text(CGROUP "/memory.events", text, sizeof(text));
	assert_non_null(strstr(text, "\noom_kill 0\n"));
}

TEST(a_buffer_is_charged_to_the_cgroup_and_refused_at_its_limit)
{
	create_file();
	write_text("/sys/fs/cgroup/cgroup.subtree_control", "+memory");
	must(mkdir(CGROUP, 0755));
	spawn_wait(spawn(exceed_memory, NULL));
	wait_until(memory_charged() < MONETA_BUFFER_SIZE);
}

static int remove_cgroup(void **state __attribute__((unused)))
{
	return rmdir(CGROUP);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(all_1024_channels_work_at_once_and_the_next_program_falls_back),
		cmocka_unit_test_teardown(user_channels_holds_back_just_that_user, lift_limits),
		cmocka_unit_test_teardown(user_buffers_holds_back_just_that_user, lift_limits),
		cmocka_unit_test_teardown(user_records_holds_back_just_that_user, lift_limits),
		cmocka_unit_test_teardown(
			a_buffer_is_charged_to_the_cgroup_and_refused_at_its_limit, remove_cgroup),
	};

	return run_on_each_file_system(tests);
}
