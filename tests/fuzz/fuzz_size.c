// SPDX-License-Identifier: MIT
/* A size is refused with a reason, or is what strtold() makes of it, and survives being shown. */

#include "fuzz.h"

#include "tools/moneta/size.c"

FUZZ_TEXT(text)
{
	const char *why = NULL, *unit = strpbrk(text, "KMGTPkmgtpEe");
	uint64_t bytes, shown;
	long double expected;

	if (size_parse(text, &bytes, &why)) {
		assert(why && *why);
		return;
	}
	expected = strtold(text, NULL);
	if (unit && !strcasestr(text, "bytes"))
		expected *= 1ULL << 10 * (strchr(prefixes, *unit & ~0x20) - prefixes + 1);
	assert(bytes <= INT64_MAX && bytes + 2.0L > expected && bytes - 2.0L < expected);

	assert(!size_parse(size_format(bytes).text, &shown, &why));
	assert(shown <= bytes && shown >= bytes - bytes / 10);
}
