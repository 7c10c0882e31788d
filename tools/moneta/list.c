// SPDX-License-Identifier: MIT
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "command.h"
#include "device.h"
#include "size.h"
#include "users.h"

static void print_device(int device)
{
	struct path channels_path = device_group(device, "stats/channels");
	char point[TEXT_ESCAPED_SIZE(PATH_MAX)];
	struct path mount = { "-" };
	int mounts = users_find_mounts(device, &mount);
	uint64_t channels;

	file_read_number(channels_path.text, &channels);
	printf("%-13s %10s  %8" PRIu64 "  %s", path_format(DEVICE_NODE, device).text,
	       size_format(device_size(device)).text, channels,
	       text_escape_controls(point, sizeof(point), mount.text));
	if (mounts > 1)
		printf(" (and %d more)", mounts - 1);
	putchar('\n');
}

static int list_main(int argc, char **argv)
{
	command_no_options(argc, argv);
	command_no_operands(argc, argv);
	if (device_next(0) >= 0)
		printf("%-13s %10s  %8s  %s\n", "DEVICE", "SIZE", "CHANNELS", "MOUNTED ON");
	for (int device = device_next(0); device >= 0; device = device_next(device + 1))
		print_device(device);
	return EXIT_SUCCESS;
}

const struct command list_command = {
	.name = "list",
	.summary = "show the devices",
	.help = "Usage: moneta list\n"
		"\n"
		"Show each device with its size, open channels and mount point. Prints nothing\n"
		"if there is no device.\n"
		"\n"
		"Example:\n"
		"  moneta list\n",
	.main = list_main,
};
