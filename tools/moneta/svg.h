/* SPDX-License-Identifier: MIT */
/* Draws a chart of bandwidth over an axis that doubles. */
#ifndef MONETA_TOOL_SVG_H
#define MONETA_TOOL_SVG_H

#include <stdio.h>

#include "devsim/figures.h"

#define PLOT_SERIES DEVSIM_COUNT(((struct devsim_chart *)0)->series)
#define PLOT_POINTS 64

struct curve {
	unsigned int count;
	struct {
		__u64 x;
		__u64 y; /* thousandths of MB/s */
	} points[PLOT_POINTS];
};

struct plot {
	const struct devsim_chart *chart;
	const char *profile;
	unsigned int series;
	struct curve simulated[PLOT_SERIES], published[PLOT_SERIES];
	struct curve relative[PLOT_SERIES]; /* a published ratio, times its simulated baseline */
};

void svg_draw(FILE *out, const struct plot *plot);

#endif /* MONETA_TOOL_SVG_H */
