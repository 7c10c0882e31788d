// SPDX-License-Identifier: MIT
#include <string.h>

#include "fields.h"
#include "keys.h"
#include "message.h"

static char phrase[256];

int key_find(const char *name)
{
	for (int key = 0; key < DEVSIM_KEYS; key++)
		if (same_name(name, devsim_keys[key].name))
			return key;
	return -ENOENT;
}

static struct quantity_text key_format(enum devsim_key key, __u64 value)
{
	struct quantity_text out = quantity_format(devsim_keys[key].unit, value);
	const char *choice = devsim_choice_name(key, value);

	if (choice)
		snprintf(out.text, sizeof(out.text), "%s", choice);
	return out;
}

static const char *parse_choice(enum devsim_key key, const char *text, __u64 *value)
{
	const char *digit = setting_switch_digit(text), *name;
	int used = snprintf(phrase, sizeof(phrase), "is not one of");

	for (*value = 0; (name = devsim_choice_name(key, *value)); ++*value) {
		if (same_name(text, name) || strcmp(digit, setting_switch_digit(name)) == 0)
			return NULL;
		used += snprintf(phrase + used, sizeof(phrase) - used, "%s %s", *value ? "," : "",
				 name);
	}
	return phrase;
}

static const char *parse_amount(enum devsim_key key, const char *text, struct notation *notation,
				__u64 *value)
{
	const struct devsim_key_info *info = &devsim_keys[key];
	struct quantity form = {
		.kind = info->unit,
		.bare = info->unit == DEVSIM_SIZE || info->unit == DEVSIM_NUMBER,
		.notation = notation,
	};
	const char *why;
	uint64_t amount;

	if (quantity_parse(text, &form, &amount, &why))
		return why;
	*value = amount;
	if (amount >= info->min && amount <= info->max)
		return NULL;
	snprintf(phrase, sizeof(phrase), "is not between %s and %s",
		 key_format(key, info->min).text, key_format(key, info->max).text);
	return phrase;
}

int key_parse(enum devsim_key key, const char *text, struct notation *notation, __u64 *value,
	      const char **why)
{
	if (devsim_keys[key].unit == DEVSIM_CHOICE)
		*why = parse_choice(key, text, value);
	else
		*why = parse_amount(key, text, notation, value);
	return *why ? -EINVAL : 0;
}

int keys_set(struct devsim_params *params, const struct setting *setting)
{
	int key = key_find(setting->key);
	const char *why;

	if (key < 0)
		return fail(key, "unknown profile key '%s'; 'moneta sim --show' lists the keys",
			    setting->key);
	/* Setting flash_channels would leave the other keys of that kind of device unset. */
	if (!devsim_key_applies(key, params->flash_channels))
		return fail(-EINVAL, "%s is a key of %s, and this profile describes %s",
			    devsim_keys[key].name, params->flash_channels ? "the array" : "flash",
			    params->flash_channels ? "flash" : "none; use iodrive");
	if (key_parse(key, setting->value, NULL, &params->values[key], &why))
		return fail(-EINVAL, "%s '%s' %s", devsim_keys[key].name, setting->value, why);
	if (key == DEVSIM_KEY_flash_channels && !params->flash_channels)
		return fail(-EINVAL, "flash needs at least one of flash_channels");
	return 0;
}

int keys_check(const struct devsim_params *params)
{
	enum devsim_key key;
	const char *why = devsim_params_check(params, &key);

	if (why)
		return fail(-EINVAL, "the profile's %s of %s %s", devsim_keys[key].name,
			    key_format(key, params->values[key]).text, why);
	return 0;
}

void keys_print(const struct devsim_params *params)
{
	for (int key = 0; key < DEVSIM_KEYS; key++) {
		const struct devsim_key_info *info = &devsim_keys[key];

		if (!devsim_key_applies(key, params->flash_channels))
			continue;
		printf("%-21s = %-12s # %s%s\n", info->name,
		       key_format(key, params->values[key]).text, info->meaning,
		       info->flags & DEVSIM_LIVE ? " (live)" :
		       info->flags & DEVSIM_HOST ? " (simulator only)" :
						   "");
	}
}
