// SPDX-License-Identifier: MIT

#include "client.h"

/* Longer than any test, so that an SQPOLL thread never needs waking. */
#define POLLER_IDLE_MS 600000

struct client *client_open_with(struct client_options options)
{
	struct io_uring_params params = { .flags = options.ring_flags,
					  .sq_thread_idle = POLLER_IDLE_MS };
	size_t size = options.size ?: CLIENT_BYTES;
	struct client *c = zalloc(sizeof(*c));

	set_number("command_delay_ns", 0);
	set_number("fault_length", 0);
	c->rng = rng_start();
	c->sample = options.extents ? sample_create_fragmented(&c->rng, "sample", options.extents,
							       size / options.extents) :
				      sample_create(&c->rng, "sample", size);
	c->fd = sample_open(&c->sample, O_RDWR | options.open_flags);
	assert_int_equal(posix_memalign((void **)&c->memory, BLOCK, size + 2 * BLOCK), 0);
	memset(c->memory, 0, size + 2 * BLOCK);
	assert_int_equal(moneta_channel_open(c->fd, &c->channel), 0);
	assert_int_equal(moneta_file_open(c->channel, c->fd, &c->file), 0);
	assert_int_equal(io_uring_queue_init_params(CLIENT_DEPTH, &c->ring, &params), 0);
	return c;
}

void client_close(struct client *c)
{
	set_number("command_delay_ns", 0);
	set_number("fault_length", 0);
	io_uring_queue_exit(&c->ring);
	moneta_file_close(c->file);
	moneta_channel_close(c->channel);
	close(c->fd);
	sample_verify(&c->sample);
	sample_destroy(&c->sample);
	free(c->memory);
	free(c);
}

static struct io_uring_sqe *take_sqe(struct client *c)
{
	struct io_uring_sqe *sqe;

	/* An SQPOLL thread may post a result before it gives the slot back. */
	while (!(sqe = io_uring_get_sqe(&c->ring)))
		assert_true(c->ring.flags & IORING_SETUP_SQPOLL);
	return sqe;
}

struct io_uring_sqe *client_read(struct client *c, int i, size_t length, size_t offset)
{
	struct io_uring_sqe *sqe = take_sqe(c);
	struct job *job = &c->jobs[i];

	*job = (struct job){ .buffer = c->memory + offset, .offset = offset };
	memset(job->buffer, 0, length);
	moneta_prep_read(sqe, &job->request, c->file, job->buffer, length, offset);
	return sqe;
}

struct io_uring_sqe *client_write(struct client *c, int i, size_t length, size_t offset)
{
	const unsigned char *bytes = sample_change(&c->sample, &c->rng, offset, length);
	struct io_uring_sqe *sqe = take_sqe(c);

	c->jobs[i] = (struct job){ .offset = offset };
	moneta_prep_write(sqe, &c->jobs[i].request, c->file, bytes, length, offset);
	return sqe;
}

void client_finish(struct client *c, int count)
{
	while (count) {
		struct io_uring_cqe *cqe;
		struct job *job;

		assert_true(io_uring_submit(&c->ring) >= 0);
		if (c->ring.flags & IORING_SETUP_SQPOLL) {
			while (io_uring_peek_cqe(&c->ring, &cqe))
				;
		} else {
			assert_int_equal(io_uring_wait_cqe(&c->ring, &cqe), 0);
		}
		job = io_uring_cqe_get_data(cqe);
		job->cqes++;
		job->result = moneta_resolve(&c->ring, cqe, &job->request);
		io_uring_cqe_seen(&c->ring, cqe);
		count -= job->result != -EINPROGRESS;
	}
}

void client_check(const struct client *c, int i, size_t length)
{
	const struct job *job = &c->jobs[i];

	assert_int_equal(job->result, length);
	if (job->buffer)
		assert_bytes(job->buffer, c->sample.bytes + job->offset, length);
}

void client_read_now(struct client *c, size_t length, size_t offset)
{
	client_read(c, 0, length, offset);
	client_finish(c, 1);
	client_check(c, 0, length);
}

void client_write_now(struct client *c, size_t length, size_t offset)
{
	client_write(c, 0, length, offset);
	client_finish(c, 1);
	client_check(c, 0, length);
}

void client_start_blocks(struct client *c, bool write)
{
	for (int i = 0; i < CLIENT_DEPTH; i++)
		(write ? client_write : client_read)(c, i, BLOCK, i * BLOCK);
}

void client_finish_blocks(struct client *c)
{
	client_finish(c, CLIENT_DEPTH);
	for (int i = 0; i < CLIENT_DEPTH; i++)
		client_check(c, i, BLOCK);
}

uint64_t client_fallbacks(const struct client *c)
{
	uint64_t sum = 0;

	for (enum moneta_reason reason = 0; moneta_reason_name(reason); reason++)
		sum += moneta_file_fallbacks(c->file, reason);
	return sum;
}
