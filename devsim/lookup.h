/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The device's permission check: find the node of a channel's tree that holds an address. */
#ifndef MONETA_DEVSIM_LOOKUP_H
#define MONETA_DEVSIM_LOOKUP_H

#ifdef __KERNEL__
#include <linux/stddef.h>
#else
#include <stddef.h>
#endif

#include <moneta/table.h>

/*
 * Every link in the table is a valid index, but an update may be half applied.
 * The walk is bounded so that it ends even then; the caller notices the update
 * and discards the result.
 */
static inline const struct moneta_node *moneta_table_lookup(const struct moneta_table *table,
							    unsigned int channel, __u64 address)
{
	unsigned int index = *(const volatile __u16 *)&table->roots[channel];

	for (unsigned int left = MONETA_TREE_DEPTH; index != MONETA_NIL && left; left--) {
		const struct moneta_node *node = &table->nodes[index];

		if (address < node->start)
			index = *(const volatile __u16 *)&node->child[0];
		else if (address >= node->end)
			index = *(const volatile __u16 *)&node->child[1];
		else
			return node;
	}
	return NULL;
}

#endif /* MONETA_DEVSIM_LOOKUP_H */
