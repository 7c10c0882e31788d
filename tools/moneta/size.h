/* SPDX-License-Identifier: MIT */
/* Sizes as people type and read them. Every unit is a power of 1,024. */
#ifndef MONETA_TOOL_SIZE_H
#define MONETA_TOOL_SIZE_H

#include <stdint.h>

/*
 * Reads "4096", "1G", "1gb" or "1.5 GiB", rounded up to a whole byte and at
 * most INT64_MAX. On failure, *why is a phrase that follows the text in a message.
 */
int size_parse(const char *text, uint64_t *bytes, const char **why);

/* Returns the unit's power of two, or -EINVAL. No unit is bytes. */
int size_parse_unit(const char *text);

struct size_text {
	char text[16];
};

/* Gives "512 B", "300 MiB" or "1.5 GiB", rounded down. */
struct size_text size_format(uint64_t bytes);

#endif /* MONETA_TOOL_SIZE_H */
