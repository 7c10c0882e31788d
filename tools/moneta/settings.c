// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <moneta/settings.h>

#include "command.h"
#include "file.h"
#include "message.h"
#include "module.h"
#include "quantity.h"
#include "settings.h"

static const char *const copy_modes[] = {
	[MONETA_COPY_CPU] = "cpu",
	[MONETA_COPY_DMA] = "dma",
	[MONETA_COPY_AUTO] = "auto",
};

#define RANGE(name, initial, largest)		  { #name, 0, largest },
#define COPY_RANGE(name, initial, least, largest) { #name, least, largest },

static const struct range {
	const char *key;
	uint64_t least, largest;
} ranges[] = { MONETA_SETTINGS(RANGE) MONETA_COPY_SETTINGS(COPY_RANGE) };

static const struct range *range_of(const char *key)
{
	for (size_t i = 0; i < ARRAY_SIZE(ranges); i++)
		if (strcmp(key, ranges[i].key) == 0)
			return &ranges[i];
	return NULL;
}

static bool is_copy_setting(const char *key)
{
	return strncmp(key, "copy", strlen("copy")) == 0;
}

int setting_parse(char *text, struct setting *setting)
{
	char *equals = strchr(text, '=');

	if (!equals || equals == text || !equals[1])
		return -EINVAL;
	*equals = '\0';
	*setting = (struct setting){ .key = text, .value = equals + 1 };
	return 0;
}

void settings_add(struct settings *settings, char *text)
{
	if (settings->count == MAX_SETTINGS)
		usage_error("more than %d settings", MAX_SETTINGS);
	if (setting_parse(text, &settings->at[settings->count++]))
		usage_error("a setting is KEY=VALUE, not '%s'", text);
}

static int refuse_key(const char *key, const char *known)
{
	return fail(-ENOENT, "unknown setting '%s'; the settings are: %s", key, known);
}

/* Looking the key up among the names also keeps it from being a path. */
static int check_key(const char *directory, const char *key)
{
	char known[MESSAGE_MAX];
	struct listing keys;
	bool found = false;

	listing_read(&keys, directory);
	for (int i = 0; i < keys.count; i++)
		found |= strcmp(key, keys.entries[i]->d_name) == 0;
	listing_join(&keys, known, sizeof(known));
	listing_free(&keys);
	return found ? 0 : refuse_key(key, known);
}

const char *setting_switch_digit(const char *value)
{
	static const char *const words[] = { "off", "on", "no", "yes", "false", "true" };

	for (size_t i = 0; i < ARRAY_SIZE(words); i++)
		if (strcasecmp(value, words[i]) == 0)
			return i % 2 ? "1" : "0";
	return value;
}

/* A setting's name ends in what it measures. */
static struct quantity form_of(const char *key)
{
	static const struct {
		const char *ending;
		struct quantity form;
	} forms[] = {
		{ "_ns", { .kind = DEVSIM_TIME, .bare = DEVSIM_NS, .step = DEVSIM_NS } },
		{ "_us", { .kind = DEVSIM_TIME, .bare = DEVSIM_US, .step = DEVSIM_US } },
		{ "_ms", { .kind = DEVSIM_TIME, .bare = DEVSIM_MS, .step = DEVSIM_MS } },
		{ "_start", { .kind = DEVSIM_SIZE, .bare = 1, .step = 1 } },
		{ "_length", { .kind = DEVSIM_SIZE, .bare = 1, .step = 1 } },
		{ "_size", { .kind = DEVSIM_SIZE, .bare = 1, .step = 1 } },
		{ "_bytes", { .kind = DEVSIM_SIZE, .bare = 1, .step = 1 } },
	};
	const char *ending = strrchr(key, '_');

	for (size_t i = 0; ending && i < ARRAY_SIZE(forms); i++)
		if (strcmp(ending, forms[i].ending) == 0)
			return forms[i].form;
	return (struct quantity){ .kind = DEVSIM_NUMBER, .bare = 1, .step = 1 };
}

static int read_amount(const struct setting *setting, const struct quantity *form, uint64_t *value)
{
	struct quantity finest = { .kind = form->kind, .bare = form->bare };
	const char *why;

	if (quantity_parse(setting->value, &finest, value, &why))
		return fail(-EINVAL, "%s '%s' %s", setting->key, setting->value, why);
	if (*value % form->step)
		return fail(-EINVAL, "%s '%s' is not a multiple of %s", setting->key,
			    setting->value, quantity_format(form->kind, form->step).text);
	*value /= form->step;
	return 0;
}

static int read_copy_mode(const char *text, uint64_t *mode)
{
	for (*mode = 0; *mode < ARRAY_SIZE(copy_modes); ++*mode)
		if (strcasecmp(text, copy_modes[*mode]) == 0)
			return 0;
	return fail(-EINVAL, "'%s' is not a value for copy; give cpu, dma or auto", text);
}

static int read_value(const struct setting *setting, uint64_t *value)
{
	const char *digits = setting_switch_digit(setting->value);
	struct quantity form = form_of(setting->key);

	if (strcmp(setting->key, "copy") == 0)
		return read_copy_mode(setting->value, value);
	if (form.kind != DEVSIM_NUMBER)
		return read_amount(setting, &form, value);
	if (digits[strspn(digits, "0123456789")])
		return fail(-EINVAL, "'%s' is not a value for %s; give a number, or on or off",
			    setting->value, setting->key);
	/* An overflow gives a number that is in no range. */
	*value = strtoull(digits, NULL, 10);
	return 0;
}

static struct quantity_text format_value(const char *key, uint64_t value)
{
	struct quantity form = form_of(key);

	return quantity_format(form.kind, value * form.step);
}

/* Gives the plain number that the module takes. A newer module checks its new settings itself. */
static int translate(const struct setting *setting, uint64_t *value)
{
	const struct range *range = range_of(setting->key);
	int err = read_value(setting, value);

	if (err || !range || (*value >= range->least && *value <= range->largest))
		return err;
	return fail(-ERANGE, "'%s' is not a value for %s: it is out of range, %s to %s",
		    setting->value, setting->key, format_value(setting->key, range->least).text,
		    format_value(setting->key, range->largest).text);
}

int setting_check(const char *directory, const struct setting *setting)
{
	uint64_t value;

	return check_key(directory, setting->key) ?: translate(setting, &value);
}

#define LISTED(name, initial, largest) ", " #name

int setting_check_for_flash(const struct setting *setting)
{
	static const char known[] = MONETA_SETTINGS(LISTED);
	uint64_t value;

	if (!range_of(setting->key) || is_copy_setting(setting->key))
		return refuse_key(setting->key, known + strlen(", "));
	return translate(setting, &value);
}

static int explain(int err, const struct setting *setting)
{
	if (err == -EINVAL || err == -ERANGE)
		return fail(err, "'%s' is not a value for %s: it is out of range", setting->value,
			    setting->key);
	if (err)
		return fail(err, "cannot set %s: %s%s", setting->key, strerror(-err),
			    err == -EACCES ? "; run it as root" : "");
	return 0;
}

int setting_write(const char *path, const struct setting *setting, const char *number)
{
	return explain(file_write(path, number), setting);
}

static bool uses_provider(const char *directory)
{
	char engine[32];

	file_read(path_format("%s/../copy/engine", directory).text, engine, sizeof(engine));
	return strcmp(engine, MONETA_SOFTDMA_NAME) == 0;
}

/* The module refuses a value that calls for an engine as long as there is none. */
static int write_copy_setting(const char *directory, const char *path,
			      const struct setting *setting, const char *number)
{
	bool used_provider = uses_provider(directory);
	int err = file_write(path, number);

	if (err == -ENODEV) {
		err = module_load_provider();
		if (err)
			return err;
		err = file_write(path, number);
	}
	switch (err) {
	case 0:
		if (!used_provider && uses_provider(directory))
			say("no hardware copy engine is free; using the software provider, "
			    "which copies on the CPUs");
		return 0;
	case -ENODEV:
		return fail(err, "cannot set %s: no DMA channel can be used", setting->key);
	case -EMEDIUMTYPE:
		return fail(err, "cannot set %s: " SETTING_CPU_ONLY, setting->key);
	case -EOPNOTSUPP:
		return fail(err, "cannot set %s: the kernel lacks CONFIG_DMA_ENGINE", setting->key);
	default:
		return explain(err, setting);
	}
}

static int write_number(const char *directory, const struct setting *setting, uint64_t value)
{
	struct quantity_text number = quantity_format(DEVSIM_NUMBER, value);
	struct path path = path_format("%s/%s", directory, setting->key);

	if (is_copy_setting(setting->key))
		return write_copy_setting(directory, path.text, setting, number.text);
	return setting_write(path.text, setting, number.text);
}

int setting_apply(const char *directory, const struct setting *setting)
{
	uint64_t value = 0;
	int err = check_key(directory, setting->key) ?: translate(setting, &value);

	return err ?: write_number(directory, setting, value);
}

int setting_apply_number(const char *directory, const char *key, uint64_t value)
{
	struct quantity_text number = quantity_format(DEVSIM_NUMBER, value);

	return write_number(directory, &(struct setting){ key, number.text }, value);
}

static void print_setting(const char *key, uint64_t value)
{
	bool is_mode = strcmp(key, "copy") == 0 && value < ARRAY_SIZE(copy_modes);

	printf("%-21s = %s\n", key, is_mode ? copy_modes[value] : format_value(key, value).text);
}

int settings_print(const char *directory)
{
	struct listing keys;
	int err = listing_read(&keys, directory);

	for (int i = 0; i < keys.count && !err; i++) {
		const char *key = keys.entries[i]->d_name;
		uint64_t value;

		err = file_read_number(path_format("%s/%s", directory, key).text, &value);
		if (!err)
			print_setting(key, value);
	}
	listing_free(&keys);
	return err ? fail(err, "cannot read the settings in %s: %s", directory, strerror(-err)) : 0;
}
