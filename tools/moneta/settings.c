// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include <moneta/copy.h>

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
	return found ? 0 : fail(-ENOENT, "unknown setting '%s'; the settings are: %s", key, known);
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

static int read_copy_mode(const char *value, struct quantity_text *number)
{
	for (size_t mode = 0; mode < ARRAY_SIZE(copy_modes); mode++) {
		if (strcasecmp(value, copy_modes[mode]) == 0) {
			*number = quantity_format(DEVSIM_NUMBER, mode);
			return 0;
		}
	}
	return fail(-EINVAL, "'%s' is not a value for copy; give cpu, dma or auto", value);
}

/* Gives the plain number that the module takes. */
static int translate(const char *directory, const struct setting *setting,
		     struct quantity_text *number)
{
	const char *digits = setting_switch_digit(setting->value);
	struct quantity form = form_of(setting->key);
	uint64_t value;
	int err = check_key(directory, setting->key);

	if (err)
		return err;
	if (strcmp(setting->key, "copy") == 0)
		return read_copy_mode(setting->value, number);
	if (form.kind != DEVSIM_NUMBER) {
		err = read_amount(setting, &form, &value);
		if (!err)
			*number = quantity_format(DEVSIM_NUMBER, value);
		return err;
	}
	if (digits[strspn(digits, "0123456789")] || strlen(digits) >= sizeof(number->text))
		return fail(-EINVAL, "'%s' is not a value for %s; give a number, or on or off",
			    setting->value, setting->key);
	snprintf(number->text, sizeof(number->text), "%s", digits);
	return 0;
}

int setting_check(const char *directory, const struct setting *setting)
{
	struct quantity_text number;

	return translate(directory, setting, &number);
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

static int write_number(const char *directory, const struct setting *setting, const char *number)
{
	struct path path = path_format("%s/%s", directory, setting->key);

	if (strncmp(setting->key, "copy", strlen("copy")) == 0)
		return write_copy_setting(directory, path.text, setting, number);
	return setting_write(path.text, setting, number);
}

int setting_apply(const char *directory, const struct setting *setting)
{
	struct quantity_text number;

	return translate(directory, setting, &number) ?:
							write_number(directory, setting, number.text);
}

int setting_apply_number(const char *directory, const char *key, uint64_t value)
{
	struct quantity_text number = quantity_format(DEVSIM_NUMBER, value);

	return write_number(directory, &(struct setting){ key, number.text }, number.text);
}

static void print_setting(const char *key, uint64_t value)
{
	struct quantity form = form_of(key);
	struct quantity_text amount = quantity_format(form.kind, value * form.step);
	bool is_mode = strcmp(key, "copy") == 0 && value < ARRAY_SIZE(copy_modes);

	printf("%-21s = %s\n", key, is_mode ? copy_modes[value] : amount.text);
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
