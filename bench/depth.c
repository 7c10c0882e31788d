// SPDX-License-Identifier: MIT
/* Times batches of requests on a ring that is set up the same for each path. */

#include <fcntl.h>
#include <liburing.h>
#include <linux/nvme_ioctl.h>
#include <moneta.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "busy.h"
#include "check.h"
#include "workload.h"

#define DEPTH 32

#define NVME_WRITE 1
#define NVME_READ  2
/* As large as the suites' files. */
#define NVME_SPAN (32 << 20)

enum path {
	KERNEL,
	NVME, /* unprotected passthrough, on the namespace's character device */
	BUFFER,
	FIXED,
	DMA
};

static const char *const path_names[] = { "kernel", "nvme", "buffer", "fixed", "dma" };

struct subject {
	enum path path;
	int depth;
	unsigned int namespace, block_shift;
	struct io_uring ring;
	struct moneta_file *file;
	struct moneta_request requests[DEPTH];
	/* Each request in flight has its own. */
	char buffers[DEPTH][MONETA_SLICE_SIZE] __attribute__((aligned(WORKLOAD_ALIGNMENT)));
};

static inline void prep_nvme(const struct subject *subject, struct io_uring_sqe *sqe, bool write,
			     const char *buffer, unsigned int size, off_t offset)
{
	io_uring_prep_rw(IORING_OP_URING_CMD, sqe, 0, NULL, 0, 0);
	sqe->flags = IOSQE_FIXED_FILE;
	sqe->cmd_op = NVME_URING_CMD_IO;
	*(struct nvme_uring_cmd *)sqe->cmd = (struct nvme_uring_cmd){
		.opcode = write ? NVME_WRITE : NVME_READ,
		.nsid = subject->namespace,
		.addr = (uintptr_t)buffer,
		.data_len = size,
		.cdw10 = offset >> subject->block_shift,
		.cdw12 = (size >> subject->block_shift) - 1,
	};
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
	} else if (path == NVME) {
		prep_nvme(subject, sqe, write, buffer, size, offset);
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
		int result = cqe->res;

		if (path == NVME)
			result = result ?: size;
		else if (path != KERNEL)
			result = moneta_resolve(&subject->ring, cqe, io_uring_cqe_get_data(cqe));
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
	for (int done = 0; done < count; done += subject->depth) {
		int batch = MIN(subject->depth, count - done);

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
	else if (subject->path == NVME)
		RUN_PATH(NVME);
	else if (subject->path == BUFFER)
		RUN_PATH(BUFFER);
	else if (subject->path == FIXED)
		RUN_PATH(FIXED);
	else
		RUN_PATH(DMA);
}

static void identify(struct subject *subject, int fd)
{
	const char *block_size = getenv("BLOCK_SIZE");
	int namespace = ioctl(fd, NVME_IOCTL_ID);

	if (namespace < 0 || !block_size)
		errx(2, "the path nvme needs a /dev/ngXnY, and its BLOCK_SIZE in the environment");
	subject->namespace = namespace;
	subject->block_shift = __builtin_ctzl(strtoul(block_size, NULL, 10));
}

static void set_up(struct subject *subject, int fd)
{
	struct iovec buffers = { subject->buffers, sizeof(subject->buffers) };
	unsigned int flags = IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN;
	struct moneta_channel *channel;

	memset(subject->buffers, 0x5a, sizeof(subject->buffers));
	if (subject->path == NVME) {
		identify(subject, fd);
		flags |= IORING_SETUP_SQE128 | IORING_SETUP_CQE32;
	} else if (subject->path != KERNEL) {
		check(moneta_channel_open(fd, &channel), "no channel");
		check(moneta_file_open(channel, fd, &subject->file), "no file");
		moneta_channel_set_fixed_file(channel, 0);
		fd = moneta_channel_fd(channel);
	}
	check(io_uring_queue_init(DEPTH, &subject->ring, flags), "no ring");
	check(io_uring_register_ring_fd(&subject->ring), "registering the ring");
	check(io_uring_register_files(&subject->ring, &fd, 1), "registering the file");
	check(io_uring_register_buffers(&subject->ring, &buffers, 1), "registering the buffers");
}

int main(int argc, char **argv)
{
	static struct subject subject;
	struct stat file;
	int fd;

	subject.depth = DEPTH;
	for (; argc > 1 && argv[1][0] == '-'; argc--, argv++) {
		if (!strncmp(argv[1], "--depth=", strlen("--depth=")))
			subject.depth = (int)strtol(argv[1] + strlen("--depth="), NULL, 10);
		else if (!strcmp(argv[1], "--busy"))
			workload_clock = busy_clock_start();
		else
			errx(2, "%s: the options are --depth=N and --busy", argv[1]);
	}
	if (subject.depth < 1 || subject.depth > DEPTH)
		errx(2, "the depth is from 1 to %d", DEPTH);
	while (argc > 3 && subject.path <= DMA && strcmp(argv[1], path_names[subject.path]) != 0)
		subject.path++;
	if (argc <= 3 || subject.path > DMA)
		errx(2,
		     "usage: depth [OPTION]... kernel|nvme|buffer|fixed|dma FILE {read|write}:BYTES...");
	fd = open(argv[2], O_RDWR | (subject.path == NVME ? 0 : O_DIRECT));
	if (fd < 0 || fstat(fd, &file))
		err(1, "%s", argv[2]);

	set_up(&subject, fd);
	for (int arg = 3; arg < argc; arg++)
		workload_measure(argv[arg], subject.path == NVME ? NVME_SPAN : file.st_size, run,
				 &subject);
	return 0;
}
