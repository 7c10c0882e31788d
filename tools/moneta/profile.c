// SPDX-License-Identifier: MIT
#include <inttypes.h>
#include <string.h>

#include "fields.h"
#include "file.h"
#include "keys.h"
#include "message.h"
#include "profile.h"
#include "reader.h"

#define MAX_TITLES 16

enum {
	KEY,
	VALUE,
	UNIT,
	CELLS
};

/* A spreadsheet with a header, which may have other columns, in any order. */
struct table {
	char separator; /* 0 if there is none */
	int width;
	int columns[CELLS];
};

struct loader {
	struct reader reader;
	struct notation notation;
	struct devsim_params *params;
	uint64_t lines[DEVSIM_KEYS]; /* where each key was given */
	struct path base;	     /* the profile that has the other keys; empty if none */
	struct table table;
	unsigned int titles;
	bool begun;
};

static bool find_shipped(const char *name, struct path *path)
{
	struct path directory = path_of_profiles();
	struct listing shipped;
	bool found = false;

	listing_read(&shipped, directory.text);
	for (int i = 0; i < shipped.count && !found; i++) {
		found = same_name(name, shipped.entries[i]->d_name);
		if (found)
			*path = path_format("%s/%s", directory.text, shipped.entries[i]->d_name);
	}
	listing_free(&shipped);
	return found;
}

static int refuse_name(const char *name)
{
	struct path directory = path_of_profiles();
	char names[MESSAGE_MAX / 2];
	struct listing shipped;

	listing_read(&shipped, directory.text);
	listing_join(&shipped, names, sizeof(names));
	listing_free(&shipped);
	return fail(-ENOENT, "there is no profile or file '%s'; %s has: %s", name, directory.text,
		    *names ? names : "none");
}

/* Removes the comment, and the empty cells that a spreadsheet puts around a whole line. */
static char *bare_line(char *line)
{
	bool quoted = false;
	char *end;

	line += strspn(line, " \t;,");
	for (end = line; *end && (quoted || *end != '#'); end++)
		quoted ^= *end == '"';
	while (end > line && strchr(" \t;,", end[-1]))
		end--;
	*end = '\0';
	return line;
}

/* "key = value" and "key: value" as typed, a row of a spreadsheet, or "key value". */
static char find_separator(const char *line)
{
	const char *mark = strpbrk(line, "=:;,\t");

	if (!mark)
		return FIELDS_BLANKS;
	if (*mark == '\t' && mark[strspn(mark, " \t")] == '=')
		return '=';
	return *mark;
}

static int read_value(struct loader *loader, enum devsim_key key, const struct fields *fields)
{
	const char *name = devsim_keys[key].name, *value = fields_get(fields, VALUE), *why;
	const char *unit = fields_get(fields, UNIT);
	bool has_unit = *unit && quantity_unit(devsim_keys[key].unit, unit);
	char text[READER_MAX_LINE + 2];

	if (loader->lines[key])
		return reader_fail(&loader->reader, "%s was already given in line %" PRIu64, name,
				   loader->lines[key]);
	if (!*value)
		return reader_fail(&loader->reader, "%s has no value", name);
	if (fields->count > 2 + has_unit)
		return reader_fail(
			&loader->reader,
			"'%s' follows the value of %s, and is neither its unit nor a # remark",
			fields->at[fields->count - 1], name);
	snprintf(text, sizeof(text), "%s%s%s", value, has_unit ? " " : "", unit);
	if (key_parse(key, text, &loader->notation, &loader->params->values[key], &why))
		return reader_fail(&loader->reader, "%s '%s' %s", name, text, why);
	loader->lines[key] = loader->reader.line;
	loader->begun = true;
	return 0;
}

/* It comes first, so that no key below it can be misspelt and pass for a title. */
static int read_base(struct loader *loader, const struct fields *fields)
{
	if (loader->begun)
		return reader_fail(&loader->reader, "base must come once, before the keys");
	if (fields->count != 2 || !find_shipped(fields->at[VALUE], &loader->base))
		return reader_fail(&loader->reader,
				   "base takes a shipped profile, such as moneta-d");
	loader->begun = true;
	return 0;
}

static bool is_title(struct loader *loader, const struct fields *fields, char separator)
{
	if (loader->begun || loader->table.separator || loader->titles++ == MAX_TITLES)
		return false;
	return separator != '=' || fields->count < 2;
}

static int find_column(const struct fields *fields, const char *name, const char *other_name)
{
	for (int i = 0; i < fields->count; i++)
		if (same_name(fields->at[i], name) || same_name(fields->at[i], other_name))
			return i;
	return FIELDS_MAX;
}

static bool read_header(struct table *table, const char *line)
{
	for (const char *separator = ",;\t"; *separator; separator++) {
		struct line_copy copy = line_copy(line);
		struct fields fields;

		if (fields_split(&fields, copy.text, *separator))
			continue;
		table->columns[KEY] = find_column(&fields, "key", "parameter");
		table->columns[VALUE] = find_column(&fields, "value", "values");
		table->columns[UNIT] = find_column(&fields, "unit", "units");
		if (table->columns[KEY] < FIELDS_MAX && table->columns[VALUE] < FIELDS_MAX) {
			table->separator = *separator;
			table->width = fields.count;
			return true;
		}
	}
	return false;
}

/* Leaves the key, the value and the unit, as in a line with no header above it. */
static const char *split_row(const struct table *table, char *line, struct fields *cells)
{
	struct fields row;
	const char *why = fields_split(&row, line, table->separator);

	cells->count = 0;
	for (int i = 0; i < CELLS; i++) {
		cells->at[i] = (char *)fields_get(&row, table->columns[i]);
		if (*cells->at[i])
			cells->count = i + 1;
	}
	return why ?: row.count > table->width ? "there are more fields than the header has" : NULL;
}

static int read_fields(struct loader *loader, const struct fields *fields, char separator)
{
	int key = key_find(fields->at[KEY]);

	loader->notation.doubt_point = separator == ';';
	if (key >= 0)
		return read_value(loader, key, fields);
	if (same_name(fields->at[KEY], "base"))
		return read_base(loader, fields);
	if (is_title(loader, fields, separator))
		return 0;
	return reader_fail(&loader->reader, "unknown key '%s'; 'moneta sim --show' lists the keys",
			   fields->at[KEY]);
}

static int read_line(struct loader *loader, char *line)
{
	char separator = loader->table.separator;
	struct fields fields;
	const char *why;

	if (separator) {
		why = split_row(&loader->table, line, &fields);
	} else {
		if (!loader->begun && read_header(&loader->table, line))
			return 0;
		line = bare_line(line);
		separator = find_separator(line);
		why = fields_split(&fields, line, separator);
	}
	if (why)
		return reader_fail(&loader->reader, "%s", why);
	if (!fields.count || fields.at[KEY][0] == '#')
		return 0;
	return read_fields(loader, &fields, separator);
}

static int read_file(struct loader *loader, const char *path)
{
	int err = reader_open(&loader->reader, path);
	char *line;

	if (err)
		return err;
	while (!err && (err = reader_next(&loader->reader, &line)) > 0)
		err = read_line(loader, line);
	reader_close(&loader->reader);
	return err;
}

/* Takes what `loader` lacks from `base`, which may be NULL. */
static int complete(struct loader *loader, const struct loader *base)
{
	const struct loader *kind = base && !loader->lines[DEVSIM_KEY_flash_channels] ? base :
											loader;
	bool flash = kind->lines[DEVSIM_KEY_flash_channels] && kind->params->flash_channels;

	for (int key = 0; key < DEVSIM_KEYS; key++) {
		if (loader->lines[key])
			continue;
		if (base && base->lines[key])
			loader->params->values[key] = base->params->values[key];
		else if (!devsim_key_applies(key, flash))
			loader->params->values[key] = devsim_keys[key].min;
		else
			return fail(-EINVAL,
				    "%s lacks the key %s; add it, or start with 'base = %s'",
				    loader->reader.name, devsim_keys[key].name,
				    flash ? "iodrive" : "moneta-d");
	}
	return 0;
}

static int complete_from_base(struct loader *loader)
{
	struct devsim_params params;
	struct loader base = { .params = &params };

	return read_file(&base, loader->base.text) ?: complete(loader, &base);
}

int profile_load(struct devsim_params *params, const char *name)
{
	struct loader loader = { .params = params };
	struct path path = path_format("%s", name);
	int err;

	if (!find_shipped(name, &path) && strcmp(name, "-") != 0 && !strchr(name, '/') &&
	    !file_exists(name))
		return refuse_name(name);
	err = read_file(&loader, path.text);
	if (err)
		return err;
	return loader.base.text[0] ? complete_from_base(&loader) : complete(&loader, NULL);
}

int profile_load_changed(struct devsim_params *params, const char *name,
			 const struct settings *changes)
{
	int err = profile_load(params, name);

	for (size_t i = 0; i < changes->count && !err; i++)
		err = keys_set(params, &changes->at[i]);
	return err ?: keys_check(params);
}
