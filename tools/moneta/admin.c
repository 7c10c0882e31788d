// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "admin.h"
#include "command.h"
#include "file.h"
#include "message.h"

static sigset_t held;

int admin_require_root(const char *command)
{
	if (geteuid() != 0)
		return fail(-EPERM, "'moneta %s' needs root; run it with sudo", command);
	return 0;
}

int admin_lock(const char *name, int operation)
{
	/* Not in /run/lock, where any user could make the file first and sit on it. */
	struct path path = path_format("/run/%s.lock", name);
	int opened = open(path.text, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	int fd, err;

	if (opened < 0)
		return fail(-errno, "cannot open %s: %m", path.text);
	/* It stays open, so it must not stand in for a closed standard stream. */
	fd = fcntl(opened, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
	err = fd < 0 || flock(fd, operation) ? -errno : 0;
	close(opened);
	if (err && err != -EWOULDBLOCK)
		say("cannot lock %s: %m", path.text);
	return err;
}

static void hold_signals(void)
{
	static const int signals[] = { SIGHUP, SIGINT, SIGQUIT, SIGPIPE, SIGTERM };
	struct sigaction action;

	sigemptyset(&held);
	/* A blocked signal becomes pending even if it is ignored, as under nohup. */
	for (size_t i = 0; i < ARRAY_SIZE(signals); i++)
		if (!sigaction(signals[i], NULL, &action) && action.sa_handler != SIG_IGN)
			sigaddset(&held, signals[i]);
	sigprocmask(SIG_BLOCK, &held, NULL);
}

int admin_begin(const char *command)
{
	int err = admin_require_root(command);

	if (!err)
		err = admin_lock("moneta", LOCK_EX);
	hold_signals();
	return err;
}

const sigset_t *admin_signals(void)
{
	return &held;
}

int admin_interrupted(void)
{
	sigset_t pending;

	sigpending(&pending);
	for (int number = 1; number < NSIG; number++)
		if (sigismember(&held, number) == 1 && sigismember(&pending, number) == 1)
			return -EINTR;
	return 0;
}

int admin_end(int err)
{
	if (!err)
		return EXIT_SUCCESS;
	sigprocmask(SIG_UNBLOCK, &held, NULL);
	return EXIT_FAILURE;
}
