/* SPDX-License-Identifier: MIT */
/* Loads the BPF programs, hands them to the module and pins them. */
#ifndef MONETA_TOOL_POLICY_H
#define MONETA_TOOL_POLICY_H

#include <stdbool.h>

/* Whether the programs are attached, with every pin in place. */
bool policy_is_up(void);

/* These two explain their failures. A start that fails leaves nothing behind. */
int policy_start(void);
int policy_stop(void);

#endif /* MONETA_TOOL_POLICY_H */
