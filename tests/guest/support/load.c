// SPDX-License-Identifier: MIT

#include "load.h"

#include <signal.h>
#include <sys/wait.h>

#include "pressure.h"

#define BLOCKS 8
#define ROUNDS 50

static uint64_t fallbacks_of(const struct handles *handles)
{
	uint64_t sum = 0;

	for (int reason = 0; reason < MONETA_NR_REASONS; reason++)
		sum += moneta_file_fallbacks(handles->file, reason);
	return sum;
}

static void do_round(struct load_worker *worker, const struct handles *handles)
{
	size_t offset = rng_below(&worker->rng, BLOCKS) * BLOCK;
	_Alignas(BLOCK) unsigned char bytes[BLOCK];

	worker->offset = offset;
	memset(worker->bytes, (int)rng_next(&worker->rng), BLOCK);
	rng_fill(&worker->rng, worker->bytes, sizeof(uint64_t));
	assert_int_equal(moneta_pwrite(handles->file, worker->bytes, BLOCK, offset), BLOCK);
	memcpy(worker->file.bytes + offset, worker->bytes, BLOCK);

	offset = rng_below(&worker->rng, BLOCKS) * BLOCK;
	assert_int_equal(moneta_pread(handles->file, bytes, BLOCK, offset), BLOCK);
	assert_bytes(bytes, worker->file.bytes + offset, BLOCK);
}

static void work(void *argument)
{
	struct load_worker *worker = argument;
	struct handles handles;

	become_user(TEST_USER);
	handles = handles_open(&worker->file, O_RDWR | worker->flags);
	while (!worker->stop) {
		uint64_t fallbacks = fallbacks_of(&handles);

		do_round(worker, &handles);
		worker->bypassed += fallbacks == fallbacks_of(&handles);
		/* Leaves the test's own programs some of the CPUs. */
		if (++worker->rounds % ROUNDS == 0)
			usleep(1000);
	}
}

static void start_workers(struct load *load)
{
	for (int i = 0; i < LOAD_WORKERS; i++)
		load->workers[i].pid = spawn(work, &load->workers[i]);
	load_await_bypass(load);
}

struct load *load_start(void)
{
	struct load *load = shared_alloc(sizeof(*load));
	struct rng rng = rng_start();

	for (int i = 0; i < LOAD_WORKERS; i++) {
		struct load_worker *worker = &load->workers[i];

		worker->file = sample_create(&rng, i ? "buffered" : "direct", BLOCKS * BLOCK);
		worker->flags = i ? 0 : O_DIRECT;
		worker->rng = (struct rng){ rng_next(&rng) };
	}
	start_workers(load);
	return load;
}

static void await_more(const _Atomic uint64_t *rounds)
{
	uint64_t goal = *rounds + ROUNDS;

	wait_until(*rounds >= goal);
}

void load_await_progress(struct load *load)
{
	for (int i = 0; i < LOAD_WORKERS; i++)
		await_more(&load->workers[i].rounds);
}

void load_await_bypass(struct load *load)
{
	for (int i = 0; i < LOAD_WORKERS; i++)
		await_more(&load->workers[i].bypassed);
}

static void kill_worker(struct load_worker *worker)
{
	unsigned char bytes[BLOCK];
	int status, fd;

	must(kill(worker->pid, SIGKILL));
	must(waitpid(worker->pid, &status, 0));
	assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);

	fd = sample_open(&worker->file, O_RDONLY);
	assert_int_equal(pread(fd, bytes, BLOCK, worker->offset), BLOCK);
	if (!memcmp(bytes, worker->bytes, BLOCK))
		memcpy(worker->file.bytes + worker->offset, bytes, BLOCK);
	close(fd);
	sample_verify(&worker->file);
}

void load_kill_and_restart(struct load *load)
{
	for (int i = 0; i < LOAD_WORKERS; i++)
		kill_worker(&load->workers[i]);
	wait_for_idle_device();
	start_workers(load);
}

void load_finish(struct load *load)
{
	for (int i = 0; i < LOAD_WORKERS; i++)
		load->workers[i].stop = true;
	for (int i = 0; i < LOAD_WORKERS; i++) {
		spawn_wait(load->workers[i].pid);
		sample_verify(&load->workers[i].file);
	}
	wait_for_idle_device();
}
