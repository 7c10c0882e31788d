/* SPDX-License-Identifier: MIT */
#ifndef BENCH_CHECK_H
#define BENCH_CHECK_H

#include <err.h>
#include <string.h>

/* For libmoneta and liburing, which return -errno. */
static inline void check(int ret, const char *what)
{
	if (ret < 0)
		errx(1, "%s: %s", what, strerror(-ret));
}

#endif /* BENCH_CHECK_H */
