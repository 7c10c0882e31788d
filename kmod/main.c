// SPDX-License-Identifier: GPL-2.0
/* Moneta: an emulated storage device whose channels give processes direct access to files. */

#include <linux/module.h>
#include <linux/rcupdate.h>

#include "control.h"
#include "device.h"
#include "hold.h"
#include "kfuncs.h"
#include "policy.h"

static int __init moneta_init(void)
{
	int ret;

	/* These two go away with the module's BTF, and need no undoing. */
	ret = moneta_kfuncs_init() ?: moneta_policy_init();
	if (ret)
		return ret;

	ret = moneta_devices_init();
	if (ret)
		return ret;

	ret = moneta_control_init();
	if (ret)
		moneta_devices_exit();
	return ret;
}

/* Each device, each channel and the BPF programs keep the module, so none is left here. */
static void __exit moneta_exit(void)
{
	moneta_control_exit();
	moneta_holds_exit();
	moneta_devices_exit();
	/* For the last timer to leave this code, and for the holds to be freed. */
	synchronize_rcu();
	rcu_barrier();
}

module_init(moneta_init);
module_exit(moneta_exit);

MODULE_DESCRIPTION("Emulated Moneta-D storage device with protected user-space channels");
MODULE_LICENSE("GPL");
