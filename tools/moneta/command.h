/* SPDX-License-Identifier: MIT */
/* Subcommands, and what they share to read their arguments. */
#ifndef MONETA_TOOL_COMMAND_H
#define MONETA_TOOL_COMMAND_H

#include <getopt.h>
#include <stdint.h>

#define EXIT_USAGE	  2
#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

struct command {
	const char *name;
	const char *summary;
	const char *help;
	/* argv[0] is the subcommand. Returns the exit status. */
	int (*main)(int argc, char **argv);
};

extern const struct command up_command, down_command, doctor_command, list_command;
extern const struct command create_command, destroy_command, set_command, run_command;
extern const struct command stat_command, trace_command, sim_command, tune_command;

/* Ends every table of options. */
#define COMMON_OPTIONS { "help", no_argument, NULL, 'h' }, { 0 }

int command_run(const struct command *command, int argc, char **argv);

/*
 * Arguments are read before anything is changed, so these calls exit on a
 * usage error, and after --help.
 */
_Noreturn void usage_error(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Returns the next option's value, or -1 after the last. */
int command_option(int argc, char **argv, const struct option *options);
/* The same, but the first operand ends the options. */
int command_leading_option(int argc, char **argv, const struct option *options);
void command_no_options(int argc, char **argv);
/* Returns the only operand, or NULL if there is none. */
const char *command_operand(int argc, char **argv);
void command_no_operands(int argc, char **argv);
/* Reads the value of `option` as a whole number in a range. */
uint64_t command_number(const char *option, const char *text, uint64_t min, uint64_t max);

#endif /* MONETA_TOOL_COMMAND_H */
