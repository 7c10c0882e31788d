/* SPDX-License-Identifier: MIT */
/* Finds out who is using a device, so that a refusal can name them. */
#ifndef MONETA_TOOL_USERS_H
#define MONETA_TOOL_USERS_H

#include <stdbool.h>

#include "file.h"
#include "text.h"

/* Counts the mounts of a device and its partitions in this namespace, and gives the first. */
int users_find_mounts(int device, struct path *first);

struct process {
	int pid;
	char name[TEXT_ESCAPED_SIZE(16)];
};

/* Finds a process that has the device or one of its partitions open. */
bool users_find_opener(int device, struct process *process);
/* Finds a process that has a channel open or mapped, also one of a destroyed device. */
bool users_find_channel_owner(struct process *process);

#endif /* MONETA_TOOL_USERS_H */
