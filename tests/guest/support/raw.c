// SPDX-License-Identifier: MIT

#include "raw.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>

static void *map_channel(const struct raw *raw, size_t size, int protection, off_t offset)
{
	void *memory = mmap(NULL, size, protection, MAP_SHARED, raw->fd, offset);

	require(memory != MAP_FAILED, "cannot map the channel: %s", strerror(errno));
	return memory;
}

void raw_open(struct raw *raw, const struct disk *disk)
{
	char path[32];

	snprintf(path, sizeof(path), "/dev/" MONETA_CHANNEL_NAME "%u", disk->number);
	*raw = (struct raw){ .fd = must(open(path, O_RDWR | O_CLOEXEC)) };
	raw->status = map_channel(raw, MONETA_STATUS_SIZE, PROT_READ, MONETA_MMAP_STATUS);
	assert_int_equal(io_uring_queue_init(MONETA_TAGS, &raw->ring, 0), 0);
}

void raw_close(struct raw *raw)
{
	io_uring_queue_exit(&raw->ring);
	if (raw->dma)
		must(munmap(raw->dma, MONETA_BUFFER_SIZE));
	must(munmap((void *)raw->status, MONETA_STATUS_SIZE));
	must(close(raw->fd));
}

unsigned char *raw_dma_buffer(struct raw *raw)
{
	if (!raw->dma)
		raw->dma = map_channel(raw, MONETA_BUFFER_SIZE, PROT_READ | PROT_WRITE,
				       MONETA_MMAP_BUFFER);
	return raw->dma;
}

struct io_uring_sqe *raw_queue(struct raw *raw, struct raw_command command)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&raw->ring);
	const struct moneta_sqe packed = {
		.opcode = IORING_OP_URING_CMD,
		.channel = raw->fd,
		.control = command.cookie | command.flags,
		.buffer = (uintptr_t)command.buffer,
		.address_high = command.address >> 32,
		.uring_cmd_flags = command.registered ? IORING_URING_CMD_FIXED : 0,
		.user_data = command.tag,
		.buf_index = command.buf_index,
		.fd = command.fd,
		.word = MONETA_WORD(command.op, command.mode, command.tag, command.length,
				    command.address),
		.offset = command.offset,
	};

	require(sqe, "the ring is full");
	return memcpy(sqe, &packed, sizeof(packed));
}

int raw_run(struct raw *raw, struct raw_command command)
{
	struct io_uring_cqe *cqe;
	int result;

	raw_queue(raw, command);
	assert_int_equal(io_uring_submit(&raw->ring), 1);
	require(!io_uring_wait_cqe(&raw->ring, &cqe), "no completion");
	result = cqe->res;
	io_uring_cqe_seen(&raw->ring, cqe);
	return result;
}

int raw_try_map(struct raw *raw, int fd, uint64_t offset, struct raw_grant *grant)
{
	struct {
		struct moneta_map header;
		struct moneta_extent extent;
	} reply = { 0 };
	int count = raw_run(raw, (struct raw_command){
					 .op = MONETA_OP_MAP,
					 .flags = MONETA_F_WAIT,
					 .fd = fd,
					 .offset = offset,
					 .buffer = &reply,
					 .length = sizeof(reply),
				 });

	*grant = (struct raw_grant){ fd, reply.header.cookie, reply.extent };
	if (count < 0)
		return count;
	assert_int_equal(count, 1);
	assert_true(offset - reply.extent.offset < reply.extent.length);
	return 0;
}

struct raw_grant raw_map(struct raw *raw, int fd, uint64_t offset)
{
	struct raw_grant grant;
	int ret = raw_try_map(raw, fd, offset, &grant);

	require(!ret, "no grant at offset %llu: %s", (unsigned long long)offset, strerror(-ret));
	return grant;
}

struct raw_command raw_write(const struct raw_grant *grant, const void *buffer, uint32_t length,
			     uint64_t offset)
{
	return (struct raw_command){
		.op = MONETA_OP_WRITE,
		.length = length,
		.address = grant->extent.address + (offset - grant->extent.offset),
		.offset = offset,
		.cookie = grant->cookie,
		.fd = grant->fd,
		.buffer = buffer,
	};
}

struct raw_command raw_read(const struct raw_grant *grant, void *buffer, uint32_t length,
			    uint64_t offset)
{
	struct raw_command command = raw_write(grant, buffer, length, offset);

	command.op = MONETA_OP_READ;
	return command;
}

static uint64_t bytes_moved(void)
{
	return counter("stats/bytes_read") + counter("stats/bytes_written");
}

#define REFUSAL_COUNTER(constant, name, error) "refusals/" #name,

void raw_check_refused(struct raw *raw, struct raw_command command, int error, const char *file,
		       int line)
{
	static const char *const counters[] = { MONETA_REASONS(REFUSAL_COUNTER) };
	const char *name = counters[moneta_reason_of(error)];
	uint64_t refusals = counter(name), moved = bytes_moved();
	int result = raw_run(raw, command);

	refusals = counter(name) - refusals;
	moved = bytes_moved() - moved;
	if (result == -error && refusals == 1 && !moved)
		return;
	print_error("ERROR: result %d, expected %d; %s grew by %llu; %llu bytes moved\n", result,
		    -error, name, (unsigned long long)refusals, (unsigned long long)moved);
	_fail(file, line);
}
