/* SPDX-License-Identifier: MIT */
/* Makes a directory with its parents, in a way that can be undone. */
#ifndef MONETA_TOOL_DIRECTORY_H
#define MONETA_TOOL_DIRECTORY_H

#include "file.h"

struct directory {
	struct path path;
	bool made[PATH_MAX]; /* by length: whether we made that prefix of the path */
};

/* Removes what it made if it fails. */
int directory_make(struct directory *directory, const char *path);
void directory_undo(struct directory *directory);

#endif /* MONETA_TOOL_DIRECTORY_H */
