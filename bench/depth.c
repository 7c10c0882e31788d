// SPDX-License-Identifier: MIT
/* Times batches of 32 requests on a ring that is set up the same for each path. */

#include <fcntl.h>
#include <liburing.h>
#include <moneta.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "workload.h"

#define DEPTH 32

enum path {
	KERNEL,
	BUFFER,
	FIXED,
	DMA
};

static const char *const path_names[] = { "kernel", "buffer", "fixed", "dma" };

struct subject {
	enum path path;
	struct io_uring ring;
	struct moneta_file *file;
	struct moneta_request requests[DEPTH];
	/* Each request in flight has its own. */
	char buffers[DEPTH][MONETA_SLICE_SIZE] __attribute__((aligned(WORKLOAD_ALIGNMENT)));
};

static void check(int ret, const char *what)
{
	if (ret < 0)
		errx(1, "%s: %s", what, strerror(-ret));
}

static inline __attribute__((always_inline)) void prep(struct subject *subject, enum path path,
						       bool write, int i, unsigned int size,
						       off_t offset)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&subject->ring);
	struct moneta_request *request = &subject->requests[i];
	struct moneta_file *file = subject->file;
	char *buffer = subject->buffers[i];

	if (path == KERNEL) {
		io_uring_prep_rw(write ? IORING_OP_WRITE : IORING_OP_READ, sqe, 0, buffer, size,
				 offset);
		sqe->flags = IOSQE_FIXED_FILE;
	} else if (path == BUFFER && write) {
		moneta_prep_write(sqe, request, file, buffer, size, offset);
	} else if (path == BUFFER) {
		moneta_prep_read(sqe, request, file, buffer, size, offset);
	} else if (path == FIXED && write) {
		moneta_prep_write_fixed(sqe, request, file, buffer, size, offset, 0);
	} else if (path == FIXED) {
		moneta_prep_read_fixed(sqe, request, file, buffer, size, offset, 0);
	} else if (write) {
		moneta_prep_write_dma(sqe, request, file, i, size, offset);
	} else {
		moneta_prep_read_dma(sqe, request, file, i, size, offset);
	}
}

/* Returns how many requests are complete. */
static inline __attribute__((always_inline)) int reap(struct subject *subject, enum path path,
						      int size)
{
	unsigned int head, seen = 0;
	struct io_uring_cqe *cqe;
	int complete = 0;

	io_uring_for_each_cqe(&subject->ring, head, cqe) {
		int result = path == KERNEL ? cqe->res :
					      moneta_resolve(&subject->ring, cqe,
							     io_uring_cqe_get_data(cqe));

		seen++;
		if (result == size)
			complete++;
		else if (result != -EINPROGRESS)
			errx(1, "a request of %d bytes gave %d", size, result);
	}
	io_uring_cq_advance(&subject->ring, seen);
	return complete;
}

static inline __attribute__((always_inline)) void run_path(struct subject *subject, enum path path,
							   bool write, int size,
							   const off_t *offsets, int count)
{
	for (int done = 0; done < count; done += DEPTH) {
		int batch = MIN(DEPTH, count - done);

		for (int i = 0; i < batch; i++)
			prep(subject, path, write, i, size, offsets[done + i]);
		while (batch) {
			check(io_uring_submit_and_wait(&subject->ring, batch), "submit");
			batch -= reap(subject, path, size);
		}
	}
}

/* The choice of path is made outside the loop, where it is not measured. */
#define RUN_PATH(path)                                                                  \
	(work->write ? run_path(subject, path, true, (int)work->size, offsets, count) : \
		       run_path(subject, path, false, (int)work->size, offsets, count))

static void run(void *path, const struct workload *work, const off_t *offsets, int count)
{
	struct subject *subject = path;

	if (work->size > sizeof(subject->buffers[0]))
		errx(2, "requests are of %zu bytes at most", sizeof(subject->buffers[0]));
	if (subject->path == KERNEL)
		RUN_PATH(KERNEL);
	else if (subject->path == BUFFER)
		RUN_PATH(BUFFER);
	else if (subject->path == FIXED)
		RUN_PATH(FIXED);
	else
		RUN_PATH(DMA);
}

static void set_up(struct subject *subject, int fd)
{
	struct iovec buffers = { subject->buffers, sizeof(subject->buffers) };
	struct moneta_channel *channel;

	memset(subject->buffers, 0x5a, sizeof(subject->buffers));
	if (subject->path != KERNEL) {
		check(moneta_channel_open(fd, &channel), "no channel");
		check(moneta_file_open(channel, fd, &subject->file), "no file");
		moneta_channel_set_fixed_file(channel, 0);
		fd = moneta_channel_fd(channel);
	}
	check(io_uring_queue_init(DEPTH, &subject->ring,
				  IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN),
	      "no ring");
	check(io_uring_register_ring_fd(&subject->ring), "registering the ring");
	check(io_uring_register_files(&subject->ring, &fd, 1), "registering the file");
	check(io_uring_register_buffers(&subject->ring, &buffers, 1), "registering the buffers");
}

int main(int argc, char **argv)
{
	static struct subject subject;
	struct stat file;
	int fd;

	while (argc > 3 && subject.path <= DMA && strcmp(argv[1], path_names[subject.path]) != 0)
		subject.path++;
	if (argc <= 3 || subject.path > DMA)
		errx(2, "usage: depth kernel|buffer|fixed|dma FILE {read|write}:BYTES...");
	fd = open(argv[2], O_RDWR | O_DIRECT);
	if (fd < 0 || fstat(fd, &file))
		err(1, "%s", argv[2]);

	set_up(&subject, fd);
	for (int arg = 3; arg < argc; arg++)
		workload_measure(argv[arg], file.st_size, run, &subject);
	return 0;
}
