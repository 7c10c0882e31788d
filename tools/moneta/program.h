/* SPDX-License-Identifier: MIT */
/* Finds a program, and sees whether the dynamic loader would preload into it. */
#ifndef MONETA_TOOL_PROGRAM_H
#define MONETA_TOOL_PROGRAM_H

#include "file.h"

/* Searches the colon-separated `directories` as execvp() does. NULL stands for $PATH. */
int program_find(const char *name, const char *directories, struct path *path);

/* Returns why LD_PRELOAD has no effect on the program, to follow its name; or NULL. */
const char *program_preload_obstacle(const char *path);

#endif /* MONETA_TOOL_PROGRAM_H */
