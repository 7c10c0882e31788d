/* SPDX-License-Identifier: MIT */
/* The names of the ABI's constants. A value from a newer module is "unknown". */
#ifndef MONETA_TOOL_NAMES_H
#define MONETA_TOOL_NAMES_H

const char *name_of_reason(unsigned int reason);
const char *name_of_cause(unsigned int cause);
const char *name_of_event(unsigned int kind);

#endif /* MONETA_TOOL_NAMES_H */
