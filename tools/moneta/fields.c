// SPDX-License-Identifier: MIT
#include <string.h>

#include "fields.h"

static bool is_blank(char c)
{
	return c == ' ' || c == '\t';
}

static bool ends_field(char c, char separator)
{
	return !c || c == separator || (c == '\t' && separator == FIELDS_BLANKS);
}

static char *skip_padding(char *text, char separator)
{
	while (is_blank(*text) && (*text != separator || separator == FIELDS_BLANKS))
		text++;
	return text;
}

/* Moves the quoted text to `text`, and its end to *end. Returns what follows, or NULL. */
static char *unquote(char *text, char **end)
{
	char quote = *text;

	*end = text++;
	while (is_blank(*text))
		text++;
	for (; *text; text++) {
		if (*text == quote && text[1] != quote)
			return text + 1;
		text += *text == quote; /* two stand for one */
		*(*end)++ = *text;
	}
	return NULL;
}

/* Moves *line to the next field, or to NULL after the last. */
static const char *cut_field(char **line, char separator)
{
	char *field = *line, *text = field, *end;

	if (*text == '"' || (*text == '\'' && separator != FIELDS_BLANKS)) {
		text = unquote(text, &end);
		if (!text)
			return "a quote is not closed";
		if (separator != FIELDS_BLANKS)
			text = skip_padding(text, separator);
		if (!ends_field(*text, separator))
			return "there is text after a closing quote";
	} else {
		while (!ends_field(*text, separator))
			text++;
		end = text;
	}
	*line = *text ? text + 1 : NULL;
	while (end > field && is_blank(end[-1]))
		end--;
	*end = '\0';
	return NULL;
}

/* A row that starts with a spreadsheet's #N/A or #REF! is damaged, and must not vanish. */
static bool is_comment(const char *field, int index, char separator)
{
	size_t error;

	if (*field != '#')
		return false;
	if (index || separator == FIELDS_BLANKS)
		return !index || field[1] == ' ';
	error = strspn(field, "#/!?0ABCDEFGHIJKLMNOPQRSTUVWXYZ");
	return field[error] != separator || !strchr("#!?AV", field[error - 1]) ||
	       error < strlen("#N/A");
}

const char *fields_split(struct fields *fields, char *line, char separator)
{
	fields->count = 0;
	for (int index = 0; line; index++) {
		char *field = line = skip_padding(line, separator);
		const char *why;

		if (is_comment(field, index, separator))
			break;
		why = cut_field(&line, separator);
		if (why)
			return why;
		if (index < FIELDS_MAX)
			fields->at[index] = field;
		else if (*field)
			return "there are too many fields";
		if (*field)
			fields->count = index + 1;
	}
	return NULL;
}

static int fold(char c)
{
	if (c == '-' || c == ' ')
		return '_';
	return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
}

bool same_name(const char *a, const char *b)
{
	for (; fold(*a) == fold(*b); a++, b++)
		if (!*a)
			return true;
	return false;
}
