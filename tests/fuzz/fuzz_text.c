// SPDX-License-Identifier: MIT
/* Escaped text fits its buffer, and holds nothing that a terminal would obey. */

#include "fuzz.h"

#include "tools/moneta/text.c"

FUZZ_TEXT(text)
{
	size_t length = strlen(text), size = 1 + (unsigned char)*text;
	char *out = malloc(size);

	assert(out);
	for (const char *at = text_escape_name(out, size, text, length); *at; at++)
		assert(*at >= ' ' && *at <= '~');
	text_escape_controls(out, size, text);
	for (const unsigned char *at = (unsigned char *)out; *at; at++)
		assert(*at >= ' ' && *at != 0x7f && (*at != 0xc2 || at[1] < 0x80 || at[1] > 0x9f));
	free(out);
}
