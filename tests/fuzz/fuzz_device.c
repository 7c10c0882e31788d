// SPDX-License-Identifier: MIT
/* A device's name, as the user types it and as sysfs links to it. */

#include <stdio.h>
#include <unistd.h>

#include "fuzz.h"

static const char *link_target;
#define readlink(path, buffer, size) ((void)(path), fuzz_readlink(link_target, buffer, size))
#include "tools/moneta/device.c"

FUZZ_TEXT(text)
{
	const char *digits = text + strcspn(text, "0123456789");
	int device = parse_name(text);

	assert(device == -ENODEV || device == strtol(digits, NULL, 10));
	assert(device < 0 || digits == text || strstr(text, MONETA_DISK_NAME));

	link_target = text;
	device = device_of(0);
	if (device == -ENODEV)
		return;
	digits = strrchr(text, '/');
	assert(digits && !strncmp(digits + 1, MONETA_DISK_NAME, strlen(MONETA_DISK_NAME)));
	assert(device == strtol(digits + 1 + strlen(MONETA_DISK_NAME), NULL, 10));
}
