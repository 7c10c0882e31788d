/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the module, the software provider and the tool agree on about the copy engine. */
#ifndef MONETA_COPY_H
#define MONETA_COPY_H

/* The software provider's module, and its driver. */
#define MONETA_SOFTDMA_NAME "moneta_softdma"

/* The most DMA channels that are taken on a node. */
#define MONETA_COPY_LANES 8
/* No shorter request goes to an engine, whatever the settings. */
#define MONETA_COPY_MIN_LENGTH 4096

/* The values of the setting `copy`. */
enum moneta_copy_mode {
	MONETA_COPY_CPU,
	MONETA_COPY_DMA,
	MONETA_COPY_AUTO,
};

#endif /* MONETA_COPY_H */
