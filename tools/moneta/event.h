/* SPDX-License-Identifier: MIT */
/* Prints the events of `moneta trace`, one to a line. */
#ifndef MONETA_TOOL_EVENT_H
#define MONETA_TOOL_EVENT_H

#include <stdio.h>

#include <moneta/policy.h>

void event_print_heading(FILE *stream);
void event_print_row(FILE *stream, const struct moneta_event *event);
void event_print_json(FILE *stream, const struct moneta_event *event);

#endif /* MONETA_TOOL_EVENT_H */
