/* SPDX-License-Identifier: MIT */
/* Unprivileged processes that keep writing their files through libmoneta, and reading them back. */
#ifndef MONETA_TESTS_LOAD_H
#define MONETA_TESTS_LOAD_H

#include "sample.h"

/* One with O_DIRECT, and one without. */
#define LOAD_WORKERS 2

struct load_worker {
	/* The write that may or may not have been done when the worker is killed. */
	_Alignas(BLOCK) unsigned char bytes[BLOCK];
	_Atomic size_t offset;

	struct sample file;
	struct rng rng;
	int flags;
	pid_t pid;
	_Atomic bool stop;
	_Atomic uint64_t rounds;
	_Atomic uint64_t bypassed; /* rounds in which no call fell back */
};

/* In shared memory. Any call that fails, or reads other bytes than were written, ends a worker. */
struct load {
	struct load_worker workers[LOAD_WORKERS];
};

/* Makes the files in the current directory. Returns once every worker is bypassing. */
struct load *load_start(void);
/* Each returns once every worker has done more rounds: on either path, or all bypassed. */
void load_await_progress(struct load *load);
void load_await_bypass(struct load *load);
/* Sends SIGKILL, checks that no completed write is lost, and starts new workers. */
void load_kill_and_restart(struct load *load);
/* The workers must end well, their files hold every write, and test_disk become idle. */
void load_finish(struct load *load);

#endif /* MONETA_TESTS_LOAD_H */
