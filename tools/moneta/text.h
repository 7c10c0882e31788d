/* SPDX-License-Identifier: MIT */
/* Makes arbitrary bytes safe to show, by writing some of them as \xNN. */
#ifndef MONETA_TOOL_TEXT_H
#define MONETA_TOOL_TEXT_H

#include <stddef.h>

#define TEXT_ESCAPED_SIZE(length) (4 * (length) + 1)

/* For paths and arguments: escapes control characters. Returns `out`, cut to fit. */
char *text_escape_controls(char *out, size_t size, const char *text);

/*
 * For names that strangers choose: leaves only printable ASCII, and can be
 * undone. `name` ends after `length` bytes or at a zero. Returns `out`, cut to fit.
 */
char *text_escape_name(char *out, size_t size, const char *name, size_t length);

#endif /* MONETA_TOOL_TEXT_H */
