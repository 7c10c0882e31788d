/* SPDX-License-Identifier: MIT */
/* The kernel module: its file, loading and unloading, and its control device. */
#ifndef MONETA_TOOL_MODULE_H
#define MONETA_TOOL_MODULE_H

#include <stdbool.h>

#include "file.h"

#define MODULE_NAME "moneta"
#define MODULE_FILE MODULE_NAME ".ko"

struct module_info {
	struct path path;
	char release[128]; /* of the kernel that it was built for */
	bool is_signed;
};

/* Describes the module that module_load() would load: the shipped one, else the installed one. */
int module_inspect(struct module_info *info);

bool module_is_loaded(void);
bool module_is_attached(void);
/* Returns the major number of the block devices. */
int module_major(void);

/* Loads one of the kernel's own modules, if there is one by that name. */
void module_probe(const char *name);

/* These explain their failures. Unloading takes the software provider too. */
int module_load(void);
int module_unload(void);
int module_load_dfs(void);
int module_load_provider(void);

bool module_provider_is_loaded(void);
/* Unloads the software provider, unless a device uses it. */
void module_drop_provider(void);

/* Makes one of the ioctls of <moneta/control.h>, and returns its result. */
int module_control(unsigned long request, unsigned long argument);

#endif /* MONETA_TOOL_MODULE_H */
