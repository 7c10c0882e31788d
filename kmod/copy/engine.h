/* SPDX-License-Identifier: GPL-2.0 */
/* The machine's copy engines, which all devices share: the lanes of each node. */
#ifndef MONETA_KMOD_COPY_ENGINE_H
#define MONETA_KMOD_COPY_ENGINE_H

#include <linux/types.h>

struct moneta_lane;

struct moneta_engine_info {
	char driver[32];
	unsigned int lanes; /* that are not broken */
};

/* The channels are held from the first get until the last put. Both sleep. */
int moneta_engines_get(void);
void moneta_engines_put(void);
void moneta_engine_describe(int node, struct moneta_engine_info *info);

/* These two neither lock nor sleep. */
struct moneta_lane *moneta_engine_claim(int node, unsigned int limit);
void moneta_engine_unclaim(struct moneta_lane *lane);

#endif /* MONETA_KMOD_COPY_ENGINE_H */
