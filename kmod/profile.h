/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MONETA_KMOD_PROFILE_H
#define MONETA_KMOD_PROFILE_H

#include <linux/sysfs.h>

struct devsim_params;
struct moneta_create;

int moneta_profile_copy(struct devsim_params *params, const struct moneta_create *create);

/* Visible on a device that has a profile. */
extern const struct attribute_group moneta_profile_group;
extern const struct attribute_group moneta_model_group;

#endif /* MONETA_KMOD_PROFILE_H */
