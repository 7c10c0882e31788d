// SPDX-License-Identifier: MIT
/*
 * Applies the log of dm-log-writes to an image, from one mark to another, and
 * prints how many flushes and FUA writes that took in. The target logs a write
 * only once a flush or FUA has made it safe, so the image is what a disk would
 * hold that lost its whole cache at the mark.
 */

#include <endian.h>
#include <err.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define LOG_MAGIC 0x6a736677736872ULL
#define SECTOR	  512

enum {
	FLUSH = 1,
	FUA = 2,
	DISCARD = 4,
	MARK = 8,
};

struct header {
	uint64_t magic, version, entries;
	uint32_t sector_size;
};

/* The data of a write follows in the next sectors. */
struct entry {
	uint64_t sector, sectors, flags, mark_length;
	char mark[SECTOR - 4 * sizeof(uint64_t)];
};

static void read_log(int log, void *buffer, size_t length, off_t at)
{
	if (pread(log, buffer, length, at) != (ssize_t)length)
		errx(1, "the log ends early");
}

/* Zeros are left as holes, so that the image is quick to copy. */
static void apply(int log, off_t from, int image, off_t to, size_t length)
{
	static char data[1 << 16], zeros[sizeof(data)];

	for (size_t run; length; length -= run, from += (off_t)run, to += (off_t)run) {
		bool failed;

		run = length < sizeof(data) ? length : sizeof(data);
		read_log(log, data, run, from);
		if (memcmp(data, zeros, run) != 0)
			failed = pwrite(image, data, run, to) != (ssize_t)run;
		else
			failed = fallocate(image, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, to,
					   (off_t)run);
		if (failed)
			err(1, "cannot write the image");
	}
}

static bool is_mark(const struct entry *entry, const char *name)
{
	return le64toh(entry->flags) & MARK && !strncmp(entry->mark, name, sizeof(entry->mark));
}

static void replay(int log, uint64_t entries, int image, const char *first, const char *last)
{
	unsigned int flushes = 0, fuas = 0;
	bool started = !*first;
	struct entry entry;

	for (off_t at = SECTOR; entries--;) {
		uint64_t flags, length;

		read_log(log, &entry, sizeof(entry), at);
		if (is_mark(&entry, last)) {
			printf("%u %u\n", flushes, fuas);
			return;
		}
		flags = le64toh(entry.flags);
		length = flags & DISCARD ? 0 : le64toh(entry.sectors) * SECTOR;
		if (started) {
			apply(log, at + SECTOR, image, (off_t)le64toh(entry.sector) * SECTOR,
			      length);
			flushes += !!(flags & FLUSH);
			fuas += !!(flags & FUA);
		}
		started |= is_mark(&entry, first);
		at += SECTOR + (off_t)length;
	}
	errx(1, "the log has no mark '%s'", last);
}

int main(int argc, char **argv)
{
	struct header header;
	int log, image;

	if (argc != 5)
		errx(2, "usage: replay_writes LOG IMAGE FIRST_MARK|'' LAST_MARK");
	log = open(argv[1], O_RDONLY);
	image = open(argv[2], O_WRONLY);
	if (log < 0 || image < 0)
		err(1, "%s", argv[log < 0 ? 1 : 2]);
	read_log(log, &header, sizeof(header), 0);
	if (le64toh(header.magic) != LOG_MAGIC || le32toh(header.sector_size) != SECTOR)
		errx(1, "%s is no log of 512-byte sectors", argv[1]);
	replay(log, le64toh(header.entries), image, argv[3], argv[4]);
	return 0;
}
