/* SPDX-License-Identifier: MIT */
/* What the tool tells its user. A message is one line: the cause, then the remedy. */
#ifndef MONETA_TOOL_MESSAGE_H
#define MONETA_TOOL_MESSAGE_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#define MESSAGE_MAX 1024

struct json_object;

/* Prints one line on standard error, whatever bytes the arguments hold. */
void say(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Says why, and yields `error`. Callers of a function that explains its failures only unwind. */
#define fail(error, ...) (say(__VA_ARGS__), (error))

bool debugging(void);

/* Flushes standard output. Explains its failures. */
int output_flush(void);
/* Prints `object` on one line, and frees it. */
void output_json(FILE *stream, struct json_object *object);

/* Add a member. The first returns the new object. A count of 2^64 - 1 or a NULL text is null. */
struct json_object *output_add_object(struct json_object *object, const char *key);
void output_add_count(struct json_object *object, const char *key, uint64_t value);
void output_add_text(struct json_object *object, const char *key, const char *text);
void output_add_real(struct json_object *object, const char *key, double value);

#endif /* MONETA_TOOL_MESSAGE_H */
