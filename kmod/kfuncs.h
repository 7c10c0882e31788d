/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MONETA_KMOD_KFUNCS_H
#define MONETA_KMOD_KFUNCS_H

int moneta_kfuncs_init(void);

#endif /* MONETA_KMOD_KFUNCS_H */
