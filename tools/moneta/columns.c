// SPDX-License-Identifier: MIT
#include <ctype.h>
#include <string.h>

#include "columns.h"
#include "command.h"

#define MAX_HEADING 64

/* Without blanks and punctuation. The longer of two that start alike comes first. */
static const struct {
	const char *name;
	struct column column;
} headings[] = {
	{ "operation", { .role = CSV_OP } },
	{ "opcode", { .role = CSV_OP } },
	{ "op", { .role = CSV_OP } },
	{ "iotype", { .role = CSV_OP } },
	{ "type", { .role = CSV_OP } },
	{ "rwbs", { .role = CSV_OP } },
	{ "rw", { .role = CSV_OP } },
	{ "readwrite", { .role = CSV_OP } },
	{ "direction", { .role = CSV_OP } },
	{ "action", { .role = CSV_OP } },
	{ "offset", { .role = CSV_OFFSET } },
	{ "byteoffset", { .role = CSV_OFFSET, .unit = 1 } },
	{ "address", { .role = CSV_OFFSET } },
	{ "addr", { .role = CSV_OFFSET } },
	{ "lba", { .role = CSV_OFFSET, .blocks = true } },
	{ "sectors", { .role = CSV_LENGTH, .unit = SECTOR_SIZE } },
	{ "sector", { .role = CSV_OFFSET, .unit = SECTOR_SIZE } },
	{ "length", { .role = CSV_LENGTH } },
	{ "len", { .role = CSV_LENGTH } },
	{ "size", { .role = CSV_LENGTH } },
	{ "iosize", { .role = CSV_LENGTH } },
	{ "bytes", { .role = CSV_LENGTH, .unit = 1 } },
	{ "timestamp", { .role = CSV_TIME } },
	{ "time", { .role = CSV_TIME } },
	{ "ts", { .role = CSV_TIME } },
	{ "arrivaltime", { .role = CSV_TIME } },
	{ "arrival", { .role = CSV_TIME } },
	{ "starttime", { .role = CSV_TIME } },
};

/* Keeps letters in lower case, digits, and a mark between digits, which changes their value. */
static void squeeze(const char *heading, char *out)
{
	for (const char *at = heading; *at; at++)
		if (isalnum((unsigned char)*at) ||
		    (at > heading && isdigit((unsigned char)at[-1]) &&
		     isdigit((unsigned char)at[1])))
			*out++ = (char)tolower((unsigned char)*at);
	*out = '\0';
}

/* Takes "us", "inbytes", "sectors" or "100ns". Returns 0 for anything else. */
static uint64_t parse_unit(enum csv_role role, const char *text)
{
	struct quantity form = { .kind = role == CSV_TIME ? DEVSIM_TIME : DEVSIM_SIZE };
	const char *why;
	uint64_t unit;

	if (role == CSV_OP)
		return 0;
	if (strncmp(text, "in", 2) == 0 && text[2])
		text += 2;
	if (role != CSV_TIME && (strcmp(text, "sectors") == 0 || strcmp(text, "sector") == 0))
		return SECTOR_SIZE;
	if (!quantity_parse(text, &form, &unit, &why))
		return unit;
	return quantity_unit(form.kind, text);
}

/* In "size (blocks)" the rest is meant as a unit; "size_class" is another column. */
static bool has_bracket_after(const char *heading, const char *name)
{
	char before[MAX_HEADING], squeezed[MAX_HEADING];
	size_t length = strcspn(heading, "([");

	memcpy(before, heading, length);
	before[length] = '\0';
	squeeze(before, squeezed);
	return strcmp(squeezed, name) == 0;
}

bool column_parse(const char *heading, struct column *column)
{
	char squeezed[MAX_HEADING];

	if (strlen(heading) >= MAX_HEADING)
		return false;
	squeeze(heading, squeezed);
	for (size_t i = 0; i < ARRAY_SIZE(headings); i++) {
		size_t length = strlen(headings[i].name);

		if (strncmp(squeezed, headings[i].name, length) != 0)
			continue;
		*column = headings[i].column;
		if (!squeezed[length])
			return true;
		column->unit = parse_unit(column->role, squeezed + length);
		column->bad_unit = !column->unit && column->role != CSV_OP;
		if (column->unit || has_bracket_after(heading, headings[i].name))
			return true;
	}
	return false;
}
