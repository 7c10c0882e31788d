/* SPDX-License-Identifier: MIT */
/* What the tests of DFS do to test_disk. Each needs root, and no file open on it. */
#ifndef MONETA_TESTS_DFS_H
#define MONETA_TESTS_DFS_H

#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <moneta/flash.h>

#include "disk.h"
#include "sample.h"
#include "spawn.h"

/* The default of mkfs.dfs. */
#define SMALL (32 * KIB)

static inline struct stat status_of(const char *path)
{
	struct stat status;

	must(lstat(path, &status));
	return status;
}

static inline uint64_t size_of(int fd)
{
	struct stat status;

	must(fstat(fd, &status));
	return status.st_size;
}

/* What the flash layer says, in bytes. */
static inline struct moneta_flash_info flash_info(void)
{
	struct moneta_flash_info info = { .size = sizeof(info) };
	int fd = must(open(test_disk.path, O_RDONLY));

	must(ioctl(fd, MONETA_IOC_FLASH_INFO, &info));
	close(fd);
	return info;
}

static inline int fsck_status(const char *option)
{
	pid_t pid = must(fork());
	int status;

	if (!pid) {
		execlp("fsck.dfs", "fsck.dfs", option, test_disk.path, NULL);
		_exit(127);
	}
	must(waitpid(pid, &status, 0));
	require(WIFEXITED(status), "fsck.dfs was killed by signal %d", WTERMSIG(status));
	return WEXITSTATUS(status);
}

/* Nothing more reaches the device. Files may stay open. */
static inline void crash(void)
{
	int fd = must(open(test_disk.mount, O_RDONLY));
	uint32_t no_flush = 2;

	must(ioctl(fd, _IOR('X', 125, uint32_t), &no_flush));
	close(fd);
}

/* Afterwards nothing comes from a cache. fsck.dfs must find nothing in between. */
static inline void remount_with(unsigned long flags)
{
	char directory[PATH_MAX];
	int status;

	require(getcwd(directory, sizeof(directory)), "getcwd: %s", strerror(errno));
	must(chdir("/"));
	/* A ring lets go of its files a little after it is closed. */
	wait_until(!umount(test_disk.mount));
	status = fsck_status("-n");
	must(mount(test_disk.path, test_disk.mount, "dfs", flags, NULL));
	must(chdir(directory));
	assert_int_equal(status, 0);
}

static inline void remount(void)
{
	remount_with(0);
}

static inline void assert_zeros(const void *bytes, size_t length)
{
	void *zeros = zalloc(length + 1);

	assert_bytes(bytes, zeros, length);
	free(zeros);
}

/* The file has just these bytes. */
static inline void assert_contents(int fd, const void *expected, size_t size)
{
	unsigned char *bytes = zalloc(size + 1);

	assert_int_equal(kernel_pread(fd, bytes, size + 1, 0), size);
	assert_bytes(bytes, expected, size);
	free(bytes);
}

#endif /* MONETA_TESTS_DFS_H */
