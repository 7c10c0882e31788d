/* SPDX-License-Identifier: GPL-2.0 */
/* The commands that make a linear file grow: MONETA_OP_ROOM and MONETA_OP_APPEND. */
#ifndef MONETA_KMOD_APPEND_H
#define MONETA_KMOD_APPEND_H

#include <linux/types.h>

struct io_uring_cmd;

int moneta_append_issue(struct io_uring_cmd *ioucmd, unsigned int issue_flags, u64 word);

#endif /* MONETA_KMOD_APPEND_H */
