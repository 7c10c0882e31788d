/* SPDX-License-Identifier: MIT */
/* Counting calls for `moneta run --report`. */
#ifndef MONETA_PRELOAD_REPORT_H
#define MONETA_PRELOAD_REPORT_H

#include <moneta/report.h>

#include "util.h"

extern hidden struct moneta_report *report;

/* @refusal is zero for a call that bypassed the kernel, and else why not, as -errno. */
void report_add(int refusal);

static hot_inline void report_count(int refusal)
{
	if (unlikely(report))
		report_add(refusal);
}

#endif /* MONETA_PRELOAD_REPORT_H */
