// SPDX-License-Identifier: MIT
/*
 * Takes numbered files through a life in the current directory: created, grown by
 * appends, mostly past promotion, renamed, and later unlinked while open. Each
 * also adds a block to a log. It syncs every third, and prints its number.
 * Afterwards it can tell whether a crash has lost or mixed up anything.
 */

#include <dirent.h>
#include <err.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#define BLOCK	   4096L
#define MOST_BYTES (20 * BLOCK)
#define ALIVE	   8
#define SYNC_EVERY 3

static _Alignas(BLOCK) unsigned char contents[MOST_BYTES], found[MOST_BYTES];

/* No byte is zero. Returns the file's size. */
static long make_contents(long number)
{
	for (long i = 0; i < MOST_BYTES; i += 512)
		memset(contents + i, 1 + (int)((number * 31 + i / 512) % 255), 512);
	return 1 + number * 7919 % (MOST_BYTES - BLOCK);
}

static const char *name_of(const char *stem, long number)
{
	static char names[2][32];
	static int turn;

	turn = !turn;
	snprintf(names[turn], sizeof(names[turn]), "%s-%ld", stem, number);
	return names[turn];
}

static long must(long result, const char *what)
{
	if (result < 0)
		err(1, "%s", what);
	return result;
}

static void live(long number, int log)
{
	long size = make_contents(number);
	long step = number % 4 ? BLOCK : 3000;
	int fd = must(open(name_of("new", number), O_WRONLY | O_CREAT | O_EXCL, 0644), "create");

	for (long at = 0; at < size;)
		at += must(write(fd, contents + at, MIN(step, size - at)), "append");
	must(rename(name_of("new", number), name_of("file", number)), "rename");
	if (write(log, contents, BLOCK) != BLOCK)
		err(1, "log");
	if (number % SYNC_EVERY == 0) {
		must(fdatasync(log), "sync");
		must(fsync(fd), "sync");
		printf("%ld\n", number);
		fflush(stdout);
		fdatasync(STDOUT_FILENO);
	}
	close(fd);
}

static _Noreturn void work(void)
{
	int log = must(open("log", O_WRONLY | O_CREAT | O_EXCL | O_APPEND, 0644), "log");
	int unlinked = -1;

	for (long number = 1;; number++) {
		live(number, log);
		if (number <= ALIVE)
			continue;
		if (unlinked >= 0)
			close(unlinked);
		unlinked = must(open(name_of("file", number - ALIVE), O_RDONLY), "open");
		must(unlink(name_of("file", number - ALIVE)), "unlink");
	}
}

/* What is there must be right, and growing the file must bring nothing to light. */
static void check_file(const char *name, long number, bool synced)
{
	long size = make_contents(number);
	int fd = must(open(name, O_RDWR), name);
	long length = must(lseek(fd, 0, SEEK_END), name);

	if (length > size || (synced && length < size))
		errx(1, "%s has %ld bytes of %ld", name, length, size);
	memset(contents + length, 0, MOST_BYTES - length);
	must(ftruncate(fd, MOST_BYTES), name);
	if (pread(fd, found, MOST_BYTES, 0) != MOST_BYTES ||
	    memcmp(found, contents, MOST_BYTES) != 0)
		errx(1, "%s has the wrong bytes", name);
	close(fd);
}

static void check_log(long synced)
{
	int fd = must(open("log", O_RDONLY), "log");
	long blocks = 0, length;

	while ((length = must(read(fd, found, BLOCK), "log"))) {
		make_contents(++blocks);
		if (length != BLOCK || memcmp(found, contents, BLOCK) != 0)
			errx(1, "block %ld of the log is wrong", blocks);
	}
	if (blocks < synced)
		errx(1, "the log has %ld blocks, and %ld were synced", blocks, synced);
	close(fd);
}

/* Names change in order, so those that are there must be of one moment. */
static void check(long synced)
{
	long lowest = synced, highest = 0, count = 0;
	DIR *listing = opendir(".");
	const struct dirent *entry;

	if (!listing)
		err(1, "opendir");
	while ((entry = readdir(listing))) {
		const char *dash = strchr(entry->d_name, '-');
		long number = dash ? strtol(dash + 1, NULL, 10) : 0;

		if (!number)
			continue;
		if (number <= synced && entry->d_name[0] != 'f')
			errx(1, "%s was renamed before a sync", entry->d_name);
		check_file(entry->d_name, number, number <= synced && number % SYNC_EVERY == 0);
		lowest = MIN(lowest, number);
		highest = MAX(highest, number);
		count++;
	}
	closedir(listing);
	if (highest < synced || count != highest - lowest + 1 || count < MIN(highest, ALIVE) ||
	    count > ALIVE + 1)
		errx(1, "there are %ld files from %ld to %ld, and %ld was synced", count, lowest,
		     highest, synced);
	check_log(synced);
}

int main(int argc, char **argv)
{
	if (argc < 3 || argc != (strcmp(argv[1], "work") ? 4 : 3))
		errx(2, "usage: dfs_churn work DIRECTORY | check DIRECTORY LAST_SYNCED");
	must(chdir(argv[2]), argv[2]);
	if (argc == 3)
		work();
	check(strtol(argv[3], NULL, 10));
	return 0;
}
