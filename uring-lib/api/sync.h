/* SPDX-License-Identifier: MIT */
#ifndef MONETA_LIB_SYNC_H
#define MONETA_LIB_SYNC_H

#include "file.h"

/* The plain system call, for a request whose fallback has been counted. */
ssize_t sync_by_kernel(struct moneta_file *file, bool write, const void *buffer, size_t length,
		       int64_t offset);

#endif /* MONETA_LIB_SYNC_H */
