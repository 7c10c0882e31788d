// SPDX-License-Identifier: MIT
/* fsck.dfs: the command line, and what the passes share. */

#include <endian.h>
#include <err.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "check.h"
#include "tools/moneta/size.h"

#define BATCH 64

static const char usage[] =
	"Usage: fsck.dfs [-n | -y] DEVICE\n"
	"\n"
	"Check a DFS file system that is not mounted. A crash leaves nothing to repair.\n"
	"\n"
	"  -n, --check   change nothing (the default; -a and -p are the same)\n"
	"  -y, --repair  repair; this removes what is damaged\n"
	"\n"
	"Exit status: 0 clean, 1 repaired, 4 damaged, 8 could not check, 16 bad usage.\n";

bool problem(struct check *check, const char *format, ...)
{
	va_list arguments;

	printf("%s: ", check->volume.path);
	va_start(arguments, format);
	vprintf(format, arguments);
	va_end(arguments);
	puts(check->repair ? "" : "? no");
	check->problems++;
	return check->repair;
}

/* Makes room for one more item in an array of @count, which only this function has allocated. */
void *grow_array(void *array, size_t count, size_t size)
{
	if (!powerof2(count))
		return array;
	array = reallocarray(array, count ? 2 * count : 1, size);
	if (!array)
		errx(FSCK_FAILED, "out of memory");
	return array;
}

void walk_records(struct check *check, uint64_t start, uint64_t end,
		  void (*visit)(struct check *, uint64_t, const union dfs_record *, void *),
		  void *context)
{
	union dfs_record records[BATCH] __attribute__((aligned(DFS_SECTOR_SIZE)));
	const struct volume *volume = &check->volume;
	uint64_t run = 0;

	while (run || (run = volume_next_held(volume, &start, end))) {
		unsigned int count = MIN(run, BATCH);
		bool all_read = volume_read(volume, start, records, count);

		for (unsigned int i = 0; i < count; i++) {
			if (!all_read && !volume_read(volume, start + i, &records[i], 1))
				memset(&records[i], 0, sizeof(records[i]));
			visit(check, start + i, &records[i], context);
		}
		start += count;
		run -= count;
	}
}

static void parse_options(int argc, char **argv, struct check *check)
{
	static const struct option names[] = {
		{ "check", no_argument, NULL, 'n' },
		{ "repair", no_argument, NULL, 'y' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 },
	};
	bool forbidden = false;
	int option;

	/* fsck(8) and boot scripts pass -a, -p and -f. The check is always a full one. */
	while ((option = getopt_long(argc, argv, "nyapfh", names, NULL)) != -1) {
		if (option == 'h')
			fputs(usage, stdout);
		if (option == 'h' || option == '?')
			exit(option == 'h' ? FSCK_CLEAN : FSCK_USAGE);
		check->repair |= option == 'y';
		forbidden |= option == 'n';
	}
	if (check->repair && forbidden)
		errx(FSCK_USAGE, "-n and -y exclude each other");
	if (argc - optind != 1)
		errx(FSCK_USAGE, "name one device; see 'fsck.dfs --help'");
	check->volume.path = argv[optind];
}

static void read_super(struct check *check, union dfs_record *record)
{
	struct volume *volume = &check->volume;
	const char *wrong;

	if (!volume_read(volume, DFS_SUPER_SECTOR, record, 1))
		err(FSCK_FAILED, "cannot read the superblock of %s", volume->path);
	wrong = dfs_check_super(record, volume->sectors, &volume->layout);
	if (wrong)
		errx(FSCK_FAILED, "cannot check %s: %s", volume->path, wrong);
	check->hash_key[0] = le64toh(record->super.hash_key[0]);
	check->hash_key[1] = le64toh(record->super.hash_key[1]);
}

static void summarise(const struct check *check, const struct dfs_super *super)
{
	const struct volume *volume = &check->volume;
	uint64_t held = volume_count_held(volume, 0, volume->sectors);
	size_t pending = 0;

	for (size_t i = 0; i < check->nr_files; i++)
		pending += check->files[i].pending;
	printf("%s", volume->path);
	if (super->label[0])
		printf(" (%.*s)", DFS_LABEL_MAX, super->label);
	if (!check->problems)
		printf(": clean");
	else
		printf(": %" PRIu64 " %s", check->problems,
		       check->repair ? "repaired" : "to repair");
	printf(", %zu files, %zu pending, %" PRIu64 " sectors (%s)\n", check->nr_files, pending,
	       held, size_format(held * DFS_SECTOR_SIZE).text);
}

int main(int argc, char **argv)
{
	union dfs_record super __attribute__((aligned(DFS_SECTOR_SIZE)));
	struct check check = { .volume.failure_status = FSCK_FAILED };

	parse_options(argc, argv, &check);
	volume_open(&check.volume, check.repair);
	read_super(&check, &super);

	check_inodes(&check);
	check_names(&check);
	check_space(&check);
	check_links(&check);

	summarise(&check, &super.super);
	volume_close(&check.volume, check.repair);
	free(check.files);
	if (!check.problems)
		return FSCK_CLEAN;
	return check.repair ? FSCK_REPAIRED : FSCK_DAMAGED;
}
