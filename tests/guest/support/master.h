/* SPDX-License-Identifier: MIT */
/* A device's master trees as plain arrays, and what must hold of them. Native tests use this too. */
#ifndef MONETA_TESTS_MASTER_H
#define MONETA_TESTS_MASTER_H

#include <moneta/policy.h>

#include "testing.h"

struct master {
	unsigned int nr_records;
	bool has_record[MONETA_TABLE_ENTRIES + 1];
	struct moneta_record records[MONETA_TABLE_ENTRIES + 1];
	bool has_root[MONETA_CHANNELS];
	struct moneta_root roots[MONETA_CHANNELS];
};

struct master_walk {
	const struct master *master;
	const struct moneta_table *mirror;
	unsigned int channel;
	unsigned int records;
	uint64_t end; /* of the last node, in address order */
};

/* Returns the number of black nodes on each path down from @index. */
static inline unsigned int master_check_node(struct master_walk *walk, unsigned int index,
					     unsigned int parent, unsigned int depth)
{
	const struct moneta_record *record;
	unsigned int lower, higher;

	if (index == MONETA_NIL)
		return 0;
	require(index <= MONETA_TABLE_ENTRIES && walk->master->has_record[index],
		"node %u links to %u, which does not exist", parent, index);
	record = &walk->master->records[index];
	require(depth < MONETA_TREE_DEPTH, "node %u is too deep for the device", index);
	require(record->parent == parent, "node %u names the wrong parent", index);
	require(record->channel == walk->channel, "node %u is in another channel's tree", index);
	require(!record->red || (parent != MONETA_NIL && !walk->master->records[parent].red),
		"red node %u has no black parent", index);
	require(!memcmp(&record->node, &walk->mirror->nodes[index], sizeof(record->node)),
		"the device's node %u differs from the master's", index);

	lower = master_check_node(walk, record->node.child[0], index, depth + 1);
	require(walk->end <= record->node.start && record->node.start < record->node.end,
		"node %u is empty, out of order or overlaps", index);
	walk->end = record->node.end;
	walk->records++;
	higher = master_check_node(walk, record->node.child[1], index, depth + 1);
	require(lower == higher, "node %u is out of balance", index);
	return lower + !record->red;
}

/* Every record is in one well-formed red-black tree, and @mirror has the same trees. */
static inline void master_check(const struct master *master, const struct moneta_table *mirror)
{
	unsigned int total = 0;

	for (unsigned int channel = 0; channel < MONETA_CHANNELS; channel++) {
		struct master_walk walk = { master, mirror, channel, 0, 0 };
		const struct moneta_root *root = &master->roots[channel];

		require(mirror->roots[channel] ==
				(master->has_root[channel] ? root->root : MONETA_NIL),
			"the device's root of channel %u differs from the master's", channel);
		if (!master->has_root[channel])
			continue;
		master_check_node(&walk, root->root, MONETA_NIL, 0);
		require(walk.records && walk.records == root->records,
			"channel %u has %u records, and counts %u", channel, walk.records,
			root->records);
		total += walk.records;
	}
	require(total == master->nr_records, "%u of %u records are in a tree", total,
		master->nr_records);
}

#endif /* MONETA_TESTS_MASTER_H */
