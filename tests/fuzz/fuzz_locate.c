// SPDX-License-Identifier: MIT
/* The library indexes arrays with the number that it reads from a link in sysfs. */

#include "util.h"

#include "fuzz.h"

static const char *link_target;
#undef sys
#define sys(number, directory, path, buffer, size) fuzz_readlink(link_target, buffer, size)
#include "locate.c"

FUZZ_TEXT(text)
{
	int device;

	link_target = text;
	locate_forget();
	device = locate_device(makedev(254, 0));
	assert(device == -EXDEV || (device >= 0 && device < MONETA_MAX_DEVICES));
	assert(device < 0 || strstr(text, DISK_PREFIX));

	link_target = "";
	assert(locate_device(makedev(254, 0)) == device);
}
