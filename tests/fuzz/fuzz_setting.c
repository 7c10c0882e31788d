// SPDX-License-Identifier: MIT
/* KEY=VALUE loses no byte, and no key reaches a file that is not a setting. */

#include "fuzz.h"

/* The directory of settings is a mock, with one switch. */
#define listing_read mock_listing_read
#define listing_free mock_listing_free
#define file_read    mock_file_read
#define file_write   mock_file_write
#include "tools/moneta/settings.c"

static bool merge;

int listing_read(struct listing *listing, const char *path __attribute__((unused)))
{
	static struct dirent entry = { .d_name = "merge" }, *entries = &entry;

	*listing = (struct listing){ &entries, 1 };
	return 0;
}

void listing_free(struct listing *listing __attribute__((unused)))
{
}

int file_read(const char *path, char *text, size_t size)
{
	assert(!strcmp(path, "settings/merge"));
	snprintf(text, size, "%d", merge);
	return 0;
}

int file_write(const char *path, const char *text)
{
	assert(!strcmp(path, "settings/merge"));
	if (strcmp(text, "0") != 0 && strcmp(text, "1") != 0)
		return -EINVAL;
	merge = *text == '1';
	return 0;
}

FUZZ_TEXT(text)
{
	size_t length = strlen(text);
	struct setting setting;

	if (setting_parse(text, &setting)) {
		assert(strlen(text) == length);
		return;
	}
	assert(*setting.key && *setting.value && !strchr(setting.key, '='));
	assert(strlen(setting.key) + 1 + strlen(setting.value) == length);
	if (setting_apply("settings", &setting))
		return;
	assert(merge == (strchr("yYtT", *setting.value) || !strcasecmp(setting.value, "on") ||
			 strtoul(setting.value, NULL, 10) == 1));
}
