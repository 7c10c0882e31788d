// SPDX-License-Identifier: MIT

#include "spawn.h"

#include <fcntl.h>
#include <grp.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>

/* Otherwise cmocka would catch a child's failure, and run the remaining tests in it too. */
static pid_t fork_from_test(void)
{
	static const int caught[] = { SIGFPE, SIGILL, SIGSEGV, SIGBUS, SIGSYS };
	pid_t pid;

	fflush(NULL);
	pid = must(fork());
	if (pid)
		return pid;
	setenv("CMOCKA_TEST_ABORT", "1", 1);
	for (size_t i = 0; i < ARRAY_SIZE(caught); i++)
		signal(caught[i], SIG_DFL);
	return 0;
}

pid_t spawn(void (*function)(void *), void *argument)
{
	pid_t pid = fork_from_test();

	if (pid)
		return pid;
	function(argument);
	fflush(NULL);
	_exit(0);
}

void spawn_wait(pid_t pid)
{
	int status;

	must(waitpid(pid, &status, 0));
	require(!status, "a child ended with wait status %#x", status);
}

bool is_running(pid_t child)
{
	siginfo_t info = { 0 };

	must(waitid(P_PID, child, &info, WEXITED | WNOHANG | WNOWAIT));
	return !info.si_pid;
}

void become_user(uid_t user)
{
	must(setgroups(0, NULL));
	must(setgid(TEST_GROUP));
	must(setuid(user));
}

struct user_call {
	uid_t user;
	void (*function)(void *);
	void *argument;
};

static void call_as_user(void *argument)
{
	const struct user_call *call = argument;

	become_user(call->user);
	call->function(call->argument);
}

void run_as_user(uid_t user, void (*function)(void *), void *argument)
{
	spawn_wait(spawn(call_as_user, &(struct user_call){ user, function, argument }));
}

void run_program(const char *const argv[], char *output, size_t size)
{
	FILE *captured = tmpfile();
	pid_t pid;

	require(captured, "tmpfile: %s", strerror(errno));
	pid = fork_from_test();
	if (!pid) {
		if (output)
			must(dup2(fileno(captured), STDOUT_FILENO));
		execvp(argv[0], (char *const *)argv);
		fail_msg("cannot run %s: %s", argv[0], strerror(errno));
	}
	spawn_wait(pid);
	if (output)
		output[must(pread(fileno(captured), output, size - 1, 0))] = '\0';
	fclose(captured);
}

void restart_preloaded(char **argv)
{
	const char *build = getenv("MONETA_BUILD");
	char library[PATH_MAX];

	require(build, "MONETA_BUILD is not set; use 'make test-guest'");
	snprintf(library, sizeof(library), "%s/lib/moneta/libmoneta-preload.so", build);
	if (!strcmp(getenv("LD_PRELOAD") ?: "", library)) {
		unsetenv("LD_PRELOAD");
		return;
	}
	must(setenv("LD_PRELOAD", library, 1));
	must(execv("/proc/self/exe", argv));
}
