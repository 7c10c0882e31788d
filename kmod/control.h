/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MONETA_KMOD_CONTROL_H
#define MONETA_KMOD_CONTROL_H

int moneta_control_init(void);
void moneta_control_exit(void);

#endif /* MONETA_KMOD_CONTROL_H */
