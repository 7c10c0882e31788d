/* SPDX-License-Identifier: MIT */
#ifndef MONETA_LIB_CHUNK_H
#define MONETA_LIB_CHUNK_H

#include "file.h"

/* Call before the kernel writes @length bytes at @offset, inside a file that has holes. */
void chunk_allocate(struct moneta_file *file, uint64_t offset, uint64_t length);

#endif /* MONETA_LIB_CHUNK_H */
