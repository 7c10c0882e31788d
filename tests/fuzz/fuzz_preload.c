// SPDX-License-Identifier: MIT
/* Adding to any LD_PRELOAD keeps what was there, and adding again changes nothing. */

#include "fuzz.h"

/* setenv() never frees a value, so the variable is a mock. */
static char mock[8192];
#define getenv(name)		  ((void)(name), mock)
#define setenv(name, value, over) (snprintf(mock, sizeof(mock), "%s", value) < 0)
#include "tools/moneta/preload.c"

#define LIBRARY "/lib/m.so"

FUZZ_TEXT(text)
{
	size_t length;

	snprintf(mock, sizeof(mock), "%s", text);
	prepend("LD_PRELOAD", PRELOAD_SEPARATORS, LIBRARY);
	length = strlen(mock);
	assert(strstr(mock, LIBRARY) && length >= strlen(text));
	assert(!strcmp(mock + length - strlen(text), text));

	prepend("LD_PRELOAD", PRELOAD_SEPARATORS, LIBRARY);
	assert(strlen(mock) == length);
}
