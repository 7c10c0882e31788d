// SPDX-License-Identifier: MIT
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "text.h"

typedef bool unsafe_fn(const unsigned char *text, size_t i);

static char *escape(char *out, size_t size, const char *text, size_t length, unsafe_fn *unsafe)
{
	const unsigned char *bytes = (const unsigned char *)text;
	size_t used = 0;

	for (size_t i = 0; i < length; i++) {
		size_t width = unsafe(bytes, i) ? 4 : 1;

		if (used + width >= size)
			break;
		snprintf(out + used, size - used, width == 1 ? "%c" : "\\x%02x", bytes[i]);
		used += width;
	}
	out[used] = '\0';
	return out;
}

/* Terminals also obey U+0080 to U+009F. */
static bool starts_c1_control(const unsigned char *text)
{
	return text[0] == 0xc2 && text[1] >= 0x80 && text[1] <= 0x9f;
}

static bool unsafe_in_line(const unsigned char *text, size_t i)
{
	return text[i] < ' ' || text[i] == 0x7f || starts_c1_control(text + i) ||
	       (i && starts_c1_control(text + i - 1));
}

static bool unsafe_in_name(const unsigned char *text, size_t i)
{
	return text[i] < ' ' || text[i] > '~' || text[i] == '\\';
}

char *text_escape_controls(char *out, size_t size, const char *text)
{
	return escape(out, size, text, strlen(text), unsafe_in_line);
}

char *text_escape_name(char *out, size_t size, const char *name, size_t length)
{
	return escape(out, size, name, strnlen(name, length), unsafe_in_name);
}
