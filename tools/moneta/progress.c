// SPDX-License-Identifier: MIT
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "clock.h"
#include "progress.h"

#define PERIOD_NS (NS_PER_S / 5)

static uint64_t last_time;
static int width;

void progress_show(uint64_t count, const char *what, uint64_t done, uint64_t total)
{
	uint64_t now = clock_ns();

	if (!last_time)
		last_time = now;
	if (now - last_time < PERIOD_NS)
		return;
	last_time = now;
	if (!isatty(STDERR_FILENO))
		return;
	width = fprintf(stderr, "\r%" PRIu64 " %s", count, what);
	if (total && done <= total)
		width += fprintf(stderr, ", %.0f%%", 100.0 * (double)done / (double)total);
}

void progress_clear(void)
{
	if (width > 0)
		fprintf(stderr, "\r%*s\r", width, "");
	width = 0;
}
