/* SPDX-License-Identifier: MIT */
/* Prints the result of a simulation. */
#ifndef MONETA_TOOL_OUTCOME_H
#define MONETA_TOOL_OUTCOME_H

#include "devsim/flash.h"
#include "drive.h"

void outcome_print(const struct devsim_sim *sim, const struct devsim_flash *flash);
/* `notes` is NULL unless it replayed a trace. */
void outcome_print_json(const struct devsim_sim *sim, const struct devsim_flash *flash,
			const struct trace_notes *notes);

#endif /* MONETA_TOOL_OUTCOME_H */
