/* SPDX-License-Identifier: MIT */
/* Running parts of a test in other processes. */
#ifndef MONETA_TESTS_SPAWN_H
#define MONETA_TESTS_SPAWN_H

#include <sys/types.h>

#include "testing.h"

/* An ordinary user, whose group may open the channels of the tests' devices. */
#define TEST_USER  4321
#define TEST_GROUP 4321

/* @function may use assertions: one that fails there fails spawn_wait(). */
pid_t spawn(void (*function)(void *), void *argument);
void spawn_wait(pid_t pid);
/* A child that has ended is left to be waited for. */
bool is_running(pid_t child);

/* Gives up root for good, and has TEST_GROUP alone. */
void become_user(uid_t user);
/* Runs @function in a child that has no privilege, and waits for it. */
void run_as_user(uid_t user, void (*function)(void *), void *argument);

/* Runs a program, which must succeed. Its output goes to @output, unless that is NULL. */
void run_program(const char *const argv[], char *output, size_t size);

/* Call first in main(). Restarts the test under the preload library; what it runs is not. */
void restart_preloaded(char **argv);

#endif /* MONETA_TESTS_SPAWN_H */
