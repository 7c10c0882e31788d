/* SPDX-License-Identifier: MIT */
/* The usual start of a test under the preload library: an open file whose calls bypass already. */
#ifndef MONETA_TESTS_WARM_H
#define MONETA_TESTS_WARM_H

#include "bypassed.h"
#include "spawn.h"

struct warm {
	struct rng rng;
	struct sample file; /* named "file", in one extent */
	int fd;
};

static inline struct warm warm_start(size_t size)
{
	struct warm w = { .rng = rng_start() };

	w.file = sample_create(&w.rng, "file", size);
	w.fd = sample_open(&w.file, O_RDWR);
	bypassed_pread(&w.file, w.fd, 1, 0);
	return w;
}

/* A write and a read through @fd, which is a descriptor of the file, must bypass. */
static inline void warm_check(struct warm *w, int fd)
{
	bypassed_pwrite(&w->file, &w->rng, fd, 300, 1000);
	bypassed_pread(&w->file, fd, 500, 900);
}

/* The same for a child of spawn(). */
static inline void warm_check_own(void *warm)
{
	warm_check(warm, ((struct warm *)warm)->fd);
}

static inline void warm_finish(const struct warm *w)
{
	sample_verify(&w->file);
	close(w->fd);
}

/* Defines a test that runs in a process of its own, which it may ruin. Its argument is `w`. */
#define WARM_TEST(name, size)                          \
	static void name##_body(struct warm *w);       \
	static void name##_child(void *unused)         \
	{                                              \
		struct warm w = warm_start(size);      \
                                                       \
		(void)unused;                          \
		name##_body(&w);                       \
		warm_finish(&w);                       \
	}                                              \
	TEST(name)                                     \
	{                                              \
		spawn_wait(spawn(name##_child, NULL)); \
	}                                              \
	static void name##_body(struct warm *w)

#endif /* MONETA_TESTS_WARM_H */
