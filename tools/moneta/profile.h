/* SPDX-License-Identifier: MIT */
/* Profile files: one key and its value to a line. */
#ifndef MONETA_TOOL_PROFILE_H
#define MONETA_TOOL_PROFILE_H

#include "devsim/params.h"
#include "settings.h"

/*
 * Reads the shipped profile called `name`, or else the file. Apply any changes, and then
 * keys_check() the result. Explains its failures.
 */
int profile_load(struct devsim_params *params, const char *name);
/* Does all three. */
int profile_load_changed(struct devsim_params *params, const char *name,
			 const struct settings *changes);

#endif /* MONETA_TOOL_PROFILE_H */
