/* SPDX-License-Identifier: GPL-2.0 */
/* The module's calls into the BPF programs. */
#ifndef MONETA_KMOD_POLICY_H
#define MONETA_KMOD_POLICY_H

#include <moneta/policy.h>

struct inode;
struct moneta_device;
struct work_struct;

int moneta_policy_init(void);

/* These need control_mutex. */
int moneta_policy_attach(const s32 *link_fds, unsigned int count);
void moneta_policy_detach(void);
void moneta_policy_forget(struct moneta_device *dev);

bool moneta_policy_attached(void);
int moneta_policy_admit(const struct inode *inode);
int moneta_policy_grant(struct moneta_device *dev, const struct moneta_grant *grant);
void moneta_policy_drop_tree(struct moneta_device *dev, unsigned int channel);
void moneta_policy_collect_later(struct moneta_device *dev);
void moneta_policy_collect_work(struct work_struct *work);
void moneta_policy_event(const struct moneta_event *event);

#endif /* MONETA_KMOD_POLICY_H */
