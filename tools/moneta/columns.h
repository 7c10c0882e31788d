/* SPDX-License-Identifier: MIT */
/* What the heading of a CSV trace's column says. */
#ifndef MONETA_TOOL_COLUMNS_H
#define MONETA_TOOL_COLUMNS_H

#include "formats.h"

struct column {
	enum csv_role role;
	uint64_t unit; /* in base units; 0 if the heading gives none */
	bool blocks;   /* it counts blocks, so bytes cannot be taken for granted */
	bool bad_unit; /* its brackets hold something other than a unit */
};

/* Reads "Offset", "time_us" or "LBA (4 KiB)". Returns false for a column of no use. */
bool column_parse(const char *heading, struct column *column);

#endif /* MONETA_TOOL_COLUMNS_H */
