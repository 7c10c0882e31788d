// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdio.h>

#include "admin.h"
#include "command.h"
#include "device.h"
#include "message.h"
#include "module.h"
#include "policy.h"

static int refuse_if_devices(void)
{
	char names[MONETA_MAX_DEVICES * sizeof(", /dev/" MONETA_DISK_NAME "00")];
	int used = 0;

	for (int device = device_next(0); device >= 0; device = device_next(device + 1))
		used += snprintf(names + used, sizeof(names) - used, "%s" DEVICE_NODE,
				 used ? ", " : "", device);
	if (used)
		return fail(
			-EBUSY,
			"%s would be lost, with any data in memory; run 'moneta destroy DEVICE' first",
			names);
	return 0;
}

static int down_main(int argc, char **argv)
{
	int err;

	command_no_options(argc, argv);
	command_no_operands(argc, argv);
	err = admin_begin("down");
	if (!err)
		err = refuse_if_devices();
	if (!err)
		err = policy_stop();
	if (!err)
		err = module_unload();
	return admin_end(err);
}

const struct command down_command = {
	.name = "down",
	.summary = "unload the BPF programs and the module",
	.help = "Usage: moneta down\n"
		"\n"
		"Detach the BPF programs and unload the modules. Refuses while a device exists,\n"
		"and does nothing if Moneta is down. Needs root.\n"
		"\n"
		"Example:\n"
		"  moneta destroy /dev/moneta0 && moneta down\n",
	.main = down_main,
};
