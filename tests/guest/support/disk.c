// SPDX-License-Identifier: MIT

#include "disk.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <moneta/control.h>

#include "spawn.h"

/* The least that XFS takes. */
#define DISK_SIZE   "300M"
#define DISK_PREFIX "/dev/" MONETA_DISK_NAME

struct disk test_disk;

static const char *backing_disk;

void disk_use_backing(const char *disk)
{
	backing_disk = disk;
}

/* Adds the options that say where the data goes, unless @options do. */
static void add_medium(const char **argv, const char *const *options)
{
	static char partition[32];

	for (; *options; options++)
		if (!strcmp(*options, "--backing"))
			return;
	argv[0] = backing_disk ? "--backing" : "--size";
	argv[1] = backing_disk ? partition : DISK_SIZE;
	if (!backing_disk)
		return;
	run_program((const char *[]){ "spare-partition", backing_disk, DISK_SIZE, NULL }, partition,
		    sizeof(partition));
	partition[strcspn(partition, "\n")] = '\0';
}

void disk_create_with(struct disk *disk, const char *file_system, const char *const *options)
{
	char directory[] = "mount.XXXXXX", group[16];
	const char *argv[32] = { "moneta",  "create",	 "--mkfs",  file_system,
				 "--mount", disk->mount, "--group", group };
	size_t count = 0;

	require(mkdtemp(directory) && realpath(directory, disk->mount), "mount point: %s",
		strerror(errno));
	snprintf(group, sizeof(group), "%d", TEST_GROUP);
	while (argv[count])
		count++;
	add_medium(argv + count, options);
	count += argv[count] ? 2 : 0;
	if (!strcmp(file_system, "dfs"))
		argv[count++] = "--flash";
	for (; *options; options++) {
		require(count < ARRAY_SIZE(argv) - 1, "too many options");
		argv[count++] = *options;
	}
	run_program(argv, disk->path, sizeof(disk->path));
	disk->path[strcspn(disk->path, "\n")] = '\0';
	require(!strncmp(disk->path, DISK_PREFIX, strlen(DISK_PREFIX)), "'%s' is no device",
		disk->path);
	disk->number = strtoul(disk->path + strlen(DISK_PREFIX), NULL, 10);
	disk->file_system = file_system;
}

void disk_create(struct disk *disk, const char *file_system)
{
	disk_create_with(disk, file_system, (const char *[]){ NULL });
}

void disk_destroy(const struct disk *disk)
{
	must(umount(disk->mount));
	must(rmdir(disk->mount));
	run_program((const char *[]){ "moneta", "destroy", disk->path, NULL }, NULL, 0);
}

static int open_attribute(const struct disk *disk, const char *group, const char *name, int flags)
{
	char path[PATH_MAX];
	int fd;

	snprintf(path, sizeof(path), "/sys/block/moneta%u/moneta/%s%s", disk->number, group, name);
	fd = open(path, flags);
	require(fd >= 0, "%s: %s", path, strerror(errno));
	return fd;
}

uint64_t disk_counter(const struct disk *disk, const char *name)
{
	int fd = open_attribute(disk, "", name, O_RDONLY);
	char text[32] = "";

	must(read(fd, text, sizeof(text) - 1));
	close(fd);
	return strtoull(text, NULL, 10);
}

void set_number(const char *setting, uint64_t value)
{
	int fd = open_attribute(&test_disk, "settings/", setting, O_WRONLY);
	char text[32];

	snprintf(text, sizeof(text), "%" PRIu64, value);
	must(write(fd, text, strlen(text)));
	close(fd);
}

void disk_peek(const struct disk *disk, uint64_t address, void *buffer, size_t length)
{
	size_t lead = address % MONETA_DEVICE_SIZE_UNIT;
	size_t size = roundup(lead + length, MONETA_DEVICE_SIZE_UNIT);
	char *blocks = aligned_alloc(MONETA_DEVICE_SIZE_UNIT, size);
	int fd = must(open(disk->path, O_RDONLY | O_DIRECT));

	require(blocks, "out of memory");
	assert_int_equal(pread(fd, blocks, size, address - lead), size);
	memcpy(buffer, blocks + lead, length);
	free(blocks);
	close(fd);
}

static int enter_empty_directory(void **state __attribute__((unused)))
{
	char name[] = "test.XXXXXX";

	return chdir(test_disk.mount) || !mkdtemp(name) || chmod(name, 01777) || chdir(name);
}

static int run_group(const struct CMUnitTest *tests, size_t count)
{
	struct CMUnitTest copies[count];
	char names[count][128];

	for (size_t i = 0; i < count; i++) {
		snprintf(names[i], sizeof(names[i]), "%s on %s", tests[i].name,
			 test_disk.file_system);
		copies[i] = tests[i];
		copies[i].name = names[i];
		copies[i].setup_func = tests[i].setup_func ?: enter_empty_directory;
	}
	return cmocka_run_group_tests_name(test_disk.file_system, copies, NULL, NULL);
}

int disk_run_tests(const struct CMUnitTest *tests, size_t count, const char *const *file_systems)
{
	int failed = 0;

	for (size_t i = 0; file_systems[i]; i++) {
		int status;
		pid_t pid;

		disk_create(&test_disk, file_systems[i]);
		/* In a child, so that what a failed test leaves open cannot keep the mount busy. */
		pid = must(fork());
		if (!pid)
			exit(run_group(tests, count) ? EXIT_FAILURE : EXIT_SUCCESS);
		must(waitpid(pid, &status, 0));
		failed |= status;
		disk_destroy(&test_disk);
	}
	return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
