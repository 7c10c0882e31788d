/* SPDX-License-Identifier: MIT */
/* A channel driven by raw SQEs, with none of the library in between. */
#ifndef MONETA_TESTS_RAW_H
#define MONETA_TESTS_RAW_H

#include <liburing.h>

#include <moneta/abi.h>

#include "disk.h"

struct raw {
	struct io_uring ring;
	int fd;
	const struct moneta_status *status;
	unsigned char *dma; /* NULL until raw_dma_buffer() */
};

/* The fields of a struct moneta_sqe, unpacked. Nothing checks them on the way. */
struct raw_command {
	enum moneta_op op;
	enum moneta_mode mode;
	unsigned int tag;
	uint32_t length;
	uint64_t address;
	uint64_t offset;
	uint32_t cookie;
	uint32_t flags; /* MONETA_F_* */
	int fd;
	const void *buffer;
	bool registered;
	uint16_t buf_index;
};

/* An extent that the channel may reach through a descriptor. */
struct raw_grant {
	int fd;
	uint32_t cookie;
	struct moneta_extent extent;
};

void raw_open(struct raw *raw, const struct disk *disk);
void raw_close(struct raw *raw);
unsigned char *raw_dma_buffer(struct raw *raw);

/* Fills in an SQE, for a test that submits it itself. */
struct io_uring_sqe *raw_queue(struct raw *raw, struct raw_command command);
/* Returns the result in the command's CQE. */
int raw_run(struct raw *raw, struct raw_command command);

/* Asks for the extent at @offset. Returns zero or -errno. */
int raw_try_map(struct raw *raw, int fd, uint64_t offset, struct raw_grant *grant);
struct raw_grant raw_map(struct raw *raw, int fd, uint64_t offset);

/* The commands that an honest library would send. @offset is in the file. */
struct raw_command raw_read(const struct raw_grant *grant, void *buffer, uint32_t length,
			    uint64_t offset);
struct raw_command raw_write(const struct raw_grant *grant, const void *buffer, uint32_t length,
			     uint64_t offset);

/*
 * @command, a read or a write on test_disk, fails with @error, is counted under
 * that reason, and moves no byte.
 */
#define assert_refused(raw, command, error) \
	raw_check_refused(raw, command, error, __FILE__, __LINE__)
void raw_check_refused(struct raw *raw, struct raw_command command, int error, const char *file,
		       int line);

#endif /* MONETA_TESTS_RAW_H */
