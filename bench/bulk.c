// SPDX-License-Identifier: MIT
/* Times large pread() and pwrite() calls with O_DIRECT, of one size or a range, from some threads. */

#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "workload.h"

#define MAX_THREADS 64
#define MAX_CALLS   500	       /* for each thread */
#define CASE_BYTES  (24 << 20) /* for all together */
#define WARM_UP	    8

struct job {
	int fd, threads, calls;
	off_t span;
	bool write;
	bool caller; /* time only what the calling threads spend on a CPU */
	size_t least, most;
	pthread_barrier_t start, end;
};

struct thread {
	pthread_t id;
	struct job *job;
	unsigned short seed[3];
	int64_t start_ns, end_ns, cpu_ns;
};

static void make_calls(struct thread *thread, void *buffer, int count)
{
	const struct job *job = thread->job;
	size_t sizes = (job->most - job->least) / WORKLOAD_ALIGNMENT + 1;
	off_t places = (job->span - (off_t)job->most) / WORKLOAD_ALIGNMENT + 1;

	while (count--) {
		size_t size = job->least + nrand48(thread->seed) % sizes * WORKLOAD_ALIGNMENT;
		off_t offset = nrand48(thread->seed) % places * WORKLOAD_ALIGNMENT;
		ssize_t done = job->write ? pwrite(job->fd, buffer, size, offset) :
					    pread(job->fd, buffer, size, offset);

		if (done != (ssize_t)size)
			err(1, "a request of %zu bytes returned %zd", size, done);
	}
}

/* As in the paper there are no huge pages, and neighbouring pages are apart in memory. */
static void *scattered_buffer(size_t size)
{
	char *buffer = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (buffer == MAP_FAILED)
		err(1, "no memory for a buffer");
	madvise(buffer, size, MADV_NOHUGEPAGE);
	for (size_t odd = 0; odd < 2; odd++)
		for (size_t at = odd * WORKLOAD_ALIGNMENT; at < size;
		     at += 2UL * WORKLOAD_ALIGNMENT)
			buffer[at] = 0x5a;
	return buffer;
}

static int64_t thread_cpu_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return now.tv_sec * 1000000000LL + now.tv_nsec;
}

static void *run_thread(void *argument)
{
	struct thread *thread = argument;
	struct job *job = thread->job;
	void *buffer = scattered_buffer(job->most);

	make_calls(thread, buffer, WARM_UP);
	pthread_barrier_wait(&job->start);
	thread->start_ns = workload_now_ns();
	thread->cpu_ns = thread_cpu_ns();
	make_calls(thread, buffer, job->calls);
	thread->cpu_ns = thread_cpu_ns() - thread->cpu_ns;
	thread->end_ns = workload_now_ns();
	pthread_barrier_wait(&job->end);
	munmap(buffer, job->most);
	return NULL;
}

static void parse_case(struct job *job, const char *name)
{
	char *end;

	job->write = !strncmp(name, "write:", strlen("write:"));
	if (!job->write && strncmp(name, "read:", strlen("read:")) != 0)
		errx(2, "%s: a case is read:BYTES or write:BYTES, or has LEAST-MOST", name);
	job->least = strtoul(strchr(name, ':') + 1, &end, 10);
	job->most = *end == '-' ? strtoul(end + 1, &end, 10) : job->least;
	if (*end || !job->least || job->least > job->most || job->most > (size_t)job->span ||
	    (job->least | job->most) % WORKLOAD_ALIGNMENT)
		errx(2, "%s: sizes are whole pages, and within the file", name);
}

/* Prints the mean size, the number of timed calls, and the elapsed time for each. */
static void measure(struct job *job)
{
	size_t mean = (job->least + job->most) / 2;
	struct thread threads[MAX_THREADS];
	int64_t start = INT64_MAX, end = 0, cpu = 0;

	job->calls = (int)MAX(MIN(CASE_BYTES / mean / job->threads, MAX_CALLS), 1);
	for (int i = 0; i < job->threads; i++) {
		threads[i] = (struct thread){ .job = job, .seed = { 1, 2, i } };
		if (pthread_create(&threads[i].id, NULL, run_thread, &threads[i]))
			errx(1, "cannot start a thread");
	}
	for (int i = 0; i < job->threads; i++) {
		pthread_join(threads[i].id, NULL);
		start = MIN(start, threads[i].start_ns);
		end = MAX(end, threads[i].end_ns);
		cpu += threads[i].cpu_ns;
	}
	workload_print(job->write ? "write" : "read", (long)mean, (long)job->threads * job->calls,
		       (double)(job->caller ? cpu : end - start) / job->threads / job->calls);
}

int main(int argc, char **argv)
{
	struct job job = { .caller = argc > 1 && !strcmp(argv[1], "--caller") };
	struct stat file;

	argc -= job.caller;
	argv += job.caller;
	job.threads = argc > 3 ? (int)strtol(argv[1], NULL, 10) : 0;
	if (job.threads < 1 || job.threads > MAX_THREADS)
		errx(2, "usage: bulk [--caller] THREADS FILE {read|write}:BYTES[-BYTES]...  "
			"(writes destroy data)");
	job.fd = open(argv[2], O_RDWR | O_DIRECT);
	if (job.fd < 0 || fstat(job.fd, &file))
		err(1, "%s", argv[2]);
	job.span = file.st_size;
	pthread_barrier_init(&job.start, NULL, job.threads);
	pthread_barrier_init(&job.end, NULL, job.threads);

	for (int arg = 3; arg < argc; arg++) {
		parse_case(&job, argv[arg]);
		measure(&job);
	}
	close(job.fd);
	return 0;
}
