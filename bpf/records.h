/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The master permission table: granting, merging, evicting and collecting.
 *
 * Removing a record is always safe: it costs its channel one miss. The module
 * runs one of these operations at a time for each device.
 */
#ifndef MONETA_BPF_RECORDS_H
#define MONETA_BPF_RECORDS_H

#include "rbtree.h"

/* These bound the time for which one call holds the table. */
#define RECORDS_BATCH	  32
#define VICTIM_CANDIDATES 64

#define count(dev, counter)                                             \
	do {                                                            \
		struct moneta_counters *counters = store_counters(dev); \
                                                                        \
		if (counters)                                           \
			__sync_fetch_and_add(&counters->counter, 1);    \
	} while (0)

/* Where an address falls in a tree. */
struct place {
	__u32 below; /* the last node that starts at or before it */
	__u32 above; /* the first node that starts after it */
};

INLINE __u16 *free_stack_top(struct moneta_slots *slots)
{
	return &slots->free[(slots->high - slots->used) % MONETA_TABLE_ENTRIES];
}

STEP int records_remove(__u32 dev, __u32 index, __u32 why)
{
	struct moneta_record *record = rb_record(dev, index);
	struct moneta_slots *slots = store_slots(dev);
	struct moneta_root *root;
	__u32 channel;

	if (!record || !slots)
		return 0;
	channel = record->channel;
	rb_erase(dev, channel, (struct rb_cursor){ index, record });
	store_remove_record(dev, index);
	mirror_removal(index, why);
	*free_stack_top(slots) = index;
	slots->used--;

	root = store_root(dev, channel);
	if (root && !--root->records) {
		store_remove_root(dev, channel);
		slots->channels--;
	}
	if (why == MONETA_REMOVAL_EVICTED)
		count(dev, evictions);
	else if (why == MONETA_REMOVAL_COLLECTED)
		count(dev, collected);
	return 0;
}

STEP int records_is_dead(__u32 dev, __u32 index)
{
	const struct moneta_record *record = rb_record(dev, index);

	return record && !is_live(&record->node);
}

/* Has @channel an even share of the table, or more? */
INLINE bool has_its_share(__u32 dev, __u32 channel, const struct moneta_slots *slots)
{
	const struct moneta_root *root = store_root(dev, channel);

	return root && root->records * slots->channels >= slots->used;
}

/* Moves the hand on. Returns the record under it if that is fair game, or else MONETA_NIL. */
STEP __u32 records_next_victim(__u32 dev)
{
	struct moneta_slots *slots = store_slots(dev);
	const struct moneta_record *record;

	if (!slots)
		return MONETA_NIL;
	slots->hand = slots->hand % MONETA_TABLE_ENTRIES + 1;
	record = rb_record(dev, slots->hand);
	if (record && (has_its_share(dev, record->channel, slots) || !is_live(&record->node)))
		return slots->hand;
	return MONETA_NIL;
}

/*
 * Chooses the record that must make room in a full table. The hand goes round,
 * so the oldest go first. If it finds only small channels' records, a channel
 * that has its share already pays for its new record itself.
 */
STEP __u32 records_choose_victim(__u32 dev, __u32 channel)
{
	const struct moneta_slots *slots = store_slots(dev);
	const struct moneta_root *root = store_root(dev, channel);

	for (int i = 0; i < VICTIM_CANDIDATES; i++) {
		__u32 victim = records_next_victim(dev);

		if (victim != MONETA_NIL)
			return victim;
	}
	if (!slots)
		return MONETA_NIL;
	return root && has_its_share(dev, channel, slots) ? root->root : slots->hand;
}

/* One level down. Returns the next node to visit. */
STEP __u32 records_descend(__u32 dev, __u32 index, __u64 address, struct place *place)
{
	const struct moneta_record *record = rb_record(dev, index);

	if (!record || !place)
		return MONETA_NIL;
	if (record->node.start <= address) {
		place->below = index;
		return record->node.child[1];
	}
	place->above = index;
	return record->node.child[0];
}

STEP int records_find(__u32 dev, __u32 channel, __u64 address, struct place *place)
{
	const struct moneta_root *root = store_root(dev, channel);
	__u32 index = root ? root->root : MONETA_NIL;

	if (!place)
		return 0;
	*place = (struct place){};
	for (int i = 0; i < MONETA_TREE_DEPTH && index != MONETA_NIL; i++)
		index = records_descend(dev, index, address, place);
	return 0;
}

INLINE bool same_grant(const struct moneta_node *a, const struct moneta_node *b)
{
	return a->file == b->file && a->epoch == b->epoch;
}

/* Do both map the device onto the file by the same shift? */
INLINE bool in_line(const struct moneta_node *a, const struct moneta_node *b)
{
	return !((a->flags | b->flags) & MONETA_NODE_SCATTERED) &&
	       a->start - a->offset == b->start - b->offset;
}

INLINE void widen(struct moneta_node *node, const struct moneta_node *other)
{
	if (!in_line(node, other))
		node->flags |= MONETA_NODE_SCATTERED;
	if (other->start < node->start)
		node->start = other->start;
	if (other->end > node->end)
		node->end = other->end;
	if (other->offset < node->offset)
		node->offset = other->offset;
	if (other->offset_end > node->offset_end)
		node->offset_end = other->offset_end;
}

/*
 * Takes the neighbour at @index out of the way of @node, and returns whether it
 * had to. One of the same grant becomes part of @node. Any other that overlaps
 * must be dead, since no block is in two files.
 */
INLINE bool records_absorb(__u32 dev, __u32 index, struct moneta_node *node, __u32 scatter)
{
	const struct moneta_record *record = rb_record(dev, index);
	bool overlaps;

	if (!record || record->node.end < node->start || node->end < record->node.start)
		return false;
	overlaps = record->node.end != node->start && node->end != record->node.start;

	if (same_grant(node, &record->node) &&
	    (overlaps || scatter || in_line(node, &record->node))) {
		widen(node, &record->node);
		records_remove(dev, index, MONETA_REMOVAL_MERGED);
		count(dev, merges);
		return true;
	}
	if (overlaps)
		records_remove(dev, index, MONETA_REMOVAL_COLLECTED);
	return overlaps;
}

STEP int records_cover(__u32 dev, __u32 index, const struct moneta_node *node)
{
	const struct moneta_record *record = rb_record(dev, index);

	return record && node && same_grant(node, &record->node) && node->end <= record->node.end;
}

STEP int records_insert(__u32 dev, __u32 channel, const struct moneta_node *node,
			const struct place *place)
{
	struct moneta_slots *slots = store_slots(dev);
	struct moneta_record *record;
	struct moneta_root *root;
	__u32 index;

	if (!slots || !node || !place || slots->used >= MONETA_TABLE_ENTRIES)
		return -ENOSPC;
	slots->used++;
	index = slots->used > slots->high ? slots->used : *free_stack_top(slots);

	record = store_add_record(dev, index);
	root = record ? store_root(dev, channel) ?: store_add_root(dev, channel) : NULL;
	if (!record || !root) {
		store_remove_record(dev, index);
		slots->used--;
		return -ENOSPC;
	}
	if (slots->high < slots->used)
		slots->high = slots->used;
	if (!root->records++)
		slots->channels++;

	record->node = *node;
	record->channel = channel;
	mirror_node(index, &record->node);
	rb_insert(dev, channel, place->below, place->above, index);
	count(dev, inserts);
	return MONETA_HOOK_DONE;
}

/* Inserts @node, or else removes one record that prevents it and returns MONETA_HOOK_MORE. */
STEP int records_try_grant(__u32 dev, __u32 channel, struct moneta_node *node, __u32 scatter)
{
	const struct moneta_slots *slots = store_slots(dev);
	struct place place = {};

	if (!slots || !node)
		return -ENOSPC;
	records_find(dev, channel, node->start, &place);
	if (records_cover(dev, place.below, node))
		return MONETA_HOOK_DONE;
	if (records_absorb(dev, place.below, node, scatter) ||
	    records_absorb(dev, place.above, node, scatter))
		return MONETA_HOOK_MORE;
	if (slots->used >= MONETA_TABLE_ENTRIES) {
		__u32 victim = records_choose_victim(dev, channel);

		records_remove(dev, victim,
			       records_is_dead(dev, victim) ? MONETA_REMOVAL_COLLECTED :
							      MONETA_REMOVAL_EVICTED);
		if (victim != MONETA_NIL && (victim == place.below || victim == place.above))
			return MONETA_HOOK_MORE;
	}
	return records_insert(dev, channel, node, &place);
}

/*
 * MONETA_HOOK_MORE: many records were in the way, and the caller should ask
 * again. What had been merged so far is forgotten, and costs a miss at worst.
 */
INLINE int records_grant(const struct moneta_grant *grant)
{
	struct moneta_node node = {
		.start = grant->extent.address,
		.end = grant->extent.address + grant->extent.length,
		.offset = grant->extent.offset,
		.offset_end = grant->extent.offset + grant->extent.length,
		.epoch = grant->epoch,
		.file = grant->file,
	};
	int ret = MONETA_HOOK_MORE;

	for (int i = 0; i < RECORDS_BATCH && ret == MONETA_HOOK_MORE; i++)
		ret = records_try_grant(grant->device, grant->channel, &node, grant->scatter);
	return ret;
}

INLINE int records_drop(__u32 dev, __u32 channel)
{
	for (int i = 0; i < RECORDS_BATCH; i++) {
		const struct moneta_root *root = store_root(dev, channel);

		if (!root)
			return MONETA_HOOK_DONE;
		records_remove(dev, root->root, MONETA_REMOVAL_CLOSED);
	}
	return MONETA_HOOK_MORE;
}

INLINE int records_collect(__u32 dev, __u32 part)
{
	struct moneta_slots *slots = store_slots(dev);
	__u32 first = part * RECORDS_BATCH + 1;

	if (!slots)
		return MONETA_HOOK_DONE;
	for (int i = 0; i < RECORDS_BATCH; i++)
		if (records_is_dead(dev, first + i))
			records_remove(dev, first + i, MONETA_REMOVAL_COLLECTED);
	/* An empty table starts afresh, which keeps the next sweeps short. */
	if (!slots->used)
		slots->high = 0;
	return first + RECORDS_BATCH > slots->high ? MONETA_HOOK_DONE : MONETA_HOOK_MORE;
}

#endif /* MONETA_BPF_RECORDS_H */
