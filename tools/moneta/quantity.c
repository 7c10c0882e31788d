// SPDX-License-Identifier: MIT
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/param.h>

#include "quantity.h"
#include "size.h"

#define MAX_EXPONENT 100000 /* more than the digits of any line or argument can make up for */
#define UNIT_NAMES   6

/* Rising. The first name is the one that is shown. */
struct unit {
	uint64_t scale;
	const char *names[UNIT_NAMES];
};

static const struct unit time_units[] = {
	{ 1, { "ps", "psec", "picosecond", "picoseconds" } },
	{ DEVSIM_NS, { "ns", "nsec", "nanosecond", "nanoseconds" } },
	{ DEVSIM_US, { "us", "usec", "microsecond", "microseconds" } },
	{ DEVSIM_MS, { "ms", "msec", "millisecond", "milliseconds" } },
	{ QUANTITY_SECOND, { "s", "sec", "secs", "second", "seconds" } },
	{ 60 * QUANTITY_SECOND, { "min", "minute", "minutes" } },
	{ 3600 * QUANTITY_SECOND, { "h", "hour", "hours" } },
	{ 0 },
};

static const struct unit rate_units[] = {
	{ 1, { "B/s" } },
	{ 1000, { "kB/s" } },
	{ DEVSIM_KIB, { "KiB/s" } },
	{ DEVSIM_MB, { "MB/s" } },
	{ DEVSIM_MIB, { "MiB/s" } },
	{ 1000 * DEVSIM_MB, { "GB/s" } },
	{ 1ULL << 30, { "GiB/s" } },
	{ DEVSIM_TB, { "TB/s" } },
	{ 0 },
};

static const struct unit energy_units[] = {
	{ 1, { "fJ", "fJ/bit" } },
	{ 1000, { "pJ", "pJ/bit" } },
	{ DEVSIM_NJ, { "nJ", "nJ/bit" } },
	{ 0 },
};

static const struct unit power_units[] = {
	{ 1, { "uW" } }, { 1000, { "mW" } }, { 1000000, { "W" } }, { DEVSIM_KW, { "kW" } }, { 0 },
};

static const struct unit count_units[] = {
	{ 1000, { "k" } },
	{ 1000000, { "M" } },
	{ 1000000000, { "G" } },
	{ 0 },
};

static const struct unit no_units[] = { { 0 } };

static const struct {
	const struct unit *units;
	const char *bad_unit;
} kinds[] = {
	[DEVSIM_TIME] = { time_units, "needs a unit of time: ns, us, ms or s" },
	[DEVSIM_SIZE] = { no_units, "needs a unit of size: B, KiB, MiB, GiB or TiB" },
	[DEVSIM_RATE] = { rate_units, "needs a unit of bytes a second: MB/s, GB/s or GiB/s" },
	[DEVSIM_ENERGY] = { energy_units, "needs a unit of energy: fJ, pJ or nJ" },
	[DEVSIM_POWER] = { power_units, "needs a unit of power: uW, mW or W" },
	[DEVSIM_NUMBER] = { count_units, "is not a plain number" },
	[DEVSIM_CHOICE] = { no_units, "is not a plain number" },
};

uint64_t quantity_unit(enum devsim_unit kind, const char *name)
{
	if (kind == DEVSIM_SIZE) {
		int shift = size_parse_unit(name);

		return shift < 0 ? 0 : 1ULL << shift;
	}
	/* "Gb/s" may well mean bits; "gb/s" is only lower case. */
	if (kind == DEVSIM_RATE && name[0] >= 'A' && name[0] <= 'Z' && strstr(name, "b/"))
		return 0;
	for (const struct unit *unit = kinds[kind].units; unit->scale; unit++)
		for (int i = 0; i < UNIT_NAMES && unit->names[i]; i++)
			if (strcasecmp(name, unit->names[i]) == 0)
				return unit->scale;
	return 0;
}

/* digits * 10^exponent */
struct decimal {
	uint64_t digits;
	int exponent;
};

static bool is_digit(char c)
{
	return c >= '0' && c <= '9';
}

static bool is_mark(char c)
{
	return c == '.' || c == ',' || c == ' ' || c == '\'' || c == '_';
}

static const char *skip_digits(const char *text)
{
	while (is_digit(*text))
		text++;
	return text;
}

static const char *skip_blanks(const char *text)
{
	while (*text == ' ' || *text == '\t')
		text++;
	return text;
}

/* Returns the end of what would be thousands in groups, as in 1,048,576; or NULL. */
static const char *skip_groups(const char *text)
{
	const char *first = skip_digits(text), *end = first;

	if (first == text || first - text > 3 || *text == '0' || !is_mark(*first))
		return NULL;
	while (*end == *first && skip_digits(end + 1) == end + 4)
		end += 4;
	return end == first || (*end == *first && is_digit(end[1])) ? NULL : end;
}

/* Finds where the whole part ends. Only 1,234 and 1.234 can be read in two ways. */
static const char *find_point(const char *text, const struct notation *notation, const char **point)
{
	const char *first = skip_digits(text), *groups = notation ? skip_groups(text) : NULL;

	*point = groups ?: first;
	if (groups != first + 4 || (*first != '.' && *first != ',') || *groups == '.' ||
	    *groups == ',')
		return NULL;
	if (!notation->decimal_mark && (*first == ',' || notation->doubt_point))
		return "is ambiguous: its mark may set off thousands or decimals; drop it, or add a 0";
	if (*first == (notation->decimal_mark ?: '.'))
		*point = first;
	return NULL;
}

static const char *learn_mark(struct notation *notation, char mark)
{
	if (!notation)
		return mark == ',' ? "is ambiguous: write it with no comma" : NULL;
	if (notation->decimal_mark && notation->decimal_mark != mark)
		return "has another decimal mark than the numbers before it";
	notation->decimal_mark = mark;
	return NULL;
}

/* Past the 19 or 20 digits that fit, a decimal is too small to matter and a whole part too large. */
static void add_digits(struct decimal *number, const char *text, const char *end, bool decimals)
{
	for (; text < end; text++) {
		if (!is_digit(*text))
			continue;
		if (number->digits > (UINT64_MAX - 9) / 10) {
			number->exponent = decimals ? number->exponent : 4 * MAX_EXPONENT;
		} else {
			number->digits = number->digits * 10 + (unsigned int)(*text - '0');
			number->exponent -= decimals;
		}
	}
}

static const char *add_exponent(struct decimal *number, const char *text)
{
	long exponent;
	char *end;

	if ((*text != 'e' && *text != 'E') ||
	    !is_digit(text[1 + (text[1] == '-' || text[1] == '+')]))
		return text;
	exponent = strtol(text + 1, &end, 10);
	if (exponent > MAX_EXPONENT || exponent < -MAX_EXPONENT)
		exponent = exponent < 0 ? -2 * MAX_EXPONENT : 2 * MAX_EXPONENT;
	number->exponent += (int)exponent;
	return end;
}

/* Moves *rest past the number. Returns what is wrong with it, or NULL. */
static const char *read_decimal(const char **rest, struct notation *notation,
				struct decimal *number)
{
	const char *text = skip_blanks(*rest), *point, *end, *why;

	if (*text == '-')
		return "is negative";
	text += *text == '+';
	if (!is_digit(text[*text == '.']))
		return "is not a number";
	why = find_point(text, notation, &point);
	if (why)
		return why;
	add_digits(number, text, point, false);
	end = point;
	if ((*point == '.' || *point == ',') && is_digit(point[1])) {
		end = skip_digits(point + 1);
		add_digits(number, point + 1, end, true);
		why = learn_mark(notation, *point);
	}
	*rest = skip_blanks(add_exponent(number, end));
	if (!why && (is_digit(**rest) || is_mark(**rest)))
		return "is not a number";
	return why;
}

/* Sets *exact if nothing was rounded off. */
static int scale(struct decimal number, uint64_t unit, uint64_t step, uint64_t *value, bool *exact)
{
	__uint128_t top = (__uint128_t)number.digits * unit, bottom = step, rest;

	for (; top && number.exponent > 0; number.exponent--)
		if (__builtin_mul_overflow(top, 10, &top))
			return -ERANGE;
	for (number.exponent = MAX(number.exponent, -80); number.exponent < 0; number.exponent++) {
		if (bottom >> 120)
			top = top / 10 + (top % 10 != 0);
		else
			bottom *= 10;
	}
	rest = top % bottom;
	top = top / bottom + (rest >= bottom - rest);
	*exact = !rest;
	*value = (uint64_t)top;
	return top >> 64 ? -ERANGE : 0;
}

/* Nearly every number of a trace is a few digits and nothing else. */
static bool read_plain(const char *text, const struct quantity *form, uint64_t *value)
{
	uint64_t number = 0;
	int count = 0;

	for (; count < 18 && is_digit(text[count]); count++)
		number = number * 10 + (unsigned int)(text[count] - '0');
	*value = number;
	return count && !text[count] && form->bare == (form->step ?: 1);
}

static const char *read_quantity(const char *text, const struct quantity *form, uint64_t *value)
{
	bool whole = form->kind == DEVSIM_SIZE || form->kind == DEVSIM_NUMBER, exact;
	struct decimal number = { 0 };
	const char *why = read_decimal(&text, form->notation, &number);
	uint64_t unit;

	if (why)
		return why;
	unit = *text ? quantity_unit(form->kind, text) : form->bare;
	if (!unit && (*text || number.digits))
		return kinds[form->kind].bad_unit;
	if (scale(number, unit, form->step ?: 1, value, &exact))
		return "is too large";
	if (whole && !exact && (unit == 1 || !*text || form->kind == DEVSIM_NUMBER))
		return "is not a whole number";
	return NULL;
}

int quantity_parse(const char *text, const struct quantity *form, uint64_t *value, const char **why)
{
	*why = read_plain(text, form, value) ? NULL : read_quantity(text, form, value);
	return *why ? -EINVAL : 0;
}

static bool is_power_of_ten(uint64_t value)
{
	while (value % 10 == 0)
		value /= 10;
	return value == 1;
}

static struct quantity_text format_decimal(const struct unit *units, uint64_t value)
{
	const struct unit *best = units;
	struct quantity_text out;
	uint64_t rest;
	int used;

	for (const struct unit *unit = units + 1; unit->scale; unit++)
		if (unit->scale <= value && is_power_of_ten(unit->scale))
			best = unit;
	rest = value % best->scale;
	used = sprintf(out.text, "%" PRIu64 "%s", value / best->scale, rest ? "." : "");
	for (; rest; rest = rest * 10 % best->scale)
		out.text[used++] = (char)('0' + rest * 10 / best->scale);
	snprintf(out.text + used, sizeof(out.text) - used, " %s", best->names[0]);
	return out;
}

struct quantity_text quantity_format(enum devsim_unit kind, uint64_t value)
{
	static const char *const sizes[] = { " B", " KiB", " MiB", " GiB", " TiB", " PiB", " EiB" };
	unsigned int power = kind == DEVSIM_SIZE && value ? __builtin_ctzll(value) / 10 : 0;
	struct quantity_text out;

	if (kind != DEVSIM_SIZE && kind != DEVSIM_NUMBER && kind != DEVSIM_CHOICE)
		return format_decimal(kinds[kind].units, value);
	snprintf(out.text, sizeof(out.text), "%" PRIu64 "%s", value >> 10 * power,
		 kind == DEVSIM_SIZE ? sizes[power] : "");
	return out;
}
