// SPDX-License-Identifier: MIT
/* A table whose header names the columns: operation, offset, length, and maybe time. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "columns.h"

static const char *const role_names[] = { "operation", "offset", "length", "time" };

struct header {
	struct fields fields;
	int indexes[CSV_ROLES];
	struct column columns[CSV_ROLES];
	int found; /* of the three roles that are needed */
	int rival; /* a second column for one role, or negative */
};

static void read_header(struct header *header, bool with_time)
{
	memset(header->indexes, -1, sizeof(header->indexes));
	header->rival = -1;
	for (int i = 0; i < header->fields.count; i++) {
		struct column column;

		if (!column_parse(header->fields.at[i], &column) ||
		    (column.role == CSV_TIME && !with_time))
			continue;
		if (header->indexes[column.role] >= 0) {
			header->rival = i;
			continue;
		}
		header->indexes[column.role] = i;
		header->columns[column.role] = column;
		header->found += column.role != CSV_TIME;
	}
}

/* Beside an offset in sectors or blocks, a plain length could be in either those or bytes. */
static void choose_units(struct source *source, const struct column *columns)
{
	const struct column *offset = &columns[CSV_OFFSET];
	struct quantity *forms = source->csv.forms;
	uint64_t offset_unit = offset->unit ?: !offset->blocks;

	forms[CSV_OFFSET] = (struct quantity){ DEVSIM_SIZE, offset_unit, 1, &source->notation };
	forms[CSV_LENGTH] = forms[CSV_OFFSET];
	forms[CSV_LENGTH].bare = columns[CSV_LENGTH].unit ?: offset_unit == 1;
	forms[CSV_TIME] = (struct quantity){ DEVSIM_TIME,
					     columns[CSV_TIME].unit ?: source->timing.unit,
					     DEVSIM_NS, &source->notation };
}

static int accept_header(struct source *source, const struct header *header, char separator)
{
	const struct column *time = &header->columns[CSV_TIME];

	if (header->rival >= 0)
		return reader_fail(&source->reader,
				   "the column '%s' says the same as an earlier one; rename one",
				   header->fields.at[header->rival]);
	for (int role = 0; role < CSV_ROLES; role++)
		if (header->columns[role].bad_unit && (role != CSV_TIME || !source->timing.unit))
			return reader_fail(
				&source->reader,
				"the column '%s' has an unknown unit; write (us) or (4 KiB)",
				header->fields.at[header->indexes[role]]);
	if (time->unit && source->timing.unit && time->unit != source->timing.unit)
		return reader_fail(&source->reader, "the column '%s' contradicts --time-unit",
				   header->fields.at[header->indexes[CSV_TIME]]);
	source->csv.separator = separator;
	source->csv.line = source->reader.line;
	source->csv.count = header->fields.count;
	memcpy(source->csv.columns, header->indexes, sizeof(header->indexes));
	source->notation.doubt_point = separator == ';';
	choose_units(source, header->columns);
	return 1;
}

static void note_near_miss(struct source *source, const struct header *header)
{
	for (int role = 0; role < CSV_TIME; role++)
		if (header->indexes[role] < 0)
			snprintf(source->hint, sizeof(source->hint),
				 "the header in line %d has no column called %s",
				 (int)source->reader.line, role_names[role]);
}

static int csv_begins(struct source *source, const char *line)
{
	for (const char *separator = ",;\t| "; *separator; separator++) {
		struct line_copy copy = line_copy(line + (*line == '#'));
		struct header header = { 0 };

		if (fields_split(&header.fields, copy.text, *separator))
			continue;
		read_header(&header, !source->timing.ignore);
		/* Words in a sentence are no header. */
		if (*separator == FIELDS_BLANKS && strpbrk(line, ",;|"))
			break;
		if (header.found == CSV_TIME)
			return accept_header(source, &header, *separator);
		if (header.found == CSV_TIME - 1)
			note_near_miss(source, &header);
	}
	return 0;
}

static bool parse_hex(const char *text, uint64_t unit, uint64_t *value)
{
	size_t digits = strspn(text + 2, "0123456789abcdefABCDEF");

	return digits && digits <= 16 && !text[2 + digits] && unit &&
	       !__builtin_mul_overflow(strtoull(text, NULL, 16), unit, value);
}

static int parse_cell(struct source *source, const struct fields *fields, enum csv_role role,
		      uint64_t *value)
{
	const char *text = fields_get(fields, source->csv.columns[role]);
	const struct quantity *form = &source->csv.forms[role];

	if (role == CSV_TIME)
		return source_amount(source, role_names[role], text, form, value);
	if (text[0] == '0' && (text[1] | ' ') == 'x' && parse_hex(text, form->bare, value))
		return 0;
	if (role == CSV_OFFSET && *text && strchr(text + 1, '+'))
		return reader_fail(
			&source->reader,
			"the offset '%.64s' may have lost digits; save it as a plain number", text);
	return source_amount(source, role_names[role], text, form, value);
}

/* The header comes again where files were joined. */
static int parse_stranger(struct source *source, const char *word)
{
	struct column column;

	if (!*word)
		return reader_fail(&source->reader, "the operation is missing%s",
				   source->reader.line == source->csv.line + 1 ?
					   "; units belong in the header, as in time_us" :
					   "");
	if (column_parse(word, &column) && column.role == CSV_OP)
		return 0;
	return reader_fail(&source->reader,
			   "the operation '%.64s' is not read, write, flush or trim", word);
}

static int csv_parse(struct source *source, char *line, struct record *record)
{
	const struct csv_layout *layout = &source->csv;
	struct fields fields;
	const char *word;
	int err = source_split(source, &fields, line, layout->separator);

	if (err || !fields.count)
		return err;
	if (fields.count > layout->count)
		return reader_fail(&source->reader, "there are %d fields, and the header has %d",
				   fields.count, layout->count);
	word = fields_get(&fields, layout->columns[CSV_OP]);
	if (!record_set_action(record, word) && !record_set_flags(record, word)) {
		*record = (struct record){ 0 };
		return parse_stranger(source, word);
	}
	record->timed = layout->columns[CSV_TIME] >= 0;
	if (record->timed)
		err = parse_cell(source, &fields, CSV_TIME, &record->time);
	if (err || record->op == RECORD_NONE)
		return err;
	return parse_cell(source, &fields, CSV_OFFSET, &record->offset) ?:
		       parse_cell(source, &fields, CSV_LENGTH, &record->length);
}

const struct format csv_format = { "CSV", csv_begins, csv_parse };
