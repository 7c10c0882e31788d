/* SPDX-License-Identifier: MIT */
/* The usual start of a test with raw commands: an unprivileged user holds a grant on a file. */
#ifndef MONETA_TESTS_SUBJECT_H
#define MONETA_TESTS_SUBJECT_H

#include "raw.h"
#include "sample.h"

struct subject {
	struct rng rng;
	struct sample file; /* in one extent */
	struct raw raw;
	struct raw_grant grant; /* of the whole file, which is open for reading and writing */
};

/* Runs @function as TEST_USER. Afterwards the file must hold just what the sample says. */
void subject_run(size_t file_size, void (*function)(struct subject *));

/* Defines a test that is nothing but such a function, whose argument is `s`. */
#define SUBJECT_TEST(name, file_size)                   \
	static void name##_as_user(struct subject *s);  \
	TEST(name)                                      \
	{                                               \
		subject_run(file_size, name##_as_user); \
	}                                               \
	static void name##_as_user(struct subject *s)

/* Each moves a range of the file through the grant, and must succeed. */
void subject_read(struct subject *s, size_t length, size_t offset);
void subject_write(struct subject *s, size_t length, size_t offset);

#endif /* MONETA_TESTS_SUBJECT_H */
