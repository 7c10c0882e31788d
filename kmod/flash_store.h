/* SPDX-License-Identifier: GPL-2.0 */
/* Where the emulated NAND keeps its pages: in RAM, or on a backing device. */
#ifndef MONETA_KMOD_FLASH_STORE_H
#define MONETA_KMOD_FLASH_STORE_H

#include "devsim/flash_nand.h"

struct block_device;

/* Both return an ERR_PTR on failure. */
struct devsim_store *moneta_flash_ram_create(const struct devsim_geometry *geometry);
void moneta_flash_ram_destroy(struct devsim_store *store);

/* All that uses this one waits for bios, so it must not run inside submit_bio(). */
struct devsim_store *moneta_flash_lower_create(struct block_device *lower);
void moneta_flash_lower_destroy(struct devsim_store *store);

/* As devsim_label_read(), or -ENODATA if the device is blank. */
int moneta_flash_lower_read_label(struct devsim_store *store, struct devsim_geometry *geometry,
				  u32 *flags);
/* It is durable on return. */
int moneta_flash_lower_write_label(struct devsim_store *store,
				   const struct devsim_geometry *geometry, u32 flags);

/* Waits for one of a few. Hold it only while nothing is written, for it caches pages. */
struct devsim_reader *moneta_flash_lower_get_reader(struct devsim_store *store);
void moneta_flash_lower_put_reader(struct devsim_store *store, struct devsim_reader *reader);

#endif /* MONETA_KMOD_FLASH_STORE_H */
