// SPDX-License-Identifier: MIT
/* libmoneta's synchronous calls and its requests, through each kind of miss and data path. */

#include <sys/mman.h>

#include "support/client.h"

TEST(synchronous_calls_bypass_and_share_the_position)
{
	struct client *c = client_open(.extents = 4);
	size_t size = c->sample.size;
	const void *bytes = sample_change(&c->sample, &c->rng, 0, size);

	assert_moves(0, size - 9,
		     assert_int_equal(moneta_pwrite(c->file, c->sample.bytes + 9, size - 9, 9),
				      size - 9));
	assert_moves(0, 9, assert_int_equal(moneta_write(c->file, bytes, 9), 9));
	assert_int_equal(kernel_position(c->fd), 9);
	must(lseek(c->fd, 5, SEEK_SET));
	assert_moves(size - 5, 0,
		     assert_int_equal(moneta_read(c->file, c->memory, size), size - 5));
	assert_bytes(c->memory, c->sample.bytes + 5, size - 5);
	assert_moves(7, 0, assert_int_equal(moneta_pread(c->file, c->memory, 7, 1), 7));
	assert_bytes(c->memory, c->sample.bytes + 1, 7);
	assert_int_equal(moneta_read(c->file, c->memory, 1), 0);
	client_close(c);
}

TEST(mistakes_get_the_kernels_errors)
{
	struct client *c = client_open();
	struct moneta_channel *channel = c->channel;
	struct moneta_file *file;
	struct job *jobs = c->jobs;

	errno = EDOM;
	assert_int_equal(moneta_pread(c->file, c->memory, 1, -1), -EINVAL);
	assert_int_equal(moneta_pread(c->file, NULL, 1, 0), -EFAULT);
	assert_int_equal(moneta_channel_open(-1, &channel), -EBADF);
	assert_null(channel);
	assert_int_equal(moneta_file_open(c->channel, -1, &file), -EBADF);
	assert_int_equal(moneta_file_set_mode(c->file, MONETA_MODE_SLEEP + 1), -EINVAL);
	assert_int_equal(errno, EDOM);

	moneta_prep_read(io_uring_get_sqe(&c->ring), &jobs[0].request, c->file, c->memory, 1, -1);
	moneta_prep_read(io_uring_get_sqe(&c->ring), &jobs[1].request, c->file, NULL, 1, 0);
	moneta_prep_read_dma(io_uring_get_sqe(&c->ring), &jobs[2].request, c->file, MONETA_TAGS, 1,
			     0);
	moneta_prep_write_dma(io_uring_get_sqe(&c->ring), &jobs[3].request, c->file,
			      MONETA_TAGS - 1, MONETA_SLICE_SIZE + 1, 0);
	moneta_prep_read_fixed(io_uring_get_sqe(&c->ring), &jobs[4].request, c->file, c->memory, 1,
			       0, 7);
	client_read(c, 5, 0, 0);
	client_finish(c, 6);
	assert_int_equal(jobs[0].result, -EINVAL);
	assert_int_equal(jobs[1].result, -EFAULT);
	assert_int_equal(jobs[2].result, -EINVAL);
	assert_int_equal(jobs[3].result, -EINVAL);
	assert_int_equal(jobs[4].result, -EFAULT);
	assert_int_equal(jobs[5].result, 0);
	client_close(c);
}

TEST(a_file_elsewhere_takes_the_kernel_path)
{
	struct client *c = client_open();
	int fd = must(memfd_create("elsewhere", 0));
	struct moneta_file *with, *without;
	struct moneta_channel *none;

	assert_int_equal(moneta_channel_open(fd, &none), -EXDEV);
	assert_int_equal(moneta_file_open(c->channel, fd, &with), 0);
	assert_int_equal(moneta_file_open(none, fd, &without), 0);
	assert_int_equal(moneta_pwrite(with, "text", 5, 0), 5);
	moneta_prep_read(io_uring_get_sqe(&c->ring), &c->jobs[0].request, without, c->memory, 9, 0);
	client_finish(c, 1);
	assert_int_equal(c->jobs[0].result, 5);
	assert_string_equal((char *)c->memory, "text");
	assert_int_equal(moneta_file_fallbacks(with, MONETA_REASON_ELSEWHERE), 1);
	assert_int_equal(moneta_file_fallbacks(without, MONETA_REASON_NO_CHANNEL), 1);
	assert_string_equal(moneta_reason_name(MONETA_REASON_NO_CHANNEL), "no_channel");
	moneta_file_close(with);
	moneta_file_close(without);
	close(fd);
	client_close(c);
}

TEST(requests_share_the_ring_and_keep_the_programs_user_data)
{
	enum {
		OURS = 1,
		THEIRS
	};
	struct client *c = client_open(.extents = 4);
	int pipes[2], seen[3] = { 0 };
	struct io_uring_sqe *sqe = io_uring_get_sqe(&c->ring);
	struct io_uring_cqe *cqe;
	char byte = 0;

	must(pipe(pipes));
	io_uring_prep_read(sqe, pipes[0], &byte, 1, 0);
	io_uring_sqe_set_data64(sqe, THEIRS);
	io_uring_sqe_set_data64(client_read(c, 0, CLIENT_BYTES, 0), OURS);
	while (!seen[THEIRS]) {
		must(io_uring_submit(&c->ring));
		assert_int_equal(io_uring_wait_cqe(&c->ring, &cqe), 0);
		assert_in_range(cqe->user_data, OURS, THEIRS);
		seen[cqe->user_data]++;
		if (cqe->user_data == OURS)
			c->jobs[0].result = moneta_resolve(&c->ring, cqe, &c->jobs[0].request);
		if (cqe->user_data == OURS && c->jobs[0].result != -EINPROGRESS)
			must(write(pipes[1], "x", 1));
		io_uring_cqe_seen(&c->ring, cqe);
	}
	client_check(c, 0, CLIENT_BYTES);
	assert_true(seen[OURS] >= 4);
	assert_int_equal(byte, 'x');
	assert_int_equal(client_fallbacks(c), 0);
	close(pipes[0]);
	close(pipes[1]);
	client_close(c);
}

TEST(a_soft_miss_is_paid_once)
{
	struct client *c = client_open(.extents = CLIENT_DEPTH);

	assert_counts("stats/soft_misses", 1, client_read_now(c, 100, 30 * BLOCK));
	assert_counts("stats/soft_misses", 0, client_write_now(c, 9, 30 * BLOCK + 7));
	assert_int_equal(client_fallbacks(c), 0);
	client_close(c);
}

/* Every block moves to another offset, after the SQEs have been filled in. */
static void shift_blocks(struct client *c, bool collected)
{
	must(fallocate(c->fd, FALLOC_FL_COLLAPSE_RANGE, 0, BLOCK));
	c->sample.size -= BLOCK;
	memmove(c->sample.bytes, c->sample.bytes + BLOCK, c->sample.size);
	if (collected)
		wait_until(!counter("stats/records"));
}

static void check_hard_miss(bool collected)
{
	struct client *c = client_open(.size = CLIENT_BYTES + BLOCK);

	client_start_blocks(c, false);
	shift_blocks(c, collected);
	assert_counts("stats/soft_misses", 1, client_finish_blocks(c));
	for (int i = 0; i < CLIENT_DEPTH; i++)
		assert_true(c->jobs[i].cqes > 1);
	assert_int_equal(client_fallbacks(c), 0);
	client_close(c);
}

TEST(one_grant_mends_all_commands_that_met_a_revoked_record)
{
	check_hard_miss(false);
}

TEST(one_grant_mends_all_commands_that_met_no_record)
{
	check_hard_miss(true);
}

TEST(a_request_starts_over_if_it_is_revoked_between_its_extents)
{
	for (int collected = 0; collected < 2; collected++) {
		struct client *c = client_open(.extents = 8);
		struct io_uring_cqe *cqe;

		set_number("command_delay_ns", 2000000);
		client_read(c, 0, CLIENT_BYTES / 2, 0);
		must(io_uring_submit(&c->ring));
		shift_blocks(c, collected);
		assert_int_equal(io_uring_wait_cqe(&c->ring, &cqe), 0);
		assert_in_range(cqe->res, 1, CLIENT_BYTES / 8);
		client_finish(c, 1);
		client_check(c, 0, CLIENT_BYTES / 2);
		assert_int_equal(client_fallbacks(c), 0);
		client_close(c);
	}
}

TEST(a_read_that_a_truncate_overtakes_is_short)
{
	struct client *c = client_open();

	client_start_blocks(c, false);
	c->sample.size = BLOCK + 100;
	must(ftruncate(c->fd, c->sample.size));
	client_finish(c, CLIENT_DEPTH);
	for (int i = 0; i < CLIENT_DEPTH; i++)
		client_check(c, i, i == 0 ? BLOCK : i == 1 ? 100 : 0);
	client_close(c);
}

TEST(requests_span_extents_and_exceed_a_command)
{
	struct client *c = client_open(.extents = CLIENT_DEPTH);

	for (int i = 0; i < 5; i++) {
		size_t length = rng_between(&c->rng, BLOCK + 1, 12 * BLOCK);

		client_write_now(c, length, rng_below(&c->rng, CLIENT_BYTES - length));
		client_read_now(c, length, rng_below(&c->rng, CLIENT_BYTES - length));
	}
	assert_int_equal(client_fallbacks(c), 0);
	client_close(c);

	c = client_open(.size = MIB + BLOCK);
	assert_moves(0, MIB + 1, client_write_now(c, MIB + 1, 3));
	assert_moves(MIB + 9, 0, client_read_now(c, MIB + 9, 0));
	client_close(c);
}

TEST(requests_meet_the_end_of_the_file)
{
	struct client *c = client_open(.size = 2 * BLOCK);

	c->sample.size = BLOCK + 100;
	must(ftruncate(c->fd, c->sample.size));
	uncache(c->fd);
	/* The first read still plans for the old size, and may take either path. */
	client_read(c, 0, BLOCK, BLOCK);
	client_finish(c, 1);
	client_check(c, 0, 100);
	client_read(c, 0, BLOCK, BLOCK);
	assert_moves(100, 0, client_finish(c, 1));
	client_check(c, 0, 100);
	client_read(c, 0, 1, c->sample.size);
	client_finish(c, 1);
	client_check(c, 0, 0);

	/* The end moves behind the library's back, and then by a request. */
	client_read(c, 0, BLOCK, BLOCK);
	c->sample.size += 50;
	must(kernel_pwrite(c->fd, c->sample.bytes + BLOCK + 100, 50, BLOCK + 100));
	client_finish(c, 1);
	client_check(c, 0, 150);
	c->sample.size = 2 * BLOCK;
	assert_moves(0, 0, client_write_now(c, BLOCK, BLOCK));
	client_close(c);
}

TEST(holes_and_mapped_pages_are_left_to_the_kernel)
{
	struct client *c = client_open();
	unsigned char *mapped;

	must(fallocate(c->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, BLOCK, BLOCK));
	memset(c->sample.bytes + BLOCK, 0, BLOCK);
	client_read_now(c, 3 * BLOCK, 0);
	assert_int_equal(moneta_file_fallbacks(c->file, MONETA_REASON_HOLE), 1);

	mapped = mmap(NULL, BLOCK, PROT_READ | PROT_WRITE, MAP_SHARED, c->fd, 0);
	assert_ptr_not_equal(mapped, MAP_FAILED);
	mapped[0] = ++c->sample.bytes[0];
	client_write_now(c, 100, 1);
	assert_bytes(mapped, c->sample.bytes, BLOCK);
	assert_int_equal(moneta_file_fallbacks(c->file, MONETA_REASON_CACHED), 1);
	must(munmap(mapped, BLOCK));
	client_close(c);
}

TEST(with_a_full_sq_a_request_is_finished_at_once)
{
	struct client *c = client_open(.extents = 4);
	struct io_uring_sqe *sqe;
	struct io_uring_cqe *cqe;

	client_read(c, 0, CLIENT_BYTES, 0);
	must(io_uring_submit(&c->ring));
	while ((sqe = io_uring_get_sqe(&c->ring)))
		io_uring_prep_nop(sqe);
	assert_int_equal(io_uring_wait_cqe(&c->ring, &cqe), 0);
	c->jobs[0].result = moneta_resolve(&c->ring, cqe, &c->jobs[0].request);
	client_check(c, 0, CLIENT_BYTES);
	assert_int_equal(io_uring_sq_ready(&c->ring), CLIENT_DEPTH);
	assert_int_equal(client_fallbacks(c), 0);
	client_close(c);
}

#define PATH_TAG 5

/* Writes and reads back through @memory, which is registered or else is PATH_TAG's slice. */
static void round_trip(struct client *c, unsigned char *memory, bool dma, size_t length,
		       size_t offset)
{
	struct moneta_request *request = &c->jobs[0].request;

	memcpy(memory, sample_change(&c->sample, &c->rng, offset, length), length);
	if (dma)
		moneta_prep_write_dma(io_uring_get_sqe(&c->ring), request, c->file, PATH_TAG,
				      length, offset);
	else
		moneta_prep_write_fixed(io_uring_get_sqe(&c->ring), request, c->file, memory,
					length, offset, 1);
	client_finish(c, 1);
	assert_int_equal(c->jobs[0].result, length);

	memset(memory, 0, length);
	if (dma)
		moneta_prep_read_dma(io_uring_get_sqe(&c->ring), request, c->file, PATH_TAG, length,
				     offset);
	else
		moneta_prep_read_fixed(io_uring_get_sqe(&c->ring), request, c->file, memory, length,
				       offset, 1);
	client_finish(c, 1);
	assert_int_equal(c->jobs[0].result, length);
	assert_bytes(memory, c->sample.bytes + offset, length);
}

static void check_data_path(struct client *c, unsigned char *memory, bool dma)
{
	assert_moves(100, 100, round_trip(c, memory, dma, 100, 3));
	assert_moves(20 * BLOCK, 20 * BLOCK, round_trip(c, memory, dma, 20 * BLOCK, 77));
	must(fallocate(c->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, BLOCK));
	round_trip(c, memory, dma, BLOCK, 0);
	assert_true(client_fallbacks(c) > 0);
	client_close(c);
}

TEST(a_registered_buffer_and_channel_carry_data)
{
	struct client *c = client_open(.extents = 4);
	struct iovec buffers[] = { { c->memory, BLOCK }, { c->memory + BLOCK, CLIENT_BYTES } };
	int fds[] = { -1, moneta_channel_fd(c->channel) };

	assert_int_equal(io_uring_register_buffers(&c->ring, buffers, 2), 0);
	assert_int_equal(io_uring_register_files(&c->ring, fds, 2), 0);
	moneta_channel_set_fixed_file(c->channel, 1);
	check_data_path(c, c->memory + BLOCK + 1, false);
}

TEST(the_dma_buffer_carries_data)
{
	struct client *c = client_open(.extents = 4);
	void *slice;

	assert_int_equal(moneta_channel_buffer(c->channel, PATH_TAG, &slice), 0);
	check_data_path(c, slice, true);
}

/* O_DSYNC sends each write to a worker, and a ring of two has its slots refilled at once. */
TEST(commands_in_workers_survive_the_reuse_of_their_sqes)
{
	struct client *c = client_open(.open_flags = O_DSYNC);
	struct io_uring_params params = { .flags = IORING_SETUP_CQSIZE,
					  .cq_entries = 2 * CLIENT_DEPTH };

	io_uring_queue_exit(&c->ring);
	assert_int_equal(io_uring_queue_init_params(2, &c->ring, &params), 0);
	for (int i = 0; i < CLIENT_DEPTH; i++) {
		client_write(c, i, BLOCK - i, i * BLOCK);
		assert_int_equal(io_uring_submit(&c->ring), 1);
	}
	client_finish(c, CLIENT_DEPTH);
	for (int i = 0; i < CLIENT_DEPTH; i++) {
		client_check(c, i, BLOCK - i);
		assert_int_equal(c->jobs[i].cqes, 1);
	}
	assert_int_equal(client_fallbacks(c), 0);
	client_close(c);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(synchronous_calls_bypass_and_share_the_position),
		cmocka_unit_test(mistakes_get_the_kernels_errors),
		cmocka_unit_test(a_file_elsewhere_takes_the_kernel_path),
		cmocka_unit_test(requests_share_the_ring_and_keep_the_programs_user_data),
		cmocka_unit_test(a_soft_miss_is_paid_once),
		cmocka_unit_test(one_grant_mends_all_commands_that_met_a_revoked_record),
		cmocka_unit_test(one_grant_mends_all_commands_that_met_no_record),
		cmocka_unit_test(a_request_starts_over_if_it_is_revoked_between_its_extents),
		cmocka_unit_test(a_read_that_a_truncate_overtakes_is_short),
		cmocka_unit_test(requests_span_extents_and_exceed_a_command),
		cmocka_unit_test(requests_meet_the_end_of_the_file),
		cmocka_unit_test(holes_and_mapped_pages_are_left_to_the_kernel),
		cmocka_unit_test(with_a_full_sq_a_request_is_finished_at_once),
		cmocka_unit_test(a_registered_buffer_and_channel_carry_data),
		cmocka_unit_test(the_dma_buffer_carries_data),
		cmocka_unit_test(commands_in_workers_survive_the_reuse_of_their_sqes),
	};

	return run_on_each_file_system(tests);
}
