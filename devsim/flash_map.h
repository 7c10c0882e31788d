/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The map from addresses to places: a B+ tree of extents, in memory. Extents that continue each
 * other in both are always merged. Nodes stay three fifths full, where a plain B-tree's stay half
 * full, so that an extent of 16 bytes costs at most 28.
 */
#ifndef MONETA_DEVSIM_FLASH_MAP_H
#define MONETA_DEVSIM_FLASH_MAP_H

#include "flash_port.h"

#define DEVSIM_NODE_SLOTS  63
#define DEVSIM_EXTENT_COST 28

struct devsim_extent {
	__u64 address;
	union {
		struct {
			__u32 place;
			__u32 count;
		};
		struct devsim_node *child; /* above the leaves; the address is its very first */
	};
};

struct devsim_node {
	int count;
	struct devsim_node *next; /* on the same level */
	struct devsim_extent slots[DEVSIM_NODE_SLOTS];
};

struct devsim_map;

/* A change that is in the log must reach the map, so get() waits rather than fail. */
struct devsim_node_pool {
	struct devsim_node *(*get)(struct devsim_node_pool *pool);
	void (*put)(struct devsim_node_pool *pool, struct devsim_node *node);
};

struct devsim_map {
	struct devsim_node *root;
	int height; /* 0 if the root is a leaf */
	__u64 extents, nodes;
	struct devsim_node_pool *pool;
	/* Told of places that are no longer mapped. */
	void (*unmapped)(struct devsim_map *map, __u32 place, __u32 count);
	struct devsim_extent scratch[3 * DEVSIM_NODE_SLOTS];
};

/* Goes through the extents of a range, cut to it. Any change to the map ends its life. */
struct devsim_walk {
	const struct devsim_node *leaf;
	int index;
	__u64 start, end;
};

/* The caller has set pool and unmapped, and zeroed the rest. */
void devsim_map_init(struct devsim_map *map);
void devsim_map_destroy(struct devsim_map *map);

void devsim_map_set(struct devsim_map *map, __u64 address, __u32 place, __u32 count);
void devsim_map_clear(struct devsim_map *map, __u64 address, __u64 count);

void devsim_walk_start(struct devsim_walk *walk, const struct devsim_map *map, __u64 address,
		       __u64 count);
bool devsim_walk_next(struct devsim_walk *walk, struct devsim_extent *extent);

static inline bool devsim_map_first(const struct devsim_map *map, __u64 address, __u64 count,
				    struct devsim_extent *extent)
{
	struct devsim_walk walk;

	devsim_walk_start(&walk, map, address, count);
	return devsim_walk_next(&walk, extent);
}

static inline __u64 devsim_extent_end(const struct devsim_extent *extent)
{
	return extent->address + extent->count;
}

#endif /* MONETA_DEVSIM_FLASH_MAP_H */
