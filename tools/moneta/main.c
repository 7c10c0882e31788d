// SPDX-License-Identifier: MIT
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <moneta/abi.h>

#include "command.h"
#include "message.h"

#define MONETA_VERSION "0.1.0"

static const struct command *const commands[] = {
	&up_command,	 &down_command,	   &doctor_command, &list_command,
	&create_command, &destroy_command, &set_command,    &run_command,
	&stat_command,	 &trace_command,   &sim_command,    &tune_command,
};

static void print_help(void)
{
	puts("Usage: moneta COMMAND [ARGUMENT]...\n"
	     "       moneta --version\n"
	     "\n"
	     "Give programs direct, protected access to the blocks of their files.\n");
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		printf("  %-9s%s\n", commands[i]->name, commands[i]->summary);
	puts("\n"
	     "Every command takes --help.\n"
	     "\n"
	     "Example:\n"
	     "  moneta create --size 1G --mkfs xfs --mount /mnt/fast\n"
	     "  moneta run -- sqlite3 /mnt/fast/shop.db");
}

static int dispatch(int argc, char **argv)
{
	if (!argc)
		usage_error("no command given");
	if (strcmp(argv[0], "--help") == 0 || strcmp(argv[0], "-h") == 0) {
		print_help();
		return EXIT_SUCCESS;
	}
	if (strcmp(argv[0], "--version") == 0) {
		printf("moneta %s (ABI %d)\n", MONETA_VERSION, MONETA_ABI_VERSION);
		return EXIT_SUCCESS;
	}
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		if (strcmp(argv[0], commands[i]->name) == 0)
			return command_run(commands[i], argc, argv);
	usage_error("unknown %s '%s'", argv[0][0] == '-' ? "option" : "command", argv[0]);
}

int main(int argc, char **argv)
{
	int status = dispatch(argc - 1, argv + 1);

	if (status == EXIT_SUCCESS && output_flush())
		return EXIT_FAILURE;
	return status;
}
