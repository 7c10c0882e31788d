/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The papers' experiments, and the values that their text gives. Not part of the module. */
#ifndef MONETA_DEVSIM_FIGURES_H
#define MONETA_DEVSIM_FIGURES_H

#include "sim.h"

/* A workload, and what the experiment changes in the profile. */
struct devsim_trial {
	struct devsim_group groups[2]; /* the second may have no threads */
	__u64 latency;		       /* ps, of array reads and writes; 0 keeps the profile's */
	unsigned int controllers;      /* 0 keeps the profile's */
	enum devsim_scheduler scheduler;
	bool set_scheduler;
	bool device_only; /* no host costs and no permission check */
};

enum devsim_metric {
	DEVSIM_MB_PER_S, /* of the first group; a MB is 10^6 bytes */
	DEVSIM_KIOPS,
	DEVSIM_LATENCY_US,
	DEVSIM_WATTS,
};

struct devsim_figure {
	const char *title;
	const char *profile; /* "moneta", "moneta-d" or "iodrive" */
	const char *source;  /* where that paper gives it */
	const char *fitted;  /* the keys that were fitted to it; NULL for a prediction */
	const char *unit;
	__u64 published; /* thousandths of the unit */
	enum devsim_metric metric;
	struct devsim_trial trial;
	struct devsim_trial baseline; /* if it has threads, the figure is the ratio to it */
	bool missed;		      /* the shipped profile is known to be more than 15% off */
};

enum devsim_axis {
	DEVSIM_AXIS_BLOCK_SIZE, /* bytes */
	DEVSIM_AXIS_LATENCY,	/* ps */
};

struct devsim_series {
	const char *label; /* NULL after the last */
	struct devsim_trial trial;
};

/* MB/s against x, which doubles from x_first up to x_last. */
struct devsim_chart {
	const char *name; /* fit for a file */
	const char *title;
	const char *profile;
	enum devsim_axis axis;
	__u64 x_first, x_last;
	struct devsim_series series[6];
};

extern const struct devsim_figure devsim_figures[];
extern const unsigned int devsim_figure_count;
extern const struct devsim_chart devsim_charts[];
extern const unsigned int devsim_chart_count;

/* These return thousandths, and overwrite @sim. @profile is the one that the table names. */
__u64 devsim_figure_measure(const struct devsim_figure *figure, const struct devsim_params *profile,
			    struct devsim_sim *sim);
__u64 devsim_chart_measure(const struct devsim_chart *chart, unsigned int series, __u64 x,
			   const struct devsim_params *profile, struct devsim_sim *sim);

/* If @figure is a published point of that series, gives its x and its thousandths of MB/s. */
bool devsim_chart_point(const struct devsim_chart *chart, unsigned int series,
			const struct devsim_figure *figure, __u64 *x, __u64 *y);

#endif /* MONETA_DEVSIM_FIGURES_H */
