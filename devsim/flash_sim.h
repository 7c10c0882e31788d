/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Puts the flash layer, as the module runs it, under the simulator's threads and traces. Only
 * users' data is left out. Not part of the module.
 */
#ifndef MONETA_DEVSIM_FLASH_SIM_H
#define MONETA_DEVSIM_FLASH_SIM_H

#include "flash.h"
#include "sim.h"

struct devsim_flash_sim {
	struct devsim_engine engine;
	struct devsim_params params;
	struct devsim_flash_clock clock;
	struct devsim_store store;
	struct devsim_spare **spares; /* for each block, once it is used */
	struct devsim_page staged, loaded;
	struct devsim_flash flash;
};

/* Returns NULL, or what is wrong with @params as a sentence. */
const char *devsim_flash_sim_plan(const struct devsim_params *params,
				  struct devsim_geometry *geometry);

/*
 * Like devsim_sim_init(), with a device whose first @span bytes have been written in order, and to
 * which the workload is confined. NULL if @params have no plan, or there is too little flash or
 * memory.
 */
struct devsim_flash_sim *devsim_flash_sim_create(struct devsim_sim *sim,
						 const struct devsim_params *params, __u64 seed,
						 __u64 span);
void devsim_flash_sim_destroy(struct devsim_flash_sim *flash);

/* Before the workload: writes @bytes at @group's addresses, in no time and without counting. */
void devsim_flash_sim_age(struct devsim_flash_sim *flash, struct devsim_sim *sim,
			  const struct devsim_group *group, __u64 bytes);

#endif /* MONETA_DEVSIM_FLASH_SIM_H */
