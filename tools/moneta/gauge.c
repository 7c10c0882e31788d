// SPDX-License-Identifier: MIT
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <moneta/abi.h>

#include "clock.h"
#include "gauge.h"

#define RUN_NS	     (NS_PER_S / 125)
#define MIN_REQUESTS 4
#define BUFFERS_SIZE ((size_t)GAUGE_MAX_THREADS * MONETA_MAX_LENGTH)

struct worker {
	pthread_t thread;
	int fd;
	bool write;
	char *buffer;
	size_t size, offset;
	uint64_t deadline_ns;
	uint64_t requests;
	int err;
};

static int transfer(const struct worker *worker)
{
	off_t offset = (off_t)worker->offset;
	ssize_t done = worker->write ? pwrite(worker->fd, worker->buffer, worker->size, offset) :
				       pread(worker->fd, worker->buffer, worker->size, offset);

	if (done < 0)
		return -errno;
	return done == (ssize_t)worker->size ? 0 : -ENOSPC;
}

static void *work(void *argument)
{
	struct worker *worker = argument;

	while (!worker->err &&
	       (worker->requests < MIN_REQUESTS || clock_ns() < worker->deadline_ns)) {
		worker->err = transfer(worker);
		worker->offset = (worker->offset + worker->size) % GAUGE_SPAN;
		worker->requests++;
	}
	return NULL;
}

int gauge_run(struct gauge *gauge, bool write, size_t size, int threads, double *rate)
{
	struct worker workers[GAUGE_MAX_THREADS];
	uint64_t start_ns = clock_ns(), requests = 0;
	int started, err = 0;

	for (started = 0; started < threads; started++) {
		size_t offset = (gauge->offset + (size_t)GAUGE_SPAN / threads * started) %
				GAUGE_SPAN;

		workers[started] = (struct worker){
			.fd = gauge->fd,
			.write = write,
			.buffer = gauge->buffers + (size_t)started * MONETA_MAX_LENGTH,
			.size = size,
			.offset = offset / size * size,
			.deadline_ns = start_ns + RUN_NS,
		};
		err = -pthread_create(&workers[started].thread, NULL, work, &workers[started]);
		if (err)
			break;
	}
	while (started--) {
		pthread_join(workers[started].thread, NULL);
		err = err ?: workers[started].err;
		requests += workers[started].requests;
		gauge->offset = workers[started].offset;
	}
	*rate = (double)(requests * size) / (double)(clock_ns() - start_ns);
	return err;
}

int gauge_open(struct gauge *gauge, int fd)
{
	struct worker filler = { .fd = fd, .write = true, .size = MONETA_MAX_LENGTH };

	*gauge = (struct gauge){ .fd = fd, .buffers = aligned_alloc(getpagesize(), BUFFERS_SIZE) };
	if (!gauge->buffers)
		return -ENOMEM;
	filler.buffer = memset(gauge->buffers, 0x5a, BUFFERS_SIZE);
	/* A hole would be read without the device. */
	for (; filler.offset < GAUGE_SPAN && !filler.err; filler.offset += filler.size)
		filler.err = transfer(&filler);
	if (filler.err)
		gauge_close(gauge);
	return filler.err;
}

void gauge_close(struct gauge *gauge)
{
	free(gauge->buffers);
	gauge->buffers = NULL;
}
