// SPDX-License-Identifier: MIT
/* Any line of mountinfo is safe to read, and any mount point comes back as the kernel had it. */

#include "fuzz.h"

#include "tools/moneta/users.c"

static char *describe_mount(const char *point)
{
	char *line;
	size_t size;
	FILE *stream = open_memstream(&line, &size);

	assert(stream);
	fputs("36 35 254:16 / ", stream);
	for (; *point; point++)
		fprintf(stream, strchr(" \t\n\\", *point) ? "\\%03o" : "%c", *point);
	fputs(" rw - xfs /dev/moneta1 rw\n", stream);
	fclose(stream);
	return line;
}

FUZZ_TEXT(text)
{
	char *line = describe_mount(text), *end = text + strlen(text);
	dev_t source = 0;
	const char *point = parse_mount(line, &source);

	assert(point && !strcmp(point, text) && source == makedev(254, 16));
	free(line);

	point = parse_mount(text, &source);
	assert(!point || (point >= text && point + strlen(point) <= end));
}
