/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The power model: each part draws its idle power, and its peak power while it is busy. */
#ifndef MONETA_DEVSIM_ENERGY_H
#define MONETA_DEVSIM_ENERGY_H

#include "model.h"

/* Since the model's start. */
struct devsim_energy {
	__u64 scheduler_nj, link_nj, ring_nj, controllers_nj;
	__u64 memory_nj;     /* reads and writes of the arrays and their row buffers */
	__u64 background_nj; /* of the arrays */
	__u64 total_nj;
	__u64 microwatts; /* the mean */
};

void devsim_energy_report(const struct devsim_model *model, __u64 now,
			  struct devsim_energy *energy);

#endif /* MONETA_DEVSIM_ENERGY_H */
