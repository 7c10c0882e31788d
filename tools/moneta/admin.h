/* SPDX-License-Identifier: MIT */
/* Makes a change to the machine one step: alone, and never cut off half way. */
#ifndef MONETA_TOOL_ADMIN_H
#define MONETA_TOOL_ADMIN_H

#include <signal.h>

/* `command` is the name of the subcommand. Explains its failure. */
int admin_require_root(const char *command);
/*
 * Takes the lock /run/NAME.lock with flock(), until the process exits.
 * Explains its failures, except -EWOULDBLOCK.
 */
int admin_lock(const char *name, int operation);

/*
 * Checks for root, waits for other changes to finish, and holds back the
 * signals that would end the process. Explains its failures.
 */
int admin_begin(const char *command);
/* The signals that are held back. */
const sigset_t *admin_signals(void);
/* Returns -EINTR once one of them has arrived: the time to undo. */
int admin_interrupted(void);
/* Returns the exit status for `err`. After a failure, a signal that was held back is fatal. */
int admin_end(int err);

#endif /* MONETA_TOOL_ADMIN_H */
