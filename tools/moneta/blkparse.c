// SPDX-License-Identifier: MIT
/* blkparse's default output: "8,0  3  1  0.000012  697  Q  WS 223490 + 8 [postgres]". */
#include <string.h>
#include <strings.h>

#include "formats.h"

enum {
	DEVICE,
	CPU,
	SEQUENCE,
	TIME,
	PID,
	EVENT,
	FLAGS,
	SECTOR,
	PLUS,
	SECTORS
};

static const struct quantity sectors = { DEVSIM_SIZE, SECTOR_SIZE, 1, NULL };
static const struct quantity seconds = { DEVSIM_TIME, QUANTITY_SECOND, DEVSIM_NS, NULL };

static const char *after_number(const char *text)
{
	const char *end = text;

	while (*end >= '0' && *end <= '9')
		end++;
	return end == text ? "?" : end;
}

static bool is_event(const struct fields *fields)
{
	const char *comma = after_number(fields_get(fields, DEVICE));

	return fields->count > FLAGS && *comma == ',' && !*after_number(comma + 1) &&
	       !*after_number(fields->at[CPU]) && !*after_number(fields->at[SEQUENCE]);
}

/* A process may have any name, and nothing after its bracket is needed. */
static const char *split_event(struct fields *fields, char *line)
{
	*strchrnul(line, '[') = '\0';
	return fields_split(fields, line, FIELDS_BLANKS);
}

static int blkparse_begins(struct source *source __attribute__((unused)), const char *line)
{
	struct line_copy copy = line_copy(line);
	struct fields fields;

	return !split_event(&fields, copy.text) && is_event(&fields);
}

static int parse_remark(struct source *source, const struct fields *fields)
{
	const char *first = fields_get(fields, 0);

	if (strncasecmp(first, "CPU", strlen("CPU")) == 0 || same_name(first, "Total"))
		source->blkparse.in_summary = true;
	if (!fields->count || source->blkparse.in_summary || same_name(first, "Input"))
		return 0;
	return reader_fail(
		&source->reader,
		"expected an event: device, CPU, sequence, time, process, action, flags");
}

/*
 * A request shows up when it is queued, dispatched and completed, and must count once. The earliest
 * kind that the trace has had so far is taken, so one that was filtered to D or C works too.
 */
static bool counts(struct source *source, const char *event)
{
	static const char ranks[] = "cdq";
	const char *found = *event && !event[1] ? strchr(ranks, *event | ' ') : NULL;

	if (!found || found - ranks < source->blkparse.rank)
		return false;
	source->blkparse.rank = (int)(found - ranks);
	return true;
}

static int parse_range(struct source *source, const struct fields *fields, struct record *record)
{
	const char *plus = fields_get(fields, PLUS);
	int err;

	/* A flush has no range, and a SCSI command has its bytes in brackets instead. */
	if (strcmp(plus, "+") != 0) {
		if (!record->barrier && record->op != RECORD_NONE && *plus != '(' &&
		    strcmp(fields_get(fields, SECTOR), "0") != 0)
			return reader_fail(&source->reader,
					   "expected SECTOR + COUNT after the flags");
		record->op = RECORD_NONE;
		return 0;
	}
	err = source_amount(source, "sector", fields->at[SECTOR], &sectors, &record->offset);
	record->volume = source_volume(source, fields->at[DEVICE]);
	return err   ?:
		       source_amount(source, "count of sectors", fields_get(fields, SECTORS),
				     &sectors, &record->length);
}

static int blkparse_parse(struct source *source, char *line, struct record *record)
{
	struct fields fields;
	const char *why = split_event(&fields, line);

	/* A scheduler's message is free text, which need not split. */
	if (!is_event(&fields))
		return why ? reader_fail(&source->reader, "%s", why) :
			     parse_remark(source, &fields);
	source->blkparse.in_summary = false;
	if (!counts(source, fields.at[EVENT]))
		return 0;
	if (!record_set_flags(record, fields.at[FLAGS]))
		return reader_fail(&source->reader, "unknown flags '%.64s'", fields.at[FLAGS]);
	record->timed = true;
	return source_amount(source, "time", fields.at[TIME], &seconds, &record->time) ?:
		       parse_range(source, &fields, record);
}

const struct format blkparse_format = { "blkparse", blkparse_begins, blkparse_parse };
