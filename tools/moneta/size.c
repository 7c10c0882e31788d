// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "size.h"

#define DIGITS "0123456789"
#define BLANKS " \t"
/* 10^18 << 60 still fits in 128 bits. */
#define MAX_DECIMALS 18

static const char prefixes[] = "KMGTPE";

static bool is_word(const char *text, const char *word)
{
	size_t length = strlen(word);

	return strncasecmp(text, word, length) == 0 &&
	       !text[length + strspn(text + length, BLANKS)];
}

int size_parse_unit(const char *text)
{
	text += strspn(text, BLANKS);
	if (!*text || is_word(text, "b") || is_word(text, "bytes"))
		return 0;
	for (int i = 0; prefixes[i]; i++)
		if (strncasecmp(text, prefixes + i, 1) == 0 &&
		    (is_word(text + 1, "") || is_word(text + 1, "b") || is_word(text + 1, "ib") ||
		     is_word(text + 1, "i")))
			return 10 * (i + 1);
	return -EINVAL;
}

/* Saturates just above INT64_MAX. */
static __uint128_t parse_digits(const char *digits, size_t count)
{
	__uint128_t value = 0;

	for (size_t i = 0; i < count; i++) {
		value = value * 10 + (unsigned int)(digits[i] - '0');
		if (value > INT64_MAX)
			return (__uint128_t)INT64_MAX + 1;
	}
	return value;
}

static __uint128_t scale_fraction(const char *digits, size_t count, int shift)
{
	__uint128_t divisor = 1;

	for (size_t i = 0; i < count; i++)
		divisor *= 10;
	return ((parse_digits(digits, count) << shift) + divisor - 1) / divisor;
}

static int refuse(const char **why, int error, const char *phrase)
{
	*why = phrase;
	return error;
}

int size_parse(const char *text, uint64_t *bytes, const char **why)
{
	const char *whole = text + strspn(text, BLANKS);
	size_t digits = strspn(whole, DIGITS);
	const char *fraction = whole + digits + (whole[digits] == '.');
	size_t decimals = strspn(fraction, DIGITS);
	int shift = size_parse_unit(fraction + decimals);
	__uint128_t value;

	if (*whole == '-')
		return refuse(why, -EINVAL, "is negative");
	if (!digits && !decimals)
		return refuse(why, -EINVAL, "is not a number with a unit, such as 512M or 1.5G");
	if (fraction[decimals] == ',')
		return refuse(why, -EINVAL, "is ambiguous: write 1.5G or 1500M, with no comma");
	if (shift < 0)
		return refuse(why, -EINVAL, "has an unknown unit: use K, M, G or T");
	if (decimals && !shift)
		return refuse(why, -EINVAL, "has a fraction of a byte: add a unit, as in 1.5G");
	if (decimals > MAX_DECIMALS)
		return refuse(why, -EINVAL, "has too many decimals");

	value = (parse_digits(whole, digits) << shift) + scale_fraction(fraction, decimals, shift);
	if (value > INT64_MAX)
		return refuse(why, -ERANGE, "is too large");
	*bytes = (uint64_t)value;
	return 0;
}

struct size_text size_format(uint64_t bytes)
{
	struct size_text out;
	unsigned int tenths;
	int unit = 0;

	if (bytes < 1024) {
		snprintf(out.text, sizeof(out.text), "%u B", (unsigned int)bytes);
		return out;
	}
	while (bytes >> (10 * (unit + 1)) >= 1024)
		unit++;
	tenths = (unsigned int)((__uint128_t)bytes * 10 >> (10 * (unit + 1)));
	if (tenths % 10)
		snprintf(out.text, sizeof(out.text), "%u.%u %ciB", tenths / 10, tenths % 10,
			 prefixes[unit]);
	else
		snprintf(out.text, sizeof(out.text), "%u %ciB", tenths / 10, prefixes[unit]);
	return out;
}
