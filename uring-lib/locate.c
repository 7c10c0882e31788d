// SPDX-License-Identifier: MIT
/* Which Moneta device, if any, is behind a device number. */

#include "locate.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/sysmacros.h>

#include <moneta/abi.h>

#include "util.h"

#define REMEMBERED  31
#define DISK_PREFIX "/virtual/block/" MONETA_DISK_NAME

/* The kernel's 32-bit device number, and below it the answer. */
static uint64_t answers[REMEMBERED];

/* sysfs links the number to .../block/moneta3, or to .../block/moneta3/moneta3p1. */
static int ask_sysfs(dev_t disk)
{
	char link[48], target[128];
	const char *digits, *at;
	int number = 0;
	long length;

	(void)snprintf(link, sizeof(link), "/sys/dev/block/%u:%u", major(disk), minor(disk));
	length = sys(SYS_readlinkat, AT_FDCWD, link, target, sizeof(target) - 1);
	if (length < 0)
		return -EXDEV;
	target[length] = '\0';
	digits = strstr(target, DISK_PREFIX);
	if (!digits)
		return -EXDEV;

	digits += strlen(DISK_PREFIX);
	for (at = digits; *at >= '0' && *at <= '9' && number < MONETA_MAX_DEVICES; at++)
		number = 10 * number + (*at - '0');
	return at != digits && (!*at || *at == '/') && number < MONETA_MAX_DEVICES ? number :
										     -EXDEV;
}

int locate_device(dev_t disk)
{
	uint64_t *slot = &answers[disk % REMEMBERED];
	uint64_t answer = LOAD(*slot);

	/* A file system without a block device. */
	if (!major(disk))
		return -EXDEV;
	if (answer >> 32 != disk) {
		answer = (uint64_t)disk << 32 | (uint32_t)ask_sysfs(disk);
		STORE(*slot, answer);
	}
	return (int32_t)answer;
}

void locate_forget(void)
{
	for (int i = 0; i < REMEMBERED; i++)
		STORE(answers[i], 0);
}
