// SPDX-License-Identifier: MIT
/* Times pread() and pwrite() with O_DIRECT from several CPUs at once. It knows nothing of Moneta. */

#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <sys/stat.h>
#include <unistd.h>

#include "workload.h"

#define MAX_THREADS 64
#define RUN_US	    500000

struct thread {
	struct workload work;
	pthread_t id;
	int fd, first;
	long calls;
	double rate; /* calls in a nanosecond */
};

static pthread_barrier_t warm;
static atomic_bool stop;

static void call(const struct thread *thread, long i)
{
	const struct workload *work = &thread->work;
	off_t offset = work->offsets[(thread->first + i) % WORKLOAD_TOTAL];
	ssize_t done = work->write ? pwrite(thread->fd, work->buffer, work->size, offset) :
				     pread(thread->fd, work->buffer, work->size, offset);

	if (done != (ssize_t)work->size)
		err(1, "a request of %zu bytes returned %zd", work->size, done);
}

static void *run(void *argument)
{
	struct thread *thread = argument;
	long calls = 0;
	int64_t start;

	for (long i = 0; i < WORKLOAD_TOTAL; i++)
		call(thread, i);
	pthread_barrier_wait(&warm);
	start = workload_now_ns();
	do
		call(thread, calls++);
	while (!atomic_load_explicit(&stop, memory_order_relaxed));
	thread->rate = (double)calls / (double)(workload_now_ns() - start);
	thread->calls = calls;
	return NULL;
}

/* On the first CPU after @cpu that this process may use, which is returned. */
static int start_pinned(struct thread *thread, int cpu)
{
	pthread_attr_t attributes;
	cpu_set_t set;

	if (sched_getaffinity(0, sizeof(set), &set))
		err(1, "sched_getaffinity");
	do
		if (++cpu == CPU_SETSIZE)
			errx(1, "there are more threads than CPUs");
	while (!CPU_ISSET(cpu, &set));
	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	if (pthread_attr_init(&attributes) ||
	    pthread_attr_setaffinity_np(&attributes, sizeof(set), &set) ||
	    pthread_create(&thread->id, &attributes, run, thread))
		errx(1, "cannot start a thread");
	pthread_attr_destroy(&attributes);
	return cpu;
}

static void measure(struct thread *threads, int count, const char *name, off_t span)
{
	double rate = 0;
	long calls = 0;

	stop = false;
	for (int i = 0, cpu = -1; i < count; i++) {
		workload_parse(&threads[i].work, name, span);
		workload_prepare(&threads[i].work, span);
		threads[i].first = i * (WORKLOAD_TOTAL / count);
		cpu = start_pinned(&threads[i], cpu);
	}
	pthread_barrier_wait(&warm);
	usleep(RUN_US);
	stop = true;
	for (int i = 0; i < count; i++) {
		pthread_join(threads[i].id, NULL);
		rate += threads[i].rate;
		calls += threads[i].calls;
		free(threads[i].work.buffer);
	}
	workload_print(threads->work.write ? "write" : "read", (long)threads->work.size, calls,
		       1 / rate);
}

int main(int argc, char **argv)
{
	static struct thread threads[MAX_THREADS];
	int count = argc > 4 ? (int)strtol(argv[2], NULL, 10) : 0;
	bool shared = count && !strcmp(argv[1], "shared");
	struct stat file;

	if (count < 1 || count > MAX_THREADS || !(shared || !strcmp(argv[1], "own")))
		errx(2,
		     "usage: threads own|shared THREADS FILE {read|write}:BYTES...  (writes destroy data)");
	for (int i = 0; i < count; i++) {
		threads[i].fd = shared && i ? threads[0].fd : open(argv[3], O_RDWR | O_DIRECT);
		if (threads[i].fd < 0 || fstat(threads[i].fd, &file))
			err(1, "%s", argv[3]);
	}
	pthread_barrier_init(&warm, NULL, count + 1);
	for (int arg = 4; arg < argc; arg++)
		measure(threads, count, argv[arg], file.st_size);
	return 0;
}
