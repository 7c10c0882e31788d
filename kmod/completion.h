/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MONETA_KMOD_COMPLETION_H
#define MONETA_KMOD_COMPLETION_H

#include "command.h"

bool moneta_completion_has_room(const struct moneta_command *cmd);
int moneta_completion_delay(const struct moneta_command *cmd, int result);

#endif /* MONETA_KMOD_COMPLETION_H */
