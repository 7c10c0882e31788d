/* SPDX-License-Identifier: MIT */
/*
 * Reads a text file line by line, however it was saved: UTF-8, UTF-16, UTF-32 or a legacy code
 * page, with any line ending. It holds one buffer, so a file may be a pipe, and of any length.
 * Every call explains its failures.
 */
#ifndef MONETA_TOOL_READER_H
#define MONETA_TOOL_READER_H

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define READER_MAX_LINE 4096
#define READER_BUFFER	65536

struct reader {
	const char *name;
	uint64_t line;	   /* the number of the one last returned */
	uint64_t position; /* bytes taken from the file */
	uint64_t size;	   /* 0 if unknown */

	/* private: */
	int fd;
	unsigned int width; /* bytes in a code unit */
	bool big_endian, ended, after_return;
	size_t start, end; /* what is left of `text` */
	size_t undecoded;  /* bytes in `raw` */
	unsigned char raw[READER_BUFFER / 2];
	char text[READER_BUFFER + READER_MAX_LINE + 1];
};

/* "-" is standard input. `path` must outlive the reader. */
int reader_open(struct reader *reader, const char *path);
void reader_close(struct reader *reader);

/*
 * Returns 1 and the next line that is not blank, or 0 at the end. The line is the caller's to
 * change until the next call. Typographic blanks, quotes, dashes and the micro sign come as ASCII.
 */
int reader_next(struct reader *reader, char **line);

struct line_copy {
	char text[READER_MAX_LINE + 1];
};

/* For trying a way to split a line that is still needed. */
struct line_copy line_copy(const char *line);

/* Says "NAME, line N: ...". */
void reader_say(const struct reader *reader, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
#define reader_fail(reader, ...) (reader_say(reader, __VA_ARGS__), -EINVAL)

#endif /* MONETA_TOOL_READER_H */
