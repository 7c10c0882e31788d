// SPDX-License-Identifier: GPL-2.0
/* Knowing the file system of linear files, which is a module that depends on this one. */

#include <linux/export.h>
#include <linux/rcupdate.h>

#include "linear.h"

static const struct moneta_linear_ops __rcu *registered;

void moneta_linear_register(const struct moneta_linear_ops *ops)
{
	rcu_assign_pointer(registered, ops);
	/* For those who are asking about another file system's inode. */
	if (!ops)
		synchronize_rcu();
}
EXPORT_SYMBOL_GPL(moneta_linear_register);

const struct moneta_linear_ops *moneta_linear_of(const struct inode *inode)
{
	const struct moneta_linear_ops *ops;

	guard(rcu)();
	ops = rcu_dereference(registered);
	/* If it matches, the inode's mount keeps the module. */
	return ops && ops->type == inode->i_sb->s_type ? ops : NULL;
}
