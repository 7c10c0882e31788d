// SPDX-License-Identifier: MIT
/* Looking into an ELF file or a script, whatever it holds. */

#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "fuzz.h"

/* Every path leads to the input, so that a script's first line names no file of this machine. */
static char input[32];
#define INPUT(path)	       ((void)strlen(path), input)
#define access(path, mode)     access(INPUT(path), mode)
#define getxattr(path, ...)    getxattr(INPUT(path), __VA_ARGS__)
#define open(path, flags)      open(INPUT(path), flags)
#define stat(path, status)     stat(INPUT(path), status)
#define statvfs(path, figures) statvfs(INPUT(path), figures)
#include "tools/moneta/program.c"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	int fd = memfd_create("program", 0);
	bool is_elf = size >= sizeof(ElfW(Ehdr)) && !memcmp(data, ELFMAG, SELFMAG);
	ssize_t written = write(fd, data, size);
	const char *obstacle;

	assert(written == (ssize_t)size);
	snprintf(input, sizeof(input), "/proc/self/fd/%d", fd);
	obstacle = program_preload_obstacle(input);
	assert(is_elf || !obstacle);
	assert(!is_elf || data[EI_CLASS] == NATIVE_CLASS || obstacle);
	close(fd);
	return 0;
}
