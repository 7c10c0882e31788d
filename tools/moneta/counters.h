/* SPDX-License-Identifier: MIT */
/* A device's counters from sysfs, as the object that `moneta stat --json` prints. */
#ifndef MONETA_TOOL_COUNTERS_H
#define MONETA_TOOL_COUNTERS_H

#include <json-c/json.h>

/* Returns a new object, or NULL. Explains its failures. */
struct json_object *counters_read(int device);

/* Returns a new object with the growth a second of each counter that only grows. */
struct json_object *counters_rates(struct json_object *before, struct json_object *after,
				   double seconds);

#endif /* MONETA_TOOL_COUNTERS_H */
