// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <json-c/json.h>

#include "message.h"
#include "progress.h"
#include "text.h"

void say(const char *format, ...)
{
	char text[MESSAGE_MAX], line[TEXT_ESCAPED_SIZE(MESSAGE_MAX)];
	int saved_errno = errno;
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	progress_clear();
	fprintf(stderr, "moneta: %s\n", text_escape_controls(line, sizeof(line), text));
	errno = saved_errno; /* for fail(-errno, ...) */
}

bool debugging(void)
{
	const char *value = getenv("MONETA_DEBUG");

	return value && strcmp(value, "1") == 0;
}

int output_flush(void)
{
	if (fflush(stdout) || ferror(stdout))
		return fail(-EIO, "cannot write to standard output: %m");
	return 0;
}

void output_json(FILE *stream, struct json_object *object)
{
	int flags = JSON_C_TO_STRING_SPACED | JSON_C_TO_STRING_NOSLASHESCAPE;

	fprintf(stream, "%s\n", json_object_to_json_string_ext(object, flags));
	json_object_put(object);
}

struct json_object *output_add_object(struct json_object *object, const char *key)
{
	struct json_object *member = json_object_new_object();

	json_object_object_add(object, key, member);
	return member;
}

void output_add_count(struct json_object *object, const char *key, uint64_t value)
{
	json_object_object_add(object, key,
			       value == UINT64_MAX ? NULL : json_object_new_uint64(value));
}

void output_add_text(struct json_object *object, const char *key, const char *text)
{
	json_object_object_add(object, key, text ? json_object_new_string(text) : NULL);
}

/* json-c would print 0.1 as 0.10000000000000001. */
void output_add_real(struct json_object *object, const char *key, double value)
{
	char text[32];

	snprintf(text, sizeof(text), "%.12g", value);
	json_object_object_add(object, key, json_object_new_double_s(value, text));
}
