/* SPDX-License-Identifier: MIT */
#ifndef MONETA_LIB_LOCATE_H
#define MONETA_LIB_LOCATE_H

#include <sys/types.h>

/* Returns the number of the Moneta device that @disk is, or is a partition of; else -EXDEV. */
int locate_device(dev_t disk);
/* Forgets earlier answers, one of which has turned out wrong. */
void locate_forget(void);

#endif /* MONETA_LIB_LOCATE_H */
