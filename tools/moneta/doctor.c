// SPDX-License-Identifier: MIT
#include <stdio.h>
#include <stdlib.h>

#include "checks.h"
#include "command.h"
#include "text.h"

static const struct {
	const char *name;
	bool (*check)(struct finding *finding);
} checks[] = {
	{ "kernel", check_kernel },	      { "BTF", check_btf },
	{ "BPF LSM", check_bpf_lsm },	      { "io_uring", check_io_uring },
	{ "module", check_module },	      { "signing", check_signing },
	{ "permissions", check_permissions },
};

static int doctor_main(int argc, char **argv)
{
	int status = EXIT_SUCCESS;

	command_no_options(argc, argv);
	command_no_operands(argc, argv);
	for (size_t i = 0; i < ARRAY_SIZE(checks); i++) {
		char line[TEXT_ESCAPED_SIZE(MESSAGE_MAX)];
		struct finding finding;
		bool passed = checks[i].check(&finding);

		printf("%-6s%-13s%s\n", passed ? "ok" : "FAIL", checks[i].name,
		       text_escape_controls(line, sizeof(line), finding.text));
		if (!passed)
			status = EXIT_FAILURE;
	}
	return status;
}

const struct command doctor_command = {
	.name = "doctor",
	.summary = "check that this machine can run Moneta",
	.help = "Usage: moneta doctor\n"
		"\n"
		"Check the kernel, BTF, the BPF LSM, io_uring, the module, module signing and\n"
		"permissions, and give the remedy for each failure. Changes nothing.\n"
		"\n"
		"Example:\n"
		"  moneta doctor && moneta up\n",
	.main = doctor_main,
};
