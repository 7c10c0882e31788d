/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MONETA_KMOD_GRANT_H
#define MONETA_KMOD_GRANT_H

#include <linux/types.h>

struct file;
struct moneta_channel;
struct moneta_map;
struct moneta_scan;
struct work_struct;

int moneta_grant_on_miss(struct moneta_channel *channel, struct file *file, u64 from,
			 struct moneta_scan *scan, struct moneta_map *map);
void moneta_grant_on_open(struct file *file);
void moneta_grant_extend_work(struct work_struct *work);

#endif /* MONETA_KMOD_GRANT_H */
