// SPDX-License-Identifier: MIT
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <link.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "program.h"

#define NATIVE_CLASS (sizeof(long) == 8 ? ELFCLASS64 : ELFCLASS32)

static bool is_executable(const char *path)
{
	struct stat st;

	return !stat(path, &st) && S_ISREG(st.st_mode) && !access(path, X_OK);
}

int program_find(const char *name, const char *directories, struct path *path)
{
	if (strchr(name, '/')) {
		*path = path_format("%s", name);
		return is_executable(name) ? 0 : -ENOENT;
	}
	if (!directories)
		directories = getenv("PATH");
	if (!directories)
		directories = "/bin:/usr/bin";
	for (;;) {
		int length = (int)strcspn(directories, ":");

		*path = path_format("%.*s%s%s", length, directories, length ? "/" : "", name);
		if (is_executable(path->text))
			return 0;
		if (!directories[length])
			return -ENOENT;
		directories += length + 1;
	}
}

/* The loader ignores LD_PRELOAD only if exec really changes the credentials. */
static bool gains_privilege(const char *path)
{
	struct statvfs fs;
	struct stat st;

	if (stat(path, &st) || statvfs(path, &fs) || (fs.f_flag & ST_NOSUID))
		return false;
	return ((st.st_mode & S_ISUID) && st.st_uid != getuid()) ||
	       ((st.st_mode & S_ISGID) && (st.st_mode & S_IXGRP) && st.st_gid != getgid()) ||
	       (getuid() != 0 && getxattr(path, "security.capability", NULL, 0) > 0);
}

static const char *elf_obstacle(int fd)
{
	ElfW(Ehdr) header;
	ElfW(Phdr) segment;

	if (pread(fd, &header, sizeof(header), 0) != sizeof(header) ||
	    memcmp(header.e_ident, ELFMAG, SELFMAG) != 0)
		return NULL;
	if (header.e_ident[EI_CLASS] != NATIVE_CLASS)
		return "is built for another word size; use a native build of it";
	for (size_t i = 0; i < header.e_phnum; i++) {
		off_t offset = (off_t)(header.e_phoff + i * sizeof(segment));

		if (pread(fd, &segment, sizeof(segment), offset) != sizeof(segment) ||
		    segment.p_type == PT_INTERP)
			return NULL;
	}
	return "is statically linked; use a dynamically linked build of it";
}

static const char *binary_obstacle(const char *path)
{
	const char *obstacle;
	int fd;

	if (gains_privilege(path))
		return "is setuid, setgid or has capabilities; run it as the user it becomes";
	fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	if (fd < 0)
		return NULL;
	obstacle = elf_obstacle(fd);
	close(fd);
	return obstacle;
}

const char *program_preload_obstacle(const char *path)
{
	char start[256], *interpreter;

	file_read(path, start, sizeof(start));
	if (strncmp(start, "#!", 2) != 0)
		return binary_obstacle(path);
	interpreter = start + 2 + strspn(start + 2, " \t");
	interpreter[strcspn(interpreter, " \t\n")] = '\0';
	if (is_executable(interpreter) && binary_obstacle(interpreter))
		return "has a static or setuid interpreter; run it with another one";
	return NULL;
}
