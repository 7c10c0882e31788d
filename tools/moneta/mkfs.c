// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "admin.h"
#include "child.h"
#include "command.h"
#include "message.h"
#include "mkfs.h"
#include "program.h"
#include "size.h"

#define MAX_ARGUMENTS 8

/*
 * On a device that reads as zeros there is nothing to discard, and no inode table to clear.
 * Left to itself, mkfs.ext4 gives a small device blocks of 1 KiB.
 */
static const struct mkfs types[] = {
	{ "xfs", "xfsprogs", 300 << 20, NULL, "-f", { "-K" }, false },
	{ "ext4",
	  "e2fsprogs",
	  0,
	  "-b4096",
	  "-F",
	  { "-E", "nodiscard,assume_storage_prezeroed=1" },
	  false },
	{ "dfs", "moneta", 0, NULL, "-f", { NULL }, true },
};

const struct mkfs *mkfs_find(const char *type)
{
	for (size_t i = 0; i < ARRAY_SIZE(types); i++)
		if (strcasecmp(type, types[i].type) == 0)
			return &types[i];
	return NULL;
}

static int find_program(const struct mkfs *mkfs, struct path *program)
{
	struct path name = path_format("mkfs.%s", mkfs->type);

	/* `su` without a dash keeps a PATH that has no sbin, and a build need not be on it. */
	if (program_find(name.text, NULL, program) &&
	    program_find(name.text, "/usr/sbin:/sbin", program) &&
	    program_find(name.text, path_of_shipped("../../sbin").text, program) &&
	    program_find(name.text, path_of_shipped("../../bin").text, program))
		return fail(-ENOENT, "%s is missing; install the package %s", name.text,
			    mkfs->package);
	return 0;
}

int mkfs_check(const struct mkfs *mkfs, uint64_t size)
{
	struct path program;

	if (size < mkfs->min_size)
		return fail(-EINVAL, "%s needs at least %s; raise --size, or use --mkfs ext4",
			    mkfs->type, size_format(mkfs->min_size).text);
	return find_program(mkfs, &program);
}

static void add_options(const char **argv, const struct mkfs *mkfs, const char *node,
			enum mkfs_target target)
{
	*argv++ = "-q";
	if (mkfs->block_size)
		*argv++ = mkfs->block_size;
	if (target == MKFS_OVERWRITE)
		*argv++ = mkfs->force;
	for (size_t i = 0; target == MKFS_ZEROED && i < ARRAY_SIZE(mkfs->zeroed); i++)
		if (mkfs->zeroed[i])
			*argv++ = mkfs->zeroed[i];
	*argv = node;
}

static _Noreturn void exec_mkfs(const char **argv, int log)
{
	sigprocmask(SIG_UNBLOCK, admin_signals(), NULL);
	dup2(log, STDOUT_FILENO);
	dup2(log, STDERR_FILENO);
	execv(argv[0], (char **)argv);
	dprintf(STDERR_FILENO, "%m\n");
	_exit(EXIT_FAILURE);
}

/* The cause comes first; mkfs.xfs follows it with pages of usage. */
static int explain_failure(const char *program, int status, int log)
{
	char text[256] = "", *line = text;

	if (WIFSIGNALED(status))
		return fail(-EIO, "%s was killed: %s", program, strsignal(WTERMSIG(status)));
	if (pread(log, text, sizeof(text) - 1, 0) > 0)
		line += strspn(text, " \n");
	line[strcspn(line, "\n")] = '\0';
	return fail(-EIO, "%s failed with status %d%s%s", program, WEXITSTATUS(status),
		    *line ? ": " : "", line);
}

static int run_logged(const char **argv, int log)
{
	const char *program = argv[0];
	struct child child;
	pid_t pid = child_fork(&child, admin_signals());
	int status;

	if (pid < 0)
		return fail(pid, "cannot start %s: %s", program, strerror(-pid));
	if (pid == 0)
		exec_mkfs(argv, log);
	status = child_wait(&child);
	if (child.last_signal) {
		/* Pending again, for admin_end(). */
		raise(child.last_signal);
		return -EINTR;
	}
	if (admin_interrupted())
		return -EINTR;
	return status ? explain_failure(program, status, log) : 0;
}

int mkfs_run(const struct mkfs *mkfs, const char *node, enum mkfs_target target)
{
	struct path program;
	const char *argv[MAX_ARGUMENTS] = { program.text };
	int log, err = find_program(mkfs, &program);

	if (err)
		return err;
	log = memfd_create("mkfs", MFD_CLOEXEC);
	if (log < 0)
		return fail(-errno, "cannot start %s: %m", program.text);
	add_options(argv + 1, mkfs, node, target);
	err = run_logged(argv, log);
	close(log);
	return err;
}
