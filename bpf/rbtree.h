/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Red-black trees whose nodes are numbers in a device's table.
 *
 * The device needs the links but not the colours or parents, so a node is
 * mirrored just when one of its links changes. A side is 0 for the lower
 * addresses and 1 for the higher. MONETA_NIL reads as a black node without
 * links, and ignores writes.
 *
 * Finding a record by its number is most of the cost, so each step finds those
 * that it needs once.
 */
#ifndef MONETA_BPF_RBTREE_H
#define MONETA_BPF_RBTREE_H

#include "store.h"

struct rb_cursor {
	__u32 index;
	struct moneta_record *record; /* NULL for MONETA_NIL */
};

INLINE struct moneta_record *rb_record(__u32 dev, __u32 index)
{
	return index == MONETA_NIL ? NULL : store_record(dev, index);
}

INLINE struct rb_cursor rb_at(__u32 dev, __u32 index)
{
	return (struct rb_cursor){ index, rb_record(dev, index) };
}

INLINE __u32 rb_child_index(struct rb_cursor node, __u32 side)
{
	if (!node.record)
		return MONETA_NIL;
	return side ? node.record->node.child[1] : node.record->node.child[0];
}

INLINE struct rb_cursor rb_child(__u32 dev, struct rb_cursor node, __u32 side)
{
	return rb_at(dev, rb_child_index(node, side));
}

INLINE struct rb_cursor rb_parent(__u32 dev, struct rb_cursor node)
{
	return rb_at(dev, node.record ? node.record->parent : MONETA_NIL);
}

/* Which child of @parent is @node? */
INLINE __u32 rb_side(struct rb_cursor parent, struct rb_cursor node)
{
	return rb_child_index(parent, 1) == node.index;
}

INLINE bool rb_is_red(struct rb_cursor node)
{
	return node.record && node.record->red;
}

INLINE void rb_paint(struct rb_cursor node, bool red)
{
	if (node.record)
		node.record->red = red;
}

STEP int rb_set_root(__u32 dev, __u32 channel, __u32 index)
{
	struct moneta_root *root = store_root(dev, channel);

	if (root)
		root->root = index;
	mirror_root(channel, index);
	return 0;
}

/* Hangs @node under @parent, or makes it the root if @parent is MONETA_NIL. */
INLINE void rb_link(__u32 dev, __u32 channel, struct rb_cursor parent, __u32 side,
		    struct rb_cursor node)
{
	if (node.record)
		node.record->parent = parent.index;
	if (!parent.record) {
		rb_set_root(dev, channel, node.index);
		return;
	}
	if (side)
		parent.record->node.child[1] = node.index;
	else
		parent.record->node.child[0] = node.index;
	mirror_node(parent.index, &parent.record->node);
}

/* Moves @index down to @side. Its child from the other side takes its place. */
STEP int rb_rotate(__u32 dev, __u32 channel, __u32 index, __u32 side)
{
	struct rb_cursor node = rb_at(dev, index);
	struct rb_cursor parent = rb_parent(dev, node);
	struct rb_cursor riser = rb_child(dev, node, !side);

	rb_link(dev, channel, node, !side, rb_child(dev, riser, side));
	rb_link(dev, channel, parent, rb_side(parent, node), riser);
	rb_link(dev, channel, riser, side, node);
	return 0;
}

/* @index is red, and so may its parent be. Returns the next such node, or MONETA_NIL. */
STEP __u32 rb_mend_red(__u32 dev, __u32 channel, __u32 index)
{
	struct rb_cursor node = rb_at(dev, index);
	struct rb_cursor parent = rb_parent(dev, node);
	struct rb_cursor grandparent, uncle;
	__u32 side;

	if (!parent.record)
		rb_paint(node, false);
	if (!rb_is_red(parent))
		return MONETA_NIL;

	grandparent = rb_parent(dev, parent);
	side = rb_side(grandparent, parent);
	uncle = rb_child(dev, grandparent, !side);
	rb_paint(grandparent, true);
	if (rb_is_red(uncle)) {
		rb_paint(parent, false);
		rb_paint(uncle, false);
		return grandparent.index;
	}
	if (rb_side(parent, node) != side) {
		rb_rotate(dev, channel, parent.index, side);
		parent = node;
	}
	rb_paint(parent, false);
	rb_rotate(dev, channel, grandparent.index, !side);
	return MONETA_NIL;
}

/* Adds @index, which has no children, between its neighbours @below and @above. */
STEP int rb_insert(__u32 dev, __u32 channel, __u32 below, __u32 above, __u32 index)
{
	struct rb_cursor node = rb_at(dev, index);
	struct rb_cursor parent = rb_at(dev, below);
	/* Of two neighbours, one has a free place on the side of the other. */
	__u32 side = parent.record && rb_child_index(parent, 1) == MONETA_NIL;

	if (!side)
		parent = rb_at(dev, above);
	rb_paint(node, true);
	rb_link(dev, channel, parent, side, node);
	if (parent.record && !rb_is_red(parent))
		return 0;
	for (int i = 0; i < MONETA_TREE_DEPTH && index != MONETA_NIL; i++)
		index = rb_mend_red(dev, channel, index);
	return 0;
}

/* The paths through @side of @index lack a black node. Returns whether all through it now do. */
STEP __u32 rb_mend_black(__u32 dev, __u32 channel, __u32 index, __u32 side)
{
	struct rb_cursor parent = rb_at(dev, index);
	struct rb_cursor sibling = rb_child(dev, parent, !side);
	struct rb_cursor near, far;
	bool parent_red;

	if (rb_is_red(sibling)) {
		rb_paint(sibling, false);
		rb_paint(parent, true);
		rb_rotate(dev, channel, index, side);
		sibling = rb_child(dev, parent, !side);
	}

	parent_red = rb_is_red(parent);
	rb_paint(parent, false);
	far = rb_child(dev, sibling, !side);
	if (!rb_is_red(far)) {
		near = rb_child(dev, sibling, side);
		if (!rb_is_red(near)) {
			rb_paint(sibling, true);
			return !parent_red;
		}
		rb_rotate(dev, channel, sibling.index, !side);
		far = sibling;
		sibling = near;
	}
	rb_paint(sibling, parent_red);
	rb_paint(far, false);
	rb_rotate(dev, channel, index, side);
	return false;
}

/* Returns the parent of @index, doubled, plus the side on which @index hangs. */
STEP __u32 rb_place_of(__u32 dev, __u32 index)
{
	struct rb_cursor node = rb_at(dev, index);
	struct rb_cursor parent = rb_parent(dev, node);

	return 2 * parent.index + rb_side(parent, node);
}

/* Takes out @index, which has one child at most. */
STEP int rb_splice(__u32 dev, __u32 channel, __u32 index)
{
	struct rb_cursor node = rb_at(dev, index);
	struct rb_cursor child = rb_at(dev, rb_child_index(node, 0) ?: rb_child_index(node, 1));
	struct rb_cursor parent = rb_parent(dev, node);
	__u32 place = 2 * parent.index + rb_side(parent, node);

	rb_link(dev, channel, parent, place % 2, child);
	/* An only child is red, and can stand in for its black parent. */
	rb_paint(child, false);
	if (child.record || rb_is_red(node))
		return 0;

	for (int i = 0; i < MONETA_TREE_DEPTH && place / 2 != MONETA_NIL; i++) {
		if (!rb_mend_black(dev, channel, place / 2, place % 2))
			break;
		place = rb_place_of(dev, place / 2);
	}
	return 0;
}

STEP __u32 rb_lowest(__u32 dev, __u32 index)
{
	for (int i = 0; i < MONETA_TREE_DEPTH; i++) {
		__u32 lower = rb_child_index(rb_at(dev, index), 0);

		if (lower == MONETA_NIL)
			break;
		index = lower;
	}
	return index;
}

/* Puts @heir, which is in no tree, in the place of @index. */
STEP int rb_succeed(__u32 dev, __u32 channel, __u32 index, __u32 heir_index)
{
	struct rb_cursor node = rb_at(dev, index);
	struct rb_cursor heir = rb_at(dev, heir_index);
	struct rb_cursor parent = rb_parent(dev, node);

	rb_link(dev, channel, heir, 0, rb_child(dev, node, 0));
	rb_link(dev, channel, heir, 1, rb_child(dev, node, 1));
	rb_paint(heir, rb_is_red(node));
	rb_link(dev, channel, parent, rb_side(parent, node), heir);
	return 0;
}

/* Takes @node out of its tree. Every other node keeps its number. */
INLINE int rb_erase(__u32 dev, __u32 channel, struct rb_cursor node)
{
	__u32 heir;

	if (rb_child_index(node, 0) == MONETA_NIL || rb_child_index(node, 1) == MONETA_NIL)
		return rb_splice(dev, channel, node.index);

	/* The next node in order can be spliced out, and then fits wherever @node has got to. */
	heir = rb_lowest(dev, rb_child_index(node, 1));
	rb_splice(dev, channel, heir);
	return rb_succeed(dev, channel, node.index, heir);
}

#endif /* MONETA_BPF_RBTREE_H */
