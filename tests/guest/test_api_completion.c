// SPDX-License-Identifier: MIT
/* How libmoneta's commands complete, or are abandoned. */

#include <linux/perf_event.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/wait.h>

#include "support/client.h"
#include "support/spawn.h"

#define SHORT_DELAY_NS 1000000
#define LONG_DELAY_NS  300000000
#define FAULTY_JOB     11

static const char *const completed_by[] = {
	[MONETA_MODE_POLL] = "stats/completed_by_poll",
	[MONETA_MODE_INTERRUPT] = "stats/completed_by_interrupt",
	[MONETA_MODE_SLEEP] = "stats/completed_by_sleep",
};

static void break_block(const struct client *c, int block)
{
	set_number("fault_start", physical_address(c->fd, block * BLOCK));
	set_number("fault_length", BLOCK);
}

/* Every job but FAULTY_JOB must succeed. */
static void run_past_fault(struct client *c, enum moneta_mode mode, bool write)
{
	unsigned char *faulty = c->sample.bytes + FAULTY_JOB * BLOCK, kept[BLOCK];

	memcpy(kept, faulty, BLOCK);
	for (int i = 0; i < CLIENT_DEPTH; i++) {
		struct io_uring_sqe *sqe = (write ? client_write : client_read)(c, i, BLOCK,
										i * BLOCK);

		assert_int_equal(moneta_prep_mode(sqe, &c->jobs[i].request, mode), 0);
	}
	client_finish(c, CLIENT_DEPTH);
	memcpy(faulty, kept, BLOCK);
	assert_int_equal(c->jobs[FAULTY_JOB].result, -EIO);
	for (int i = 0; i < CLIENT_DEPTH; i++)
		if (i != FAULTY_JOB)
			client_check(c, i, BLOCK);
}

TEST(in_each_mode_an_error_reaches_its_own_request)
{
	static const unsigned int rings[] = { 0, IORING_SETUP_SINGLE_ISSUER |
							 IORING_SETUP_DEFER_TASKRUN };

	for (size_t i = 0; i < ARRAY_SIZE(rings); i++) {
		struct client *c = client_open(.ring_flags = rings[i]);

		set_number("command_delay_ns", SHORT_DELAY_NS);
		break_block(c, FAULTY_JOB);
		for (int mode = MONETA_MODE_POLL; mode <= MONETA_MODE_SLEEP; mode++) {
			assert_counts(completed_by[mode], CLIENT_DEPTH,
				      run_past_fault(c, mode, false));
			assert_counts(completed_by[mode], CLIENT_DEPTH,
				      run_past_fault(c, mode, true));
		}
		assert_int_equal(client_fallbacks(c), 0);
		client_close(c);
	}
}

TEST(synchronous_and_asynchronous_calls_follow_the_files_mode)
{
	struct client *c = client_open();
	struct moneta_aio *good, *bad;
	struct moneta_queue *queue;

	assert_int_equal(moneta_queue_open(&queue), 0);
	set_number("command_delay_ns", SHORT_DELAY_NS);
	break_block(c, 1);
	for (int mode = MONETA_MODE_POLL; mode <= MONETA_MODE_SLEEP; mode++) {
		uint64_t before = counter(completed_by[mode]);

		assert_int_equal(moneta_file_set_mode(c->file, mode), 0);
		assert_int_equal(moneta_pread(c->file, c->memory, BLOCK, 0), BLOCK);
		assert_int_equal(moneta_pread(c->file, c->memory, BLOCK, BLOCK), -EIO);
		assert_int_equal(moneta_pread_async(queue, c->file, c->memory, 1, BLOCK, &bad), 0);
		assert_int_equal(moneta_pread_async(queue, c->file, c->memory, 1, 0, &good), 0);
		assert_int_equal(moneta_aio_wait(good), 1);
		assert_int_equal(moneta_aio_wait(bad), -EIO);
		assert_int_equal(counter(completed_by[mode]) - before, 4);
	}
	moneta_queue_close(queue);
	client_close(c);
}

TEST(auto_chooses_by_size_and_a_request_keeps_its_own_mode)
{
	struct client *c = client_open(.extents = 4);
	struct io_uring_sqe *sqe;

	set_number("command_delay_ns", SHORT_DELAY_NS);
	assert_counts(completed_by[MONETA_MODE_POLL], 1,
		      client_read_now(c, MONETA_SLEEP_FROM - 1, 0));
	assert_counts(completed_by[MONETA_MODE_SLEEP], 1, client_read_now(c, MONETA_SLEEP_FROM, 0));
	sqe = client_read(c, 0, CLIENT_BYTES, 0);
	assert_int_equal(moneta_prep_mode(sqe, &c->jobs[0].request, MONETA_MODE_SLEEP + 1),
			 -EINVAL);
	assert_int_equal(moneta_prep_mode(sqe, &c->jobs[0].request, MONETA_MODE_INTERRUPT), 0);
	assert_counts(completed_by[MONETA_MODE_INTERRUPT], physical_extents(c->fd, NULL, 0),
		      client_finish(c, 1));
	client_check(c, 0, CLIENT_BYTES);
	client_close(c);
}

/* Hits with and without a delay, an error, a miss and a fallback. */
static void check_ring(unsigned int ring_flags, int open_flags)
{
	struct client *c = client_open(.ring_flags = ring_flags, .open_flags = open_flags);

	client_start_blocks(c, true);
	assert_moves(0, CLIENT_BYTES, client_finish_blocks(c));
	set_number("command_delay_ns", SHORT_DELAY_NS);
	break_block(c, FAULTY_JOB);
	assert_counts(completed_by[MONETA_MODE_POLL], CLIENT_DEPTH,
		      run_past_fault(c, MONETA_MODE_AUTO, false));
	assert_counts(completed_by[MONETA_MODE_POLL], CLIENT_DEPTH,
		      run_past_fault(c, MONETA_MODE_AUTO, true));
	set_number("fault_length", 0);

	must(fallocate(c->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, BLOCK, BLOCK));
	memset(c->sample.bytes + BLOCK, 0, BLOCK);
	assert_moves(BLOCK, 0, client_read_now(c, BLOCK, 0));
	client_read_now(c, 3 * BLOCK, 0);
	assert_int_equal(client_fallbacks(c), 1);
	client_close(c);
}

TEST(an_iopoll_ring_works)
{
	check_ring(IORING_SETUP_IOPOLL, 0);
	check_ring(IORING_SETUP_IOPOLL, O_DIRECT);
}

TEST(an_sqpoll_ring_works)
{
	check_ring(IORING_SETUP_SQPOLL, 0);
	check_ring(IORING_SETUP_SQPOLL | IORING_SETUP_IOPOLL, 0);
}

/* Returns a descriptor from which to read how many system calls this thread has made. */
static int open_syscall_counter(void)
{
	struct perf_event_attr event = { .type = PERF_TYPE_TRACEPOINT, .size = sizeof(event) };
	char id[32];

	must(mkdir("tracing", 0700));
	must(mount("none", "tracing", "tracefs", 0, NULL));
	read_text("tracing/events/raw_syscalls/sys_enter/id", id, sizeof(id));
	must(umount("tracing"));
	event.config = strtoull(id, NULL, 10);
	return must(syscall(SYS_perf_event_open, &event, 0, -1, -1, 0));
}

#define ROUNDS 32

static uint64_t syscalls_in_warm_loop(int syscalls, unsigned int ring_flags)
{
	struct client *c = client_open(.ring_flags = ring_flags);
	uint64_t before, after, bytes;

	client_read_now(c, BLOCK, 0);
	bytes = counter("stats/bytes_read");
	must(read(syscalls, &before, sizeof(before)));
	for (int i = 0; i < ROUNDS; i++) {
		client_start_blocks(c, false);
		client_finish_blocks(c);
	}
	must(read(syscalls, &after, sizeof(after)));
	assert_int_equal(counter("stats/bytes_read") - bytes, ROUNDS * CLIENT_BYTES);
	client_close(c);
	/* The second read counts itself. */
	return after - before - 1;
}

TEST(with_sqpoll_a_warm_loop_makes_no_system_call)
{
	int syscalls = open_syscall_counter();

	assert_true(syscalls_in_warm_loop(syscalls, 0) >= ROUNDS);
	assert_int_equal(syscalls_in_warm_loop(syscalls, IORING_SETUP_SQPOLL), 0);
	close(syscalls);
}

static const unsigned int ring_kinds[] = {
	0,
	IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN,
	IORING_SETUP_IOPOLL,
	IORING_SETUP_SQPOLL,
};

/* Leaves commands of every mode in flight on a new ring. */
static void launch(struct client *c, unsigned int ring_flags)
{
	uint64_t commands = counter("stats/commands");

	assert_int_equal(io_uring_queue_init(CLIENT_DEPTH, &c->ring, ring_flags), 0);
	for (int i = 0; i < CLIENT_DEPTH; i++)
		moneta_prep_mode(client_read(c, i, BLOCK, i * BLOCK), &c->jobs[i].request,
				 i % (MONETA_MODE_SLEEP + 1));
	assert_int_equal(io_uring_submit(&c->ring), CLIENT_DEPTH);
	wait_until(counter("stats/commands") - commands == CLIENT_DEPTH);
}

/* A command that was never let go of would keep its channel open. */
TEST(a_ring_may_be_closed_with_commands_in_flight)
{
	struct client *c = client_open();
	struct io_uring own = c->ring;

	set_number("command_delay_ns", LONG_DELAY_NS);
	for (size_t i = 0; i < ARRAY_SIZE(ring_kinds); i++) {
		launch(c, ring_kinds[i]);
		io_uring_queue_exit(&c->ring);
	}
	c->ring = own;
	client_close(c);
	wait_until(!counter("stats/channels"));
}

struct victim {
	struct client *client;
	unsigned int ring_flags;
};

static void launch_and_keep_reading(void *argument)
{
	const struct victim *victim = argument;
	struct client *c = victim->client;

	launch(c, victim->ring_flags);
	for (;;)
		assert_int_equal(moneta_pread(c->file, c->memory, BLOCK, 0), BLOCK);
}

TEST(a_process_may_be_killed_with_commands_in_flight)
{
	struct client *c = client_open();

	set_number("command_delay_ns", LONG_DELAY_NS);
	for (size_t i = 0; i < ARRAY_SIZE(ring_kinds); i++) {
		uint64_t commands = counter("stats/commands");
		int status;
		pid_t pid;

		assert_int_equal(moneta_file_set_mode(c->file, i), 0);
		pid = spawn(launch_and_keep_reading, &(struct victim){ c, ring_kinds[i] });
		wait_until(counter("stats/commands") - commands > CLIENT_DEPTH);
		must(kill(pid, SIGKILL));
		must(waitpid(pid, &status, 0));
		assert_int_equal(status, SIGKILL);
	}
	set_number("command_delay_ns", 0);
	assert_moves(0, BLOCK, client_write_now(c, BLOCK, 0));
	client_close(c);
	wait_until(!counter("stats/channels"));
}

TEST(a_queue_holds_a_call_for_each_tag)
{
	struct client *c = client_open(.extents = 4);
	size_t length = CLIENT_BYTES / MONETA_TAGS;
	struct moneta_aio *aios[MONETA_TAGS], *extra;
	struct moneta_queue *queue;

	assert_int_equal(moneta_queue_open(&queue), 0);
	/* The queue's ring has no registered files. */
	moneta_channel_set_fixed_file(c->channel, 3);
	set_number("command_delay_ns", SHORT_DELAY_NS);
	for (size_t i = 0; i < MONETA_TAGS; i++)
		assert_int_equal(moneta_pwrite_async(queue, c->file,
						     sample_change(&c->sample, &c->rng, i * length,
								   length),
						     length, i * length, &aios[i]),
				 0);
	assert_int_equal(moneta_pread_async(queue, c->file, c->memory, 1, 0, &extra), -EAGAIN);
	for (int i = MONETA_TAGS; i--;)
		assert_int_equal(moneta_aio_wait(aios[i]), length);

	/* Closing waits, even for a call that takes several commands. */
	assert_int_equal(moneta_pread_async(queue, c->file, c->memory, CLIENT_BYTES, 0, &extra), 0);
	moneta_queue_close(queue);
	assert_bytes(c->memory, c->sample.bytes, CLIENT_BYTES);
	assert_int_equal(client_fallbacks(c), 0);
	client_close(c);
}

/* A call takes a command for each extent, and only testing sends the next. */
TEST(testing_alone_completes_a_call)
{
	struct client *c = client_open(.extents = CLIENT_DEPTH);
	struct moneta_queue *queue;
	struct moneta_aio *aio;

	assert_int_equal(moneta_queue_open(&queue), 0);
	set_number("command_delay_ns", LONG_DELAY_NS);
	assert_int_equal(moneta_pread_async(queue, c->file, c->memory, CLIENT_BYTES, 0, &aio), 0);
	assert_int_equal(moneta_aio_test(aio), 0);
	set_number("command_delay_ns", 0);
	wait_until(moneta_aio_test(aio));
	assert_bytes(c->memory, c->sample.bytes, CLIENT_BYTES);
	assert_int_equal(moneta_aio_test(aio), 1);
	assert_int_equal(moneta_aio_wait(aio), CLIENT_BYTES);
	assert_int_equal(client_fallbacks(c), 0);
	moneta_queue_close(queue);
	client_close(c);
}

struct heir {
	struct client *client;
	struct moneta_queue *queue;
	struct moneta_aio *aio;
};

static void use_inheritance(void *argument)
{
	const struct heir *heir = argument;
	struct client *c = heir->client;
	struct moneta_aio *aio;
	void *slice;

	assert_moves(0, 9,
		     assert_int_equal(moneta_write(c->file,
						   sample_change(&c->sample, &c->rng, 0, 9), 9),
				      9));
	assert_int_equal(io_uring_queue_init(CLIENT_DEPTH, &c->ring, 0), 0);
	assert_moves(BLOCK, 0, client_read_now(c, BLOCK, 0));

	assert_int_equal(moneta_aio_wait(heir->aio), -ECANCELED);
	assert_int_equal(moneta_pread_async(heir->queue, c->file, c->memory, 7, 1, &aio), 0);
	assert_int_equal(moneta_aio_wait(aio), 7);
	assert_bytes(c->memory, c->sample.bytes + 1, 7);
	assert_int_equal(moneta_channel_buffer(c->channel, 0, &slice), -ENOTCONN);
	assert_int_equal(client_fallbacks(c), 0);
	moneta_queue_close(heir->queue);
	moneta_file_close(c->file);
	moneta_channel_close(c->channel);
}

TEST(a_child_uses_and_closes_handles_without_disturbing_its_parent)
{
	struct client *c = client_open();
	uint64_t read = counter("stats/bytes_read");
	struct heir heir = { .client = c };
	void *slice;

	assert_int_equal(moneta_channel_buffer(c->channel, 0, &slice), 0);
	assert_int_equal(moneta_queue_open(&heir.queue), 0);
	assert_int_equal(moneta_pread_async(heir.queue, c->file, slice, BLOCK, BLOCK, &heir.aio),
			 0);
	/* Or the child might take it for its own. */
	wait_until(counter("stats/bytes_read") > read);
	spawn_wait(spawn(use_inheritance, &heir));
	assert_int_equal(moneta_aio_wait(heir.aio), BLOCK);
	assert_bytes(slice, c->sample.bytes + BLOCK, BLOCK);
	assert_moves(5, 0, assert_int_equal(moneta_read(c->file, c->memory, 5), 5));
	assert_bytes(c->memory, c->sample.bytes + 9, 5);
	moneta_queue_close(heir.queue);
	client_close(c);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(in_each_mode_an_error_reaches_its_own_request),
		cmocka_unit_test(synchronous_and_asynchronous_calls_follow_the_files_mode),
		cmocka_unit_test(auto_chooses_by_size_and_a_request_keeps_its_own_mode),
		cmocka_unit_test(an_iopoll_ring_works),
		cmocka_unit_test(an_sqpoll_ring_works),
		cmocka_unit_test(with_sqpoll_a_warm_loop_makes_no_system_call),
		cmocka_unit_test(a_ring_may_be_closed_with_commands_in_flight),
		cmocka_unit_test(a_process_may_be_killed_with_commands_in_flight),
		cmocka_unit_test(a_queue_holds_a_call_for_each_tag),
		cmocka_unit_test(testing_alone_completes_a_call),
		cmocka_unit_test(a_child_uses_and_closes_handles_without_disturbing_its_parent),
	};

	return run_on_each_file_system(tests);
}
