// SPDX-License-Identifier: MIT
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "command.h"
#include "message.h"
#include "quantity.h"

static const struct command *current;

int command_run(const struct command *command, int argc, char **argv)
{
	current = command;
	return command->main(argc, argv);
}

void usage_error(const char *format, ...)
{
	char text[MESSAGE_MAX];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	say("%s; see 'moneta %s%s--help'", text, current ? current->name : "", current ? " " : "");
	exit(EXIT_USAGE);
}

static int next_option(int argc, char **argv, const char *letters, const struct option *options)
{
	int option = getopt_long(argc, argv, letters, options, NULL);
	const char *word = argv[optind - 1];

	switch (option) {
	case 'h':
		fputs(current->help, stdout);
		exit(output_flush() ? EXIT_FAILURE : EXIT_SUCCESS);
	case ':':
		usage_error("option '%s' needs a value", word);
	case '?':
		if (optopt && strncmp(word, "--", 2) == 0 && strchr(word, '='))
			usage_error("option '%.*s' takes no value", (int)strcspn(word, "="), word);
		if (optopt)
			usage_error("unknown option '-%c'", optopt);
		usage_error("unknown option '%s'", word);
	default:
		return option;
	}
}

int command_option(int argc, char **argv, const struct option *options)
{
	return next_option(argc, argv, ":h", options);
}

int command_leading_option(int argc, char **argv, const struct option *options)
{
	return next_option(argc, argv, "+:h", options);
}

void command_no_options(int argc, char **argv)
{
	static const struct option options[] = { COMMON_OPTIONS };

	command_option(argc, argv, options);
}

const char *command_operand(int argc, char **argv)
{
	const char *operand = optind < argc ? argv[optind++] : NULL;

	command_no_operands(argc, argv);
	return operand;
}

void command_no_operands(int argc, char **argv)
{
	if (optind < argc)
		usage_error("unexpected argument '%s'", argv[optind]);
}

uint64_t command_number(const char *option, const char *text, uint64_t min, uint64_t max)
{
	struct quantity form = { .kind = DEVSIM_NUMBER, .bare = 1 };
	const char *why;
	uint64_t number;

	if (quantity_parse(text, &form, &number, &why))
		usage_error("%s '%s' %s", option, text, why);
	if (number < min)
		usage_error("%s takes at least %" PRIu64, option, min);
	if (number > max)
		usage_error("%s takes at most %" PRIu64, option, max);
	return number;
}
