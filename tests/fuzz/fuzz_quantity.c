// SPDX-License-Identifier: MIT
/* A quantity is refused with a reason, or is what strtold() makes of it, and survives being shown. */

#include "fuzz.h"

#include "tools/moneta/quantity.c"

static void check(enum devsim_unit kind, const char *text)
{
	struct quantity form = { .kind = kind, .bare = 1 };
	uint64_t value, shown;
	long double expected;
	const char *why;
	char *unit;

	if (quantity_parse(text, &form, &value, &why)) {
		assert(*why);
		return;
	}
	expected = strtold(text, &unit);
	if (*skip_blanks(unit))
		expected *= quantity_unit(kind, skip_blanks(unit));
	assert(value * (1 + 1e-17L) + 1 > expected && value * (1 - 1e-17L) - 1 < expected);
	if (value <= INT64_MAX)
		assert(!quantity_parse(quantity_format(kind, value).text, &form, &shown, &why) &&
		       shown == value);
}

FUZZ_TEXT(text)
{
	for (int kind = 0; kind < DEVSIM_CHOICE; kind++)
		check(kind, text);
}
