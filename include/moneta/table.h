/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A device's permission table: one search tree for each channel, in one array of nodes. */
#ifndef MONETA_TABLE_H
#define MONETA_TABLE_H

#include <moneta/abi.h>

#define MONETA_TABLE_ENTRIES 16384
/* Nodes are numbered from 1, so that a table of zeros is empty. */
#define MONETA_NIL 0
/* A red-black tree of n nodes is at most 2 log2(n + 1) deep. */
#define MONETA_TREE_DEPTH 32

/* The node is made of extents that are neighbours on the device, but not in the file. */
#define MONETA_NODE_SCATTERED (1U << 0)

/* Permission for the bytes [start, end) of the device. The nodes of a tree do not overlap. */
struct moneta_node {
	__u64 start;
	__u64 end;
	/* The bytes are [offset, offset_end) of the file; if scattered, somewhere in there. */
	__u64 offset;
	__u64 offset_end;
	__u64 epoch; /* the node is dead once its file has another epoch */
	__u16 file;  /* index among the device's files */
	__u16 flags;
	__u16 child[2]; /* lower addresses, higher addresses */
};

struct moneta_table {
	__u16 roots[MONETA_CHANNELS];
	struct moneta_node nodes[MONETA_TABLE_ENTRIES + 1];
};

#endif /* MONETA_TABLE_H */
