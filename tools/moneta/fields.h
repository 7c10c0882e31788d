/* SPDX-License-Identifier: MIT */
/* Cuts a line into fields, in place. */
#ifndef MONETA_TOOL_FIELDS_H
#define MONETA_TOOL_FIELDS_H

#include <stdbool.h>

#define FIELDS_MAX    64
#define FIELDS_BLANKS ' ' /* as a separator: any run of spaces and tabs */

struct fields {
	int count; /* without the empty ones at the end */
	char *at[FIELDS_MAX];
};

/*
 * Takes the blanks and quotes off each field. A '#' at the start of the line, or "# " at the start of a
 * field, begins a comment. Returns NULL, or what is wrong with the line.
 */
const char *fields_split(struct fields *fields, char *line, char separator);

/* The field, or "" past the last. */
static inline const char *fields_get(const struct fields *fields, int index)
{
	return index < fields->count ? fields->at[index] : "";
}

/* Compares names in any letter case, with '_', '-' and ' ' all the same. */
bool same_name(const char *a, const char *b);

#endif /* MONETA_TOOL_FIELDS_H */
