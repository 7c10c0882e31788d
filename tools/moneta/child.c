// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdbool.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "child.h"

pid_t child_fork(struct child *child, const sigset_t *forwarded)
{
	/* If SIGCHLD came to us ignored, the kernel would throw the status away. */
	const struct sigaction default_action = { .sa_handler = SIG_DFL };
	struct sigaction old_action;
	pid_t parent = getpid();
	sigset_t old_mask;

	*child = (struct child){ .awaited = *forwarded };
	sigaddset(&child->awaited, SIGCHLD);
	sigaction(SIGCHLD, &default_action, &old_action);
	sigprocmask(SIG_BLOCK, &child->awaited, &old_mask);
	child->pid = fork();
	if (child->pid)
		return child->pid < 0 ? -errno : child->pid;

	/* The one signal that cannot be passed on. */
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	if (getppid() != parent)
		raise(SIGKILL);
	sigaction(SIGCHLD, &old_action, NULL);
	sigprocmask(SIG_SETMASK, &old_mask, NULL);
	return 0;
}

/* A terminal signals the whole process group, except that a hang-up goes to the session leader. */
static bool child_got_it_too(const siginfo_t *info)
{
	if (info->si_signo == SIGHUP && getsid(0) == getpid())
		return false;
	return info->si_code == SI_KERNEL && info->si_signo != SIGALRM;
}

int child_wait(struct child *child)
{
	siginfo_t info;
	int status = 0;

	while (waitpid(child->pid, &status, WNOHANG) == 0) {
		if (sigwaitinfo(&child->awaited, &info) < 0 || info.si_signo == SIGCHLD)
			continue;
		child->last_signal = info.si_signo;
		if (!child_got_it_too(&info))
			kill(child->pid, info.si_signo);
	}
	return status;
}

int child_mirror_status(int status)
{
	sigset_t fatal;

	if (WIFEXITED(status))
		return WEXITSTATUS(status);
	/* Our core dump would overwrite the child's. */
	prctl(PR_SET_DUMPABLE, 0);
	signal(WTERMSIG(status), SIG_DFL);
	sigemptyset(&fatal);
	sigaddset(&fatal, WTERMSIG(status));
	sigprocmask(SIG_UNBLOCK, &fatal, NULL);
	raise(WTERMSIG(status));
	return 128 + WTERMSIG(status);
}
