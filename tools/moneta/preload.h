/* SPDX-License-Identifier: MIT */
/* Puts the preload library into the environment. */
#ifndef MONETA_TOOL_PRELOAD_H
#define MONETA_TOOL_PRELOAD_H

#include "checks.h"

#define PRELOAD_FILE "libmoneta-preload.so"

/* `library` is an absolute path. Adds nothing that is already there. */
bool preload_enable(const char *library, struct finding *finding);

#endif /* MONETA_TOOL_PRELOAD_H */
