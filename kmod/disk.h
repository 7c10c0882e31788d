/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MONETA_KMOD_DISK_H
#define MONETA_KMOD_DISK_H

struct moneta_device;
struct super_block;

int moneta_disk_add(struct moneta_device *dev);
int moneta_disk_remove(struct moneta_device *dev);
struct moneta_device *moneta_disk_under(const struct super_block *sb);

int moneta_disks_init(void);
void moneta_disks_exit(void);

#endif /* MONETA_KMOD_DISK_H */
