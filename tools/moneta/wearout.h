/* SPDX-License-Identifier: MIT */
/* The flash layer's figures, as `moneta stat` and `moneta sim` both show them. */
#ifndef MONETA_TOOL_WEAROUT_H
#define MONETA_TOOL_WEAROUT_H

#include <json-c/json.h>
#include <stdbool.h>

/* Adds write_amplification and mean_erase_count to an object of DEVSIM_FLASH_FIGURES. */
void wearout_add_ratios(struct json_object *figures);
/* Is it one of those figures that is a state, and so has no rate? */
bool wearout_is_level(const char *name);

#endif /* MONETA_TOOL_WEAROUT_H */
