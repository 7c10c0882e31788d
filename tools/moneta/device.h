/* SPDX-License-Identifier: MIT */
/* Finds devices by number, name or path, and their files in /dev and /sys. */
#ifndef MONETA_TOOL_DEVICE_H
#define MONETA_TOOL_DEVICE_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include <moneta/abi.h>

#include "file.h"

/* Formats that take a device's number. */
#define DEVICE_NODE	    "/dev/" MONETA_DISK_NAME "%d"
#define DEVICE_CHANNEL_NODE "/dev/" MONETA_CHANNEL_NAME "%d"
#define DEVICE_SYSFS	    "/sys/block/" MONETA_DISK_NAME "%d"

/* Returns the lowest device number that is in use and not below `from`, or -ENODEV. */
int device_next(int from);

/* Returns the device that a block device is, or is a partition of; or -ENODEV. */
int device_of(dev_t block_device);

/*
 * Returns the device that the user means by "/dev/moneta0", "moneta0", "0", a
 * partition or a path on a mounted device. Explains its failures.
 */
int device_find(const char *text);
bool device_is_partition(const char *path);

/* In bytes; zero if the device is gone. */
uint64_t device_size(int device);
/* The directory of a group of the device's attributes, such as "stats". */
struct path device_group(int device, const char *group);
/* Reads the attribute `name`, such as "settings/copy". Explains its failures. */
int device_read(int device, const char *name, uint64_t *value);

#endif /* MONETA_TOOL_DEVICE_H */
