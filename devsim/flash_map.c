// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "flash_map.h"

/*
 * A node that is full, or has fewer than LEAST slots in use, is dealt out anew together with two
 * siblings, at most DEALT to a node. Three nodes' worth that does not fit into two leaves each of
 * three with LEAST.
 */
#define FULL	 (DEVSIM_NODE_SLOTS - 1) /* one change may add two */
#define DEALT	 57
#define LEAST	 (2 * DEALT / 3)
#define SIBLINGS 3
/* Enough for 2^32 extents. */
#define LEVELS 8

/* From the leaf up. In the leaf, the last extent that starts at or before the address, or -1. */
struct path {
	int height;
	struct devsim_node *nodes[LEVELS];
	int indexes[LEVELS];
};

static int search(const struct devsim_node *node, __u64 address)
{
	size_t low = 0, high = node->count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (node->slots[middle].address <= address)
			low = middle + 1;
		else
			high = middle;
	}
	return (int)low - 1;
}

static void seek(const struct devsim_map *map, __u64 address, struct path *path)
{
	struct devsim_node *node = map->root;

	path->height = map->height;
	for (int level = path->height; level > 0; level--) {
		int index = search(node, address);

		path->nodes[level] = node;
		path->indexes[level] = index < 0 ? 0 : index;
		node = node->slots[path->indexes[level]].child;
	}
	path->nodes[0] = node;
	path->indexes[0] = search(node, address);
}

static struct devsim_extent *at(const struct path *path)
{
	return path->indexes[0] < 0 ? NULL : &path->nodes[0]->slots[path->indexes[0]];
}

static const struct devsim_extent *after(const struct path *path)
{
	const struct devsim_node *leaf = path->nodes[0];

	if (path->indexes[0] + 1 < leaf->count)
		return &leaf->slots[path->indexes[0] + 1];
	return leaf->next ? leaf->next->slots : NULL;
}

static struct devsim_node *get_node(struct devsim_map *map)
{
	struct devsim_node *node = map->pool->get(map->pool);

	node->count = 0;
	node->next = NULL;
	map->nodes++;
	return node;
}

static void put_node(struct devsim_map *map, struct devsim_node *node)
{
	map->pool->put(map->pool, node);
	map->nodes--;
}

/* Makes the @old slots at @index into @new ones, for the caller to fill. */
static void splice(struct devsim_node *node, int index, int old, int new)
{
	if (new == old)
		return;
	memmove(&node->slots[index + new], &node->slots[index + old],
		(node->count - index - old) * sizeof(node->slots[0]));
	node->count += new - old;
}

static void deal(struct devsim_map *map, struct devsim_node *parent, int index)
{
	int old = parent->count < SIBLINGS ? parent->count : SIBLINGS;
	int first = (int)devsim_min(index ? index - 1 : 0, parent->count - old);
	struct devsim_node *node = parent->slots[first].child;
	int total = 0, dealt = 0, new;

	for (int i = 0; i < old; i++) {
		const struct devsim_node *child = parent->slots[first + i].child;

		memcpy(&map->scratch[total], child->slots, child->count * sizeof(child->slots[0]));
		total += child->count;
	}
	new = (total + DEALT - 1) / DEALT;
	for (int i = old; i < new; i++) {
		struct devsim_node *added = get_node(map);

		added->next = node->next;
		node->next = added;
	}
	for (int i = new; i < old; i++) {
		struct devsim_node *dropped = node->next;

		node->next = dropped->next;
		put_node(map, dropped);
	}
	splice(parent, first, old, new);
	for (int i = 0; i < new; i++, node = node->next) {
		node->count = (total - dealt) / (new - i);
		memcpy(node->slots, &map->scratch[dealt], node->count * sizeof(node->slots[0]));
		dealt += node->count;
		parent->slots[first + i].address = node->slots[0].address;
		parent->slots[first + i].child = node;
	}
}

static void settle_root(struct devsim_map *map)
{
	struct devsim_node *root = map->root;

	if (root->count >= FULL) {
		map->root = get_node(map);
		map->root->count = 1;
		map->root->slots[0].child = root;
		map->height++;
		deal(map, map->root, 0);
	} else if (root->count == 1 && map->height) {
		map->root = root->slots[0].child;
		map->height--;
		put_node(map, root);
	}
}

/* Call after any change to the leaf of @path, which is then of no more use. */
static void settle(struct devsim_map *map, const struct path *path)
{
	for (int level = 0; level < path->height; level++) {
		struct devsim_node *node = path->nodes[level], *parent = path->nodes[level + 1];

		parent->slots[path->indexes[level + 1]].address = node->slots[0].address;
		if (node->count >= FULL || node->count < LEAST)
			deal(map, parent, path->indexes[level + 1]);
	}
	settle_root(map);
}

static void insert_after(struct devsim_map *map, const struct path *path,
			 const struct devsim_extent *extent)
{
	splice(path->nodes[0], path->indexes[0] + 1, 0, 1);
	path->nodes[0]->slots[path->indexes[0] + 1] = *extent;
	map->extents++;
	settle(map, path);
}

static void remove_at(struct devsim_map *map, const struct path *path)
{
	splice(path->nodes[0], path->indexes[0], 1, 0);
	map->extents--;
	settle(map, path);
}

/* The part of @extent within [@start, @end), which it overlaps. */
static struct devsim_extent part(const struct devsim_extent *extent, __u64 start, __u64 end)
{
	struct devsim_extent within = { .address = devsim_max(start, extent->address) };

	within.place = extent->place + (within.address - extent->address);
	within.count = devsim_min(end, devsim_extent_end(extent)) - within.address;
	return within;
}

static void unmap_part(struct devsim_map *map, const struct devsim_extent *extent, __u64 start,
		       __u64 end)
{
	struct devsim_extent gone = part(extent, start, end);

	map->unmapped(map, gone.place, gone.count);
}

/* Takes [@start, @end) out of the extent at @path. */
static void cut(struct devsim_map *map, const struct path *path, __u64 start, __u64 end)
{
	struct devsim_extent *extent = at(path), tail = { 0 };

	unmap_part(map, extent, start, end);
	if (devsim_extent_end(extent) > end)
		tail = part(extent, end, ~0ULL);
	if (extent->address < start) {
		extent->count = start - extent->address;
		if (tail.count)
			insert_after(map, path, &tail);
	} else if (tail.count) {
		*extent = tail;
		settle(map, path);
	} else {
		remove_at(map, path);
	}
}

/* @path leads to the last sector of the range, before and after. Works from the back. */
static void clear(struct devsim_map *map, struct path *path, __u64 start, __u64 end)
{
	for (unsigned int done = 1; at(path) && devsim_extent_end(at(path)) > start; done++) {
		cut(map, path, start, end);
		seek(map, end - 1, path);
		if (done % 1024 == 0)
			devsim_yield();
	}
}

void devsim_map_clear(struct devsim_map *map, __u64 address, __u64 count)
{
	struct path path;

	if (!count)
		return;
	seek(map, address + count - 1, &path);
	clear(map, &path, address, address + count);
}

static bool joins(const struct devsim_extent *first, const struct devsim_extent *second)
{
	return first && second && devsim_extent_end(first) == second->address &&
	       first->place + first->count == second->place;
}

/*
 * The usual case takes one look-up and one shift: all that @extent replaces is in the leaf of
 * @path, behind the first slot, and it does not merge with what follows.
 */
static bool set_in_leaf(struct devsim_map *map, const struct path *path,
			const struct devsim_extent *extent)
{
	__u64 start = extent->address, end = devsim_extent_end(extent);
	struct devsim_extent *slots = path->nodes[0]->slots, tail = { 0 };
	int last = path->indexes[0], kept = last, added;

	if (last < 0 || slots[0].address >= start)
		return false;
	if (devsim_extent_end(&slots[last]) > end)
		tail = part(&slots[last], end, ~0ULL);
	if (joins(extent, tail.count ? &tail : after(path)))
		return false;
	for (; slots[kept].address >= start; kept--)
		unmap_part(map, &slots[kept], start, end);
	if (devsim_extent_end(&slots[kept]) > start) {
		unmap_part(map, &slots[kept], start, end);
		slots[kept].count = start - slots[kept].address;
	}

	added = !joins(&slots[kept], extent) + (tail.count != 0);
	splice(path->nodes[0], kept + 1, last - kept, added);
	if (joins(&slots[kept], extent))
		slots[kept].count += extent->count;
	else
		slots[kept + 1] = *extent;
	if (tail.count)
		slots[kept + added] = tail;
	map->extents += added - (last - kept);
	if (added != last - kept)
		settle(map, path);
	return true;
}

void devsim_map_set(struct devsim_map *map, __u64 address, __u32 place, __u32 count)
{
	struct devsim_extent extent = { .address = address, .place = place, .count = count };
	struct path path;

	seek(map, address + count - 1, &path);
	if (set_in_leaf(map, &path, &extent))
		return;
	clear(map, &path, address, address + count);
	if (joins(&extent, after(&path))) {
		seek(map, address + count, &path);
		extent.count += at(&path)->count;
		remove_at(map, &path);
		seek(map, address, &path);
	}
	if (joins(at(&path), &extent))
		at(&path)->count += extent.count;
	else
		insert_after(map, &path, &extent);
}

void devsim_walk_start(struct devsim_walk *walk, const struct devsim_map *map, __u64 address,
		       __u64 count)
{
	struct path path;

	seek(map, address, &path);
	*walk = (struct devsim_walk){ path.nodes[0], path.indexes[0], address, address + count };
	if (!at(&path) || devsim_extent_end(at(&path)) <= address)
		walk->index++;
}

bool devsim_walk_next(struct devsim_walk *walk, struct devsim_extent *extent)
{
	if (walk->start >= walk->end)
		return false;
	if (walk->index == walk->leaf->count) {
		if (!walk->leaf->next)
			return false;
		walk->leaf = walk->leaf->next;
		walk->index = 0;
		devsim_yield();
	}
	if (walk->leaf->slots[walk->index].address >= walk->end)
		return false;
	*extent = part(&walk->leaf->slots[walk->index++], walk->start, walk->end);
	walk->start = devsim_extent_end(extent);
	return true;
}

void devsim_map_init(struct devsim_map *map)
{
	map->root = get_node(map);
}

void devsim_map_destroy(struct devsim_map *map)
{
	for (; map->root; map->height--) {
		struct devsim_node *node = map->root, *next;

		map->root = map->height ? node->slots[0].child : NULL;
		for (; node; node = next) {
			next = node->next;
			put_node(map, node);
			devsim_yield();
		}
	}
}
