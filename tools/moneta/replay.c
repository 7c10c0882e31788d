// SPDX-License-Identifier: MIT
#include <string.h>

#include "command.h"
#include "message.h"
#include "replay.h"

/* blkparse may first name an input file for each CPU. */
#define MAX_PREAMBLE 2048

static int try_formats(struct replay *replay, char *line)
{
	static const struct format *const formats[] = { &iolog_format, &blkparse_format,
							&csv_format };

	for (size_t i = 0; i < ARRAY_SIZE(formats); i++) {
		int found = formats[i]->begins(&replay->source, line);

		if (found) {
			replay->format = formats[i];
			replay->held = line;
			return found;
		}
	}
	return 0;
}

static int detect_format(struct replay *replay)
{
	struct source *source = &replay->source;
	char *line;
	int got;

	while ((got = reader_next(&source->reader, &line)) > 0 &&
	       source->reader.line <= MAX_PREAMBLE) {
		int found = try_formats(replay, line);

		if (found)
			return found < 0 ? found : 0;
	}
	if (got < 0)
		return got;
	if (!source->reader.line)
		return fail(-EINVAL, "%s is empty", source->reader.name);
	if (source->hint[0])
		return fail(-EINVAL, "%s: %s", source->reader.name, source->hint);
	return fail(-EINVAL, "%s is not a fio iolog or blkparse text, and has no header such as %s",
		    source->reader.name, "'time_us,op,offset,length'");
}

int replay_open(struct replay *replay, const char *path, const struct timing *timing)
{
	int err;

	memset(replay, 0, sizeof(*replay));
	replay->source.timing = *timing;
	err = reader_open(&replay->source.reader, path);
	if (err)
		return err;
	err = detect_format(replay);
	if (err)
		replay_close(replay);
	return err;
}

void replay_close(struct replay *replay)
{
	reader_close(&replay->source.reader);
}

static void rebase_time(struct replay *replay, struct record *record)
{
	if (replay->source.timing.ignore) {
		record->timed = false;
		record->time = 0;
	}
	if (!replay->started)
		replay->origin = record->time;
	replay->started = true;
	replay->reordered += record->time < replay->latest;
	replay->latest = devsim_max(replay->latest, record->time);
	record->time = replay->latest - replay->origin;
}

static int next_record(struct replay *replay, struct record *record)
{
	char *line = replay->held;
	int got = line ? 1 : reader_next(&replay->source.reader, &line);

	replay->held = NULL;
	*record = (struct record){ 0 };
	return got <= 0 ? got : replay->format->parse(&replay->source, line, record) ?: 1;
}

int replay_next(struct replay *replay, struct record *record)
{
	int got;

	while ((got = next_record(replay, record)) > 0) {
		if (record->op == RECORD_TRIM || (record->op != RECORD_NONE && !record->length)) {
			replay->skipped += !record->barrier;
			record->op = RECORD_NONE;
		}
		if (record->op != RECORD_NONE || record->barrier) {
			rebase_time(replay, record);
			break;
		}
	}
	return got;
}
