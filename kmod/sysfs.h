/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MONETA_KMOD_SYSFS_H
#define MONETA_KMOD_SYSFS_H

#include <linux/sysfs.h>

extern const struct attribute_group *moneta_sysfs_groups[];

#endif /* MONETA_KMOD_SYSFS_H */
