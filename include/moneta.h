/* SPDX-License-Identifier: MIT */
/*
 * libmoneta: reads and writes that skip the file system. See libmoneta(3).
 *
 * Every call gives the result that the kernel would, and asks the kernel when a
 * channel cannot. Errors are returned as -errno; errno itself is left alone.
 */
#ifndef MONETA_H
#define MONETA_H

#include <stdint.h>
#include <sys/types.h>

#include <moneta/abi.h>

#ifdef __cplusplus
extern "C" {
#endif

struct io_uring;
struct io_uring_cqe;
struct io_uring_sqe;

struct moneta_aio;
struct moneta_channel;
struct moneta_file;
struct moneta_queue;

/* Channels and files. Any number of threads may use either at once. */

int moneta_channel_open(int fd, struct moneta_channel **channel);
void moneta_channel_close(struct moneta_channel *channel);
int moneta_channel_fd(const struct moneta_channel *channel);
void moneta_channel_set_fixed_file(struct moneta_channel *channel, int index);
int moneta_channel_buffer(struct moneta_channel *channel, unsigned int tag, void **slice);

int moneta_file_open(struct moneta_channel *channel, int fd, struct moneta_file **file);
void moneta_file_close(struct moneta_file *file);
int moneta_file_set_mode(struct moneta_file *file, enum moneta_mode mode);
uint64_t moneta_file_fallbacks(const struct moneta_file *file, enum moneta_reason reason);
const char *moneta_reason_name(enum moneta_reason reason);

/* Synchronous calls. */

ssize_t moneta_read(struct moneta_file *file, void *buffer, size_t length);
ssize_t moneta_write(struct moneta_file *file, const void *buffer, size_t length);
ssize_t moneta_pread(struct moneta_file *file, void *buffer, size_t length, int64_t offset);
ssize_t moneta_pwrite(struct moneta_file *file, const void *buffer, size_t length, int64_t offset);

/* Requests on the program's own ring. */

/*
 * The library's notes on one request, which the program keeps until that is
 * complete. Its address is the SQE's user_data, unless the program sets another.
 */
struct moneta_request {
	uint64_t opaque[8];
};

void moneta_prep_read(struct io_uring_sqe *sqe, struct moneta_request *request,
		      struct moneta_file *file, void *buffer, unsigned int length, int64_t offset);
void moneta_prep_write(struct io_uring_sqe *sqe, struct moneta_request *request,
		       struct moneta_file *file, const void *buffer, unsigned int length,
		       int64_t offset);
void moneta_prep_read_fixed(struct io_uring_sqe *sqe, struct moneta_request *request,
			    struct moneta_file *file, void *buffer, unsigned int length,
			    int64_t offset, uint16_t buffer_index);
void moneta_prep_write_fixed(struct io_uring_sqe *sqe, struct moneta_request *request,
			     struct moneta_file *file, const void *buffer, unsigned int length,
			     int64_t offset, uint16_t buffer_index);
void moneta_prep_read_dma(struct io_uring_sqe *sqe, struct moneta_request *request,
			  struct moneta_file *file, unsigned int tag, unsigned int length,
			  int64_t offset);
void moneta_prep_write_dma(struct io_uring_sqe *sqe, struct moneta_request *request,
			   struct moneta_file *file, unsigned int tag, unsigned int length,
			   int64_t offset);
int moneta_prep_mode(struct io_uring_sqe *sqe, struct moneta_request *request,
		     enum moneta_mode mode);
/* Returns the result, or -EINPROGRESS if it has put the request on @ring again. */
int moneta_resolve(struct io_uring *ring, const struct io_uring_cqe *cqe,
		   struct moneta_request *request);

/* Asynchronous calls, for programs without a ring. A queue is for one thread at a time. */

int moneta_queue_open(struct moneta_queue **queue);
void moneta_queue_close(struct moneta_queue *queue);
int moneta_pread_async(struct moneta_queue *queue, struct moneta_file *file, void *buffer,
		       unsigned int length, int64_t offset, struct moneta_aio **aio);
int moneta_pwrite_async(struct moneta_queue *queue, struct moneta_file *file, const void *buffer,
			unsigned int length, int64_t offset, struct moneta_aio **aio);
/* Returns 1 if it is complete, and else 0. Only moneta_aio_wait() frees it. */
int moneta_aio_test(struct moneta_aio *aio);
int moneta_aio_wait(struct moneta_aio *aio);

#ifdef __cplusplus
}
#endif

#endif /* MONETA_H */
