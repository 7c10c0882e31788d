// SPDX-License-Identifier: MIT
/* The kernel's release is judged as strverscmp() would, whatever follows the numbers. */

#include <stdio.h>

#include "fuzz.h"

#include "tools/moneta/checks.c"

FUZZ_TEXT(text)
{
	size_t major = strspn(text, "0123456789");
	bool recent = release_is_recent(text);
	char oldest[16];

	snprintf(oldest, sizeof(oldest), "%d.%d", KERNEL_MAJOR, KERNEL_MINOR);
	/* strverscmp() takes a leading zero for a fraction. */
	if (major && *text != '0' && text[major] == '.' && text[major + 1] >= '1' &&
	    text[major + 1] <= '9')
		assert(recent == (strverscmp(text, oldest) >= 0));
}
