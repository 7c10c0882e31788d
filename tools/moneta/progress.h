/* SPDX-License-Identifier: MIT */
/* One line on standard error, if that is a terminal and the work takes long enough to need it. */
#ifndef MONETA_TOOL_PROGRESS_H
#define MONETA_TOOL_PROGRESS_H

#include <stdint.h>

/* Shows "COUNT WHAT", and `done` as a share of `total` unless that is 0. It reads the clock. */
void progress_show(uint64_t count, const char *what, uint64_t done, uint64_t total);
/* Wipes the line, if there is one. */
void progress_clear(void);

#endif /* MONETA_TOOL_PROGRESS_H */
