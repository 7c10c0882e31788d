/* SPDX-License-Identifier: MIT */
/* A device's settings, as `--set KEY=VALUE` names them. */
#ifndef MONETA_TOOL_SETTINGS_H
#define MONETA_TOOL_SETTINGS_H

struct setting {
	const char *key;
	const char *value;
};

/* Splits `text` in place. */
int setting_parse(char *text, struct setting *setting);

/* Writes to the file of that name in `directory`. Explains its failures. */
int setting_apply(const char *directory, const struct setting *setting);

#endif /* MONETA_TOOL_SETTINGS_H */
