// SPDX-License-Identifier: MIT
/*
 * Overwrites the slots of a file in turn with numbered records, and prints each
 * number once it is synced. Afterwards it can tell whether any of them was lost.
 *
 * Half of the slots are whole blocks, and the others share their sectors. Every
 * third record is synced by O_DSYNC, and the others by fdatasync().
 */

#include <err.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SLOTS	  64
#define BLOCK	  4096
#define ODD_SIZE  700
#define FILE_SIZE (SLOTS * BLOCK)

struct record {
	_Alignas(BLOCK) unsigned char bytes[BLOCK];
	off_t offset;
	ssize_t length;
};

/* Records are numbered from one. Before that, a slot holds zeros. */
static void make_record(struct record *record, long number)
{
	long slot = (number + SLOTS) % SLOTS;
	unsigned short seed[3] = { number, number >> 16, 1 };

	record->length = slot % 2 ? ODD_SIZE : BLOCK;
	record->offset = (slot % 2 ? FILE_SIZE / 2 : 0) + slot / 2 * record->length;
	memset(record->bytes, 0, record->length);
	for (ssize_t i = 0; number > 0 && i < record->length; i += sizeof(int)) {
		int word = (int)jrand48(seed);

		memcpy(record->bytes + i, &word, sizeof(word));
	}
}

static int open_file(const char *path, int flags)
{
	int fd = open(path, flags, 0644);

	if (fd < 0)
		err(1, "%s", path);
	return fd;
}

static void create(const char *path)
{
	static const char zeros[FILE_SIZE];
	int fd = open_file(path, O_WRONLY | O_CREAT);

	if (write(fd, zeros, sizeof(zeros)) != sizeof(zeros) || syncfs(fd))
		err(1, "%s", path);
	posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
}

static void write_records(const char *path, long first, long last, int sync)
{
	int plain = open_file(path, O_RDWR), synced = open_file(path, O_RDWR | O_DSYNC);
	static struct record record;

	for (long number = first; number <= last; number++) {
		int fd = sync && number % 3 == 0 ? synced : plain;

		make_record(&record, number);
		if (pwrite(fd, record.bytes, record.length, record.offset) != record.length ||
		    (sync && fd == plain && fdatasync(fd)))
			err(1, "record %ld", number);
		printf("%ld\n", number);
		fflush(stdout);
		/* The guest caches what it writes to the host. */
		fdatasync(STDOUT_FILENO);
	}
}

/* The record after the last one that was reported may be there, in whole or in part. */
static void check(const char *path, long last)
{
	static struct record expected, next;
	int fd = open_file(path, O_RDONLY);
	unsigned char found[BLOCK];

	for (long number = last - SLOTS + 1; number <= last; number++) {
		make_record(&expected, number);
		make_record(&next, number == last - SLOTS + 1 ? last + 1 : number);
		if (pread(fd, found, expected.length, expected.offset) != expected.length)
			errx(1, "cannot read record %ld", number);
		for (ssize_t i = 0; i < expected.length; i++)
			if (found[i] != expected.bytes[i] && found[i] != next.bytes[i])
				errx(1, "record %ld of %ld is lost, at its byte %zd", number, last,
				     i);
	}
}

int main(int argc, char **argv)
{
	long first = argc > 3 ? strtol(argv[3], NULL, 10) : 1;
	long last = argc > 4 ? strtol(argv[4], NULL, 10) : LONG_MAX - 1;

	if (argc == 3 && !strcmp(argv[1], "create"))
		create(argv[2]);
	else if (argc >= 3 && (!strcmp(argv[1], "write") || !strcmp(argv[1], "write-unsynced")))
		write_records(argv[2], first, last, !strcmp(argv[1], "write"));
	else if (argc == 4 && !strcmp(argv[1], "check"))
		check(argv[2], first);
	else
		errx(2, "usage: sync_writer create FILE | write[-unsynced] FILE [FIRST [LAST]] | "
			"check FILE LAST");
	return 0;
}
