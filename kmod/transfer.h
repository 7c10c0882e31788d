/* SPDX-License-Identifier: GPL-2.0 */
/* Read and write commands. */
#ifndef MONETA_KMOD_TRANSFER_H
#define MONETA_KMOD_TRANSFER_H

#include "command.h"

int moneta_transfer_issue(struct io_uring_cmd *ioucmd, unsigned int issue_flags);
int moneta_transfer_issue_any(struct io_uring_cmd *ioucmd, unsigned int issue_flags);
int moneta_transfer_attempt(const struct moneta_command *cmd, struct file *file, bool write,
			    bool modified);

#endif /* MONETA_KMOD_TRANSFER_H */
