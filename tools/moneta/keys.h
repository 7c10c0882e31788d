/* SPDX-License-Identifier: MIT */
/* The keys of a profile and their values, as text. */
#ifndef MONETA_TOOL_KEYS_H
#define MONETA_TOOL_KEYS_H

#include "quantity.h"
#include "settings.h"

/* Returns the key, or -ENOENT. */
int key_find(const char *name);

/* On failure, *why is a phrase that follows the text in a message, and lasts until the next call. */
int key_parse(enum devsim_key key, const char *text, struct notation *notation, __u64 *value,
	      const char **why);

/* Applies a `--set`. Explains its failures, as does the next. */
int keys_set(struct devsim_params *params, const struct setting *setting);
int keys_check(const struct devsim_params *params);

/* Prints them as a profile, each with its meaning. */
void keys_print(const struct devsim_params *params);

#endif /* MONETA_TOOL_KEYS_H */
