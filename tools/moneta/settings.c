// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "command.h"
#include "file.h"
#include "message.h"
#include "settings.h"

int setting_parse(char *text, struct setting *setting)
{
	char *equals = strchr(text, '=');

	if (!equals || equals == text || !equals[1])
		return -EINVAL;
	*equals = '\0';
	*setting = (struct setting){ .key = text, .value = equals + 1 };
	return 0;
}

/* Looking the key up among the names also keeps it from being a path. */
static int check_key(const char *directory, const char *key)
{
	char known[MESSAGE_MAX] = "";
	struct listing keys;
	bool found = false;

	listing_read(&keys, directory);
	for (int i = 0; i < keys.count; i++) {
		size_t used = strlen(known);

		found |= strcmp(key, keys.entries[i]->d_name) == 0;
		snprintf(known + used, sizeof(known) - used, "%s%s", i ? ", " : "",
			 keys.entries[i]->d_name);
	}
	listing_free(&keys);
	return found ? 0 : fail(-ENOENT, "unknown setting '%s'; the settings are: %s", key, known);
}

static const char *switch_to_digit(const char *value)
{
	static const char *const words[] = { "off", "on", "no", "yes", "false", "true" };

	for (size_t i = 0; i < ARRAY_SIZE(words); i++)
		if (strcasecmp(value, words[i]) == 0)
			return i % 2 ? "1" : "0";
	return value;
}

/* The kernel reads a switch by its first letter, and would take "nonsense" for "no". */
static bool was_misread(const char *path, const char *value)
{
	char now[8];

	file_read(path, now, sizeof(now));
	return (strcmp(now, "0") == 0 || strcmp(now, "1") == 0) && strcmp(now, value) != 0;
}

int setting_apply(const char *directory, const struct setting *setting)
{
	struct path path = path_format("%s/%s", directory, setting->key);
	const char *value = switch_to_digit(setting->value);
	int err = check_key(directory, setting->key);

	if (err)
		return err;
	err = file_write(path.text, value);
	if (err == -EINVAL || err == -ERANGE || (!err && was_misread(path.text, value)))
		return fail(-EINVAL, "'%s' is not a value for %s; a switch takes on or off",
			    setting->value, setting->key);
	if (err)
		return fail(err, "cannot set %s: %s", setting->key, strerror(-err));
	return 0;
}
