/* SPDX-License-Identifier: MIT */
/* The usual start of a test of libmoneta: a sample, opened through a channel, and a ring. */
#ifndef MONETA_TESTS_CLIENT_H
#define MONETA_TESTS_CLIENT_H

#include <liburing.h>
#include <moneta.h>

#include "disk.h"
#include "sample.h"

#define CLIENT_DEPTH 32
/* The first part of a sample, in a block for each job. */
#define CLIENT_BYTES (CLIENT_DEPTH * BLOCK)

struct job {
	struct moneta_request request;
	unsigned char *buffer; /* of a read */
	size_t offset;
	int result;
	int cqes;
};

struct client {
	struct rng rng;
	struct sample sample;
	int fd;
	struct moneta_channel *channel;
	struct moneta_file *file;
	struct io_uring ring;
	struct job jobs[CLIENT_DEPTH];
	unsigned char *memory; /* aligned, and as large as the sample */
};

struct client_options {
	size_t size;	/* CLIENT_BYTES if zero */
	size_t extents; /* one if zero */
	int open_flags; /* besides O_RDWR */
	unsigned int ring_flags;
};

/* Also takes away any delay or fault that an earlier test has left on the device. */
#define client_open(...) client_open_with((struct client_options){ __VA_ARGS__ })
struct client *client_open_with(struct client_options options);
/* The file must hold just what the sample says. */
void client_close(struct client *c);

/* Each prepares job @i. A write is of new random bytes. */
struct io_uring_sqe *client_read(struct client *c, int i, size_t length, size_t offset);
struct io_uring_sqe *client_write(struct client *c, int i, size_t length, size_t offset);
/* Submits and resolves until @count jobs are complete. */
void client_finish(struct client *c, int count);
/* Job @i has moved @length bytes, and a read has found the sample's. */
void client_check(const struct client *c, int i, size_t length);
/* Each runs one request, which must move all its bytes by whichever path. */
void client_read_now(struct client *c, size_t length, size_t offset);
void client_write_now(struct client *c, size_t length, size_t offset);
/* Prepares, or finishes and checks, a job for each of the first blocks. */
void client_start_blocks(struct client *c, bool write);
void client_finish_blocks(struct client *c);

/* For all reasons together. */
uint64_t client_fallbacks(const struct client *c);

/* @statement moves just so many bytes through channels. */
#define assert_moves(read, written, statement)                                                \
	assert_counts(                                                                        \
		"stats/bytes_read", read, do {                                                \
			uint64_t written_ = counter("stats/bytes_written");                   \
			statement;                                                            \
			assert_int_equal(counter("stats/bytes_written") - written_, written); \
		} while (0))

#endif /* MONETA_TESTS_CLIENT_H */
