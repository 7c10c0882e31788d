// SPDX-License-Identifier: MIT
/*
 * Times the access patterns of the DFS paper on a written file, from a cold
 * cache until all is synced. Each thread has a slice of the file and a
 * descriptor of its own. It knows nothing of Moneta.
 */

#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "workload.h"

#define MAX_THREADS 64
#define PAGE	    4096
#define LARGE	    (1 << 20)

static const char usage[] = "usage: patterns FILE WAY_{read|write|randread|randwrite}:THREADS...\n"
			    "WAY is large (1 MiB, O_DIRECT), direct, buffered or mapped (4 KiB)";

struct job {
	const char *path;
	bool direct, mapped, random, write;
	size_t size;
	off_t slice;
	long calls; /* for each thread */
};

struct worker {
	const struct job *job;
	pthread_t thread;
	off_t start;
	char *buffer;
	int fd;
};

static void *work(void *argument)
{
	const struct worker *worker = argument;
	const struct job *job = worker->job;
	unsigned short seed[3] = { 1, 2, worker->start / job->slice };
	ssize_t size = job->size;
	char *map = NULL;

	if (job->mapped)
		map = mmap(NULL, job->slice, PROT_READ | PROT_WRITE, MAP_SHARED, worker->fd,
			   worker->start);
	if (map == MAP_FAILED)
		err(1, "cannot map %s", job->path);
	for (long i = 0; i < job->calls; i++) {
		off_t at = (job->random ? nrand48(seed) : i) % (job->slice / size) * size;

		if (map && job->write)
			memcpy(map + at, worker->buffer, size);
		else if (map)
			memcpy(worker->buffer, map + at, size);
		else if (size !=
			 (job->write ?
				  pwrite(worker->fd, worker->buffer, size, worker->start + at) :
				  pread(worker->fd, worker->buffer, size, worker->start + at)))
			err(1, "%s", job->path);
	}
	if (map)
		munmap(map, job->slice);
	return NULL;
}

/* Returns the number of threads. */
static long parse(struct job *job, const char *name, off_t file_size)
{
	const char *colon = strchr(name, ':');
	long threads = colon ? strtol(colon + 1, NULL, 10) : 0;
	bool large = strstr(name, "large_");

	job->direct = large || strstr(name, "direct_");
	job->mapped = strstr(name, "mapped_");
	job->random = strstr(name, "_rand");
	job->write = strstr(name, "write:");
	if (threads < 1 || threads > MAX_THREADS || !(job->write || strstr(name, "read:")) ||
	    !(job->direct || job->mapped || strstr(name, "buffered_")))
		errx(2, "%s", usage);
	job->size = large ? LARGE : PAGE;
	job->slice = file_size / threads / (off_t)job->size * (off_t)job->size;
	/* Small ones cover a quarter of the file, so that most random ones miss the cache. */
	job->calls = job->slice / (off_t)job->size;
	job->calls = large ? job->calls * 8 : job->calls / 4;
	if (!job->calls)
		errx(2, "%s is too small for %s", job->path, name);
	return threads;
}

/* A large one is a huge page, or its cost would depend on how scattered free memory is. */
static char *make_buffer(size_t size)
{
	size_t whole = size == LARGE ? 2 * LARGE : size;
	char *buffer = aligned_alloc(whole, whole);

	if (!buffer)
		errx(1, "no memory for a buffer");
	madvise(buffer, whole, MADV_HUGEPAGE);
	return memset(buffer, 0x5a, size);
}

static void measure(const char *path, int fd, off_t file_size, char *name)
{
	struct job job = { .path = path };
	long threads = parse(&job, name, file_size);
	struct worker workers[MAX_THREADS];
	int64_t start;

	for (long i = 0; i < threads; i++) {
		workers[i] = (struct worker){
			.job = &job,
			.start = i * job.slice,
			.buffer = make_buffer(job.size),
			.fd = open(path, O_RDWR | (job.direct ? O_DIRECT : 0)),
		};
		if (workers[i].fd < 0)
			err(1, "%s", path);
	}
	if (syncfs(fd) || posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED))
		errx(1, "cannot drop %s from the cache", path);

	start = workload_now_ns();
	for (long i = 0; i < threads; i++)
		if (pthread_create(&workers[i].thread, NULL, work, &workers[i]))
			errx(1, "cannot start a thread");
	for (long i = 0; i < threads; i++)
		pthread_join(workers[i].thread, NULL);
	if (job.write && fsync(fd))
		err(1, "%s", path);
	workload_print(strtok(name, ":"), threads, threads * job.calls,
		       (double)(workload_now_ns() - start) / (double)(threads * job.calls));

	for (long i = 0; i < threads; i++) {
		close(workers[i].fd);
		free(workers[i].buffer);
	}
}

int main(int argc, char **argv)
{
	struct stat file;
	int fd;

	if (argc < 3)
		errx(2, "%s", usage);
	fd = open(argv[1], O_RDWR);
	if (fd < 0 || fstat(fd, &file))
		err(1, "%s", argv[1]);
	for (int i = 2; i < argc; i++)
		measure(argv[1], fd, file.st_size, argv[i]);
	close(fd);
	return 0;
}
