/* SPDX-License-Identifier: GPL-2.0 */
/* The disk's bios, on a medium that ends them itself. */
#ifndef MONETA_KMOD_RELAY_H
#define MONETA_KMOD_RELAY_H

#include "device.h"

int moneta_relay_init(struct moneta_device *dev);
/* Returns false, with the status set, if the caller still has to end the bio. */
bool moneta_relay_submit(struct moneta_device *dev, struct bio *bio, struct moneta_tag *tag,
			 unsigned long start);

#endif /* MONETA_KMOD_RELAY_H */
