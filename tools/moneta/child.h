/* SPDX-License-Identifier: MIT */
/* Runs a child process, and passes signals on to it. */
#ifndef MONETA_TOOL_CHILD_H
#define MONETA_TOOL_CHILD_H

#include <signal.h>
#include <sys/types.h>

struct child {
	pid_t pid;
	sigset_t awaited;
	int last_signal; /* the last one that the parent received, or zero */
};

/*
 * Like fork(), but returns -errno. `forwarded` stays blocked in the parent, so
 * that it can clean up. The child has the caller's signal state, and dies with it.
 */
pid_t child_fork(struct child *child, const sigset_t *forwarded);
/* Returns the child's wait status. */
int child_wait(struct child *child);
/* Returns the exit status in a wait status, or dies by the signal in it. */
int child_mirror_status(int status);

#endif /* MONETA_TOOL_CHILD_H */
