/* SPDX-License-Identifier: MIT */
/* Numbers with units, such as "48 ns" or "2.47 pJ", in the base units of devsim/params.h. */
#ifndef MONETA_TOOL_QUANTITY_H
#define MONETA_TOOL_QUANTITY_H

#include <stdint.h>

#include "devsim/params.h"

#define QUANTITY_SECOND (1000 * DEVSIM_MS)

/* What a file has shown so far of how it writes numbers. It starts as zeros. */
struct notation {
	char decimal_mark;
	bool doubt_point; /* it may come from a country where 1.234 is a thousand and more */
};

struct quantity {
	enum devsim_unit kind;
	uint64_t bare;		   /* base units in a number with no unit; 0 insists on a unit */
	uint64_t step;		   /* base units in one of the result; 0 stands for 1 */
	struct notation *notation; /* NULL on the command line, which takes no commas */
};

/* Rounds to the nearest step. On failure, *why is a phrase that follows the text in a message. */
int quantity_parse(const char *text, const struct quantity *form, uint64_t *value,
		   const char **why);

/* The base units in the unit called `name`, or 0 if there is none. */
uint64_t quantity_unit(enum devsim_unit kind, const char *name);

struct quantity_text {
	char text[48];
};

/* Exact, so that it reads back as `value`. */
struct quantity_text quantity_format(enum devsim_unit kind, uint64_t value);

#endif /* MONETA_TOOL_QUANTITY_H */
