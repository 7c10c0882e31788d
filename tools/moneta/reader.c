// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdarg.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "command.h"
#include "message.h"
#include "reader.h"

#define SIGNATURE_SIZE 4
#define END_OF_TEXT    0x1a /* DOS ends a file with it */

void reader_say(const struct reader *reader, const char *format, ...)
{
	char text[MESSAGE_MAX];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	say("%s, line %" PRIu64 ": %s", reader->name, reader->line, text);
}

static int read_raw(struct reader *reader)
{
	ssize_t length;

	do {
		length = read(reader->fd, reader->raw + reader->undecoded,
			      sizeof(reader->raw) - reader->undecoded);
	} while (length < 0 && errno == EINTR);
	if (length < 0)
		return fail(-EIO, "cannot read %s: %m", reader->name);
	reader->undecoded += length;
	reader->position += length;
	reader->ended = !length;
	return 0;
}

static int refuse_packed(const struct reader *reader)
{
	static const char *const signatures[][2] = {
		{ "\x1f\x8b", "is compressed: pipe it through zcat" },
		{ "\xfd\x37zX", "is compressed: pipe it through xzcat" },
		{ "\x28\xb5\x2f\xfd", "is compressed: pipe it through zstdcat" },
		{ "PK\x03\x04", "is a workbook or an archive: save it as CSV, or unpack it" },
		{ "\x07tae", "is a binary blktrace: pipe it through 'blkparse -i -'" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(signatures); i++)
		if (memcmp(reader->raw, signatures[i][0], strlen(signatures[i][0])) == 0)
			return fail(-EINVAL, "%s %s", reader->name, signatures[i][1]);
	return 0;
}

/* A byte-order mark stays in the text, and is dropped there like any other invisible character. */
static int detect_encoding(struct reader *reader)
{
	const unsigned char *raw = reader->raw;
	int err = 0;

	memset(reader->raw, ' ', SIGNATURE_SIZE);
	while (!err && !reader->ended && reader->undecoded < SIGNATURE_SIZE)
		err = read_raw(reader);
	reader->big_endian = !raw[0] || (raw[0] == 0xfe && raw[1] == 0xff);
	if (reader->big_endian)
		reader->width = raw[1] ? 2 : 4;
	else if (!raw[1] || (raw[0] == 0xff && raw[1] == 0xfe))
		reader->width = raw[2] || raw[3] ? 2 : 4;
	else
		reader->width = 1;
	return err ?: refuse_packed(reader);
}

int reader_open(struct reader *reader, const char *path)
{
	bool piped = strcmp(path, "-") == 0;
	struct stat status;
	int err;

	memset(reader, 0, offsetof(struct reader, raw));
	reader->name = piped ? "standard input" : path;
	reader->fd = piped ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
	if (reader->fd < 0)
		return fail(-ENOENT, "cannot open %s: %m", reader->name);
	if (!fstat(reader->fd, &status) && S_ISREG(status.st_mode))
		reader->size = status.st_size;
	err = detect_encoding(reader);
	if (err)
		reader_close(reader);
	return err;
}

void reader_close(struct reader *reader)
{
	close(reader->fd);
}

/* No format gives a meaning to a character beyond the first 65,536, so those become '?'. */
static char *put_utf8(char *out, uint32_t code)
{
	if (code > 0xffff || (code >= 0xd800 && code <= 0xdfff))
		code = '?';
	if (code < 0x80) {
		*out++ = (char)code;
		return out;
	}
	if (code < 0x800) {
		*out++ = (char)(0xc0 | code >> 6);
	} else {
		*out++ = (char)(0xe0 | code >> 12);
		*out++ = (char)(0x80 | (code >> 6 & 0x3f));
	}
	*out++ = (char)(0x80 | (code & 0x3f));
	return out;
}

static void decode(struct reader *reader)
{
	unsigned int width = reader->width;
	size_t whole = reader->undecoded / width * width;
	char *out = reader->text + reader->end;

	if (width == 1)
		out = mempcpy(out, reader->raw, whole);
	for (size_t at = 0; width > 1 && at < whole; at += width) {
		uint32_t code = 0;

		for (unsigned int i = 0; i < width; i++)
			code = code << 8 |
			       reader->raw[at + (reader->big_endian ? i : width - 1 - i)];
		out = put_utf8(out, code);
	}
	reader->end = out - reader->text;
	reader->undecoded -= whole;
	memmove(reader->raw, reader->raw + whole, reader->undecoded);
}

/* Called with at most a line's worth of text left, so that what it decodes always fits. */
static int refill(struct reader *reader)
{
	int err = reader->undecoded < reader->width ? read_raw(reader) : 0;

	reader->end -= reader->start;
	memmove(reader->text, reader->text + reader->start, reader->end);
	reader->start = 0;
	decode(reader);
	return err;
}

/* Returns the length of the ASCII that `*text` stands for, and moves past it. */
static size_t plain_character(const char **text, char *out)
{
	static const char *const forms[][2] = {
		{ "\ufeff", "" },   { "\u200b", "" },	{ "\u200e", "" },  { "\u00a0", " " },
		{ "\u202f", " " },  { "\u2009", " " },	{ "\u3000", " " }, { "\u00b5", "u" },
		{ "\u03bc", "u" },  { "\u039c", "u" },	{ "\u2212", "-" }, { "\u2013", "-" },
		{ "\u2011", "-" },  { "\u2018", "'" },	{ "\u2019", "'" }, { "\u201c", "\"" },
		{ "\u201d", "\"" }, { "\u201e", "\"" }, { "\xa0", " " },   { "\xb5", "u" },
	};
	unsigned char first = **text;
	size_t length = 1;

	for (size_t i = 0; first >= 0x80 && i < ARRAY_SIZE(forms); i++) {
		if (strncmp(*text, forms[i][0], strlen(forms[i][0])) == 0) {
			*text += strlen(forms[i][0]);
			*out = forms[i][1][0];
			return *out != '\0';
		}
	}
	while (first >= 0xc2 && ((*text)[length] & 0xc0) == 0x80)
		length++;
	memmove(out, *text, length);
	*text += length;
	return first == END_OF_TEXT ? 0 : length;
}

static int make_plain(const struct reader *reader, char *line, size_t length)
{
	const char *text = line;

	if (memchr(line, '\0', length))
		return reader_fail(reader, "there is a zero byte: this is not a text file");
	while (*text)
		line += plain_character(&text, line);
	*line = '\0';
	return 0;
}

/* Returns the length of the first line in the buffer, and sets *odd unless it is all ASCII. */
static size_t measure_line(struct reader *reader, bool *odd)
{
	const char *start = reader->text + reader->start, *text = start;

	reader->text[reader->end] = '\n';
	for (;; text++) {
		if ((signed char)*text >= ' ' || *text == '\t')
			continue;
		if (*text == '\n' || *text == '\r')
			return text - start;
		*odd = true;
	}
}

/* Has a whole line in the buffer, or the start of one that is too long, or the file's last bytes. */
static int buffer_line(struct reader *reader, size_t *length, bool *odd)
{
	for (;;) {
		int err;

		if (reader->after_return && reader->start < reader->end) {
			reader->start += reader->text[reader->start] == '\n';
			reader->after_return = false;
		}
		*length = measure_line(reader, odd);
		if (reader->start + *length < reader->end || *length > READER_MAX_LINE ||
		    (reader->ended && reader->undecoded < reader->width))
			return 0;
		err = refill(reader);
		if (err)
			return err;
	}
}

static int next_line(struct reader *reader, char **line)
{
	bool odd = false;
	size_t length;
	int err = buffer_line(reader, &length, &odd);

	if (err < 0)
		return err;
	if (reader->start == reader->end)
		return reader->undecoded ? reader_fail(reader, "the file ends within a character") :
					   0;
	reader->line++;
	if (length > READER_MAX_LINE)
		return reader_fail(reader, "the line is longer than %d bytes", READER_MAX_LINE);
	*line = reader->text + reader->start;
	reader->after_return = (*line)[length] == '\r';
	(*line)[length] = '\0';
	reader->start += length + (reader->start + length < reader->end);
	return odd && make_plain(reader, *line, length) ? -EINVAL : 1;
}

int reader_next(struct reader *reader, char **line)
{
	int got;

	do {
		got = next_line(reader, line);
	} while (got > 0 && **line <= ' ' && !(*line)[strspn(*line, " \t\f")]);
	return got;
}

struct line_copy line_copy(const char *line)
{
	struct line_copy copy;

	snprintf(copy.text, sizeof(copy.text), "%s", line);
	return copy;
}
