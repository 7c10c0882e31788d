/* SPDX-License-Identifier: GPL-2.0 */
/* Requests that their submitter does not wait for. */
#ifndef MONETA_KMOD_QUEUED_H
#define MONETA_KMOD_QUEUED_H

#include "command.h"

int moneta_queued_attempt(const struct moneta_command *cmd, struct file *file, bool write);
int moneta_queued_issue(struct io_uring_cmd *ioucmd, unsigned int issue_flags);
void moneta_queued_free_spares(struct moneta_channel *channel);

#endif /* MONETA_KMOD_QUEUED_H */
