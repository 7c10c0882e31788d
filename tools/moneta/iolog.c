// SPDX-License-Identifier: MIT
/*
 * fio's iolog. After the version line comes "FILE ACTION [OFFSET LENGTH]", and in version 3 the
 * microseconds since the start come first.
 */
#include <string.h>

#include "formats.h"

static const struct quantity microseconds = { DEVSIM_TIME, DEVSIM_US, DEVSIM_NS, NULL };
static const struct quantity bytes = { DEVSIM_SIZE, 1, 1, NULL };

static bool is_version_line(const struct fields *fields)
{
	return fields->count == 4 && same_name(fields->at[3], "iolog") &&
	       same_name(fields->at[0], "fio") && same_name(fields->at[1], "version");
}

static int iolog_begins(struct source *source __attribute__((unused)), const char *line)
{
	struct line_copy copy = line_copy(line);
	struct fields fields;

	return !fields_split(&fields, copy.text, FIELDS_BLANKS) && is_version_line(&fields);
}

/* fio appends to a log that exists, so one run may follow another. */
static int start_run(struct source *source, const char *version)
{
	if (strcmp(version, "2") != 0 && strcmp(version, "3") != 0)
		return reader_fail(&source->reader, "the iolog's version is %.16s, not 2 or 3",
				   version);
	source->iolog.version = *version - '0';
	source->iolog.start = source->iolog.time;
	return 0;
}

static int advance_time(struct source *source, const char *text, uint64_t from)
{
	uint64_t ns;
	int err = source_amount(source, "time", text, &microseconds, &ns);

	if (!err && __builtin_add_overflow(from, ns, &source->iolog.time))
		return reader_fail(&source->reader, "the time '%.64s' is too large", text);
	return err;
}

static bool is_file_action(const char *word)
{
	return same_name(word, "add") || same_name(word, "open") || same_name(word, "close");
}

/* The action is found from the right, since a file's name may have blanks in it. */
static int parse_action(struct source *source, char **words, int count, struct record *record)
{
	if (count >= 4 && record_set_action(record, words[count - 3])) {
		for (int i = 1; i < count - 3; i++)
			memmove(strchr(words[0], '\0'), words[i], strlen(words[i]) + 1);
		record->volume = source_volume(source, words[0]);
		return source_amount(source, "offset", words[count - 2], &bytes, &record->offset) ?:
			       source_amount(source, "length", words[count - 1], &bytes,
					     &record->length);
	}
	if (count >= 2 && is_file_action(words[count - 1]))
		return 0;
	if (count >= 4 && same_name(words[count - 3], "wait") && source->iolog.version == 2)
		return advance_time(source, words[count - 2], source->iolog.time);
	return reader_fail(
		&source->reader,
		"expected a file, then read, write, sync or trim, an offset and a length");
}

static int iolog_parse(struct source *source, char *line, struct record *record)
{
	struct fields fields;
	int err = source_split(source, &fields, line, FIELDS_BLANKS);

	if (err || !fields.count)
		return err;
	if (is_version_line(&fields))
		return start_run(source, fields.at[2]);
	record->timed = source->iolog.version == 3;
	if (record->timed)
		err = advance_time(source, fields.at[0], source->iolog.start);
	record->time = source->iolog.time;
	return err   ?:
		       parse_action(source, fields.at + record->timed, fields.count - record->timed,
				    record);
}

const struct format iolog_format = { "fio iolog", iolog_begins, iolog_parse };
