/* SPDX-License-Identifier: MIT */
/* A device's settings, as `--set KEY=VALUE` names them. */
#ifndef MONETA_TOOL_SETTINGS_H
#define MONETA_TOOL_SETTINGS_H

#include <stddef.h>
#include <stdint.h>

#define MAX_SETTINGS 128

#define SETTING_CPU_ONLY "a copy engine serves only RAM and persistent memory, without --profile"

struct setting {
	const char *key;
	const char *value;
};

struct settings {
	struct setting at[MAX_SETTINGS];
	size_t count;
};

/* Splits `text` in place. */
int setting_parse(char *text, struct setting *setting);
/* The same for an argument: it exits on a usage error. */
void settings_add(struct settings *settings, char *text);

/* Gives "1" for "on" and the like, "0" for their opposites, and otherwise `value`. */
const char *setting_switch_digit(const char *value);

/* A setting is the file of that name in `directory`. These explain their failures. */
int setting_check(const char *directory, const struct setting *setting);
int setting_apply(const char *directory, const struct setting *setting);
int setting_apply_number(const char *directory, const char *key, uint64_t value);
int settings_print(const char *directory);
/* The same check for a flash device that is not made yet. */
int setting_check_for_flash(const struct setting *setting);
/* Writes `number`, which is the setting's value as the module takes it. */
int setting_write(const char *path, const struct setting *setting, const char *number);

#endif /* MONETA_TOOL_SETTINGS_H */
