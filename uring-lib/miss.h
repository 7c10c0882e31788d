/* SPDX-License-Identifier: MIT */
/* Finding out where a file's bytes are. All of these need the thread's ring acquired. */
#ifndef MONETA_LIB_MISS_H
#define MONETA_LIB_MISS_H

#include "file.h"

/* Makes the thread's ring ready for the file's channel. */
int miss_connect(struct moneta_file *file);

/* Translates @offset, with a soft miss if need be. The caller wants @length bytes from there. */
int miss_translate(struct moneta_file *file, uint64_t offset, uint64_t length,
		   struct translation *found);

/* Deals with a command at @offset that failed with @error. Returns zero if it is worth a retry. */
int miss_resolve(struct moneta_file *file, uint64_t offset, int error);

/* On DFS: has the file granted from its start to @end at least, whatever its size. */
int miss_ask_room(struct moneta_file *file, uint64_t end);

#endif /* MONETA_LIB_MISS_H */
