/* SPDX-License-Identifier: MIT */
/* Profile files: one key and its value to a line. */
#ifndef MONETA_TOOL_PROFILE_H
#define MONETA_TOOL_PROFILE_H

#include "devsim/params.h"

/*
 * Reads the shipped profile called `name`, or else the file. Apply any changes, and then
 * keys_check() the result. Explains its failures.
 */
int profile_load(struct devsim_params *params, const char *name);

#endif /* MONETA_TOOL_PROFILE_H */
