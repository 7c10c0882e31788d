/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Red-black trees whose nodes are numbers in a device's table.
 *
 * The device needs the links but not the colours or parents, so a node is
 * mirrored just when one of its links changes. A side is 0 for the lower
 * addresses and 1 for the higher. MONETA_NIL reads as a black node without
 * links, and ignores writes.
 */
#ifndef MONETA_BPF_RBTREE_H
#define MONETA_BPF_RBTREE_H

#include "store.h"

INLINE struct moneta_record *rb_record(__u32 dev, __u32 index)
{
	return index == MONETA_NIL ? NULL : store_record(dev, index);
}

STEP __u32 rb_child(__u32 dev, __u32 index, __u32 side)
{
	const struct moneta_record *record = rb_record(dev, index);

	if (!record)
		return MONETA_NIL;
	return side ? record->node.child[1] : record->node.child[0];
}

STEP __u32 rb_parent(__u32 dev, __u32 index)
{
	const struct moneta_record *record = rb_record(dev, index);

	return record ? record->parent : MONETA_NIL;
}

STEP __u32 rb_is_red(__u32 dev, __u32 index)
{
	const struct moneta_record *record = rb_record(dev, index);

	return record && record->red;
}

STEP int rb_paint(__u32 dev, __u32 index, __u32 red)
{
	struct moneta_record *record = rb_record(dev, index);

	if (record)
		record->red = red;
	return 0;
}

/* Which child of @parent is @index? */
INLINE __u32 rb_side(__u32 dev, __u32 parent, __u32 index)
{
	return rb_child(dev, parent, 1) == index;
}

/* Hangs @index under @parent, or makes it the root if @parent is MONETA_NIL. */
STEP int rb_link(__u32 dev, __u32 channel, __u32 parent, __u32 side, __u32 index)
{
	struct moneta_record *below = rb_record(dev, index);
	struct moneta_record *above = rb_record(dev, parent);
	struct moneta_root *root;

	if (below)
		below->parent = parent;
	if (above) {
		if (side)
			above->node.child[1] = index;
		else
			above->node.child[0] = index;
		mirror_node(parent, &above->node);
		return 0;
	}
	root = store_root(dev, channel);
	if (root)
		root->root = index;
	mirror_root(channel, index);
	return 0;
}

/* Hangs @new where @old hangs. */
INLINE int rb_replace(__u32 dev, __u32 channel, __u32 old, __u32 new)
{
	__u32 parent = rb_parent(dev, old);

	return rb_link(dev, channel, parent, rb_side(dev, parent, old), new);
}

/* Moves @index down to @side. Its child from the other side takes its place. */
STEP int rb_rotate(__u32 dev, __u32 channel, __u32 index, __u32 side)
{
	__u32 riser = rb_child(dev, index, !side);

	rb_link(dev, channel, index, !side, rb_child(dev, riser, side));
	rb_replace(dev, channel, index, riser);
	return rb_link(dev, channel, riser, side, index);
}

/* @index is red, and so may its parent be. Returns the next such node, or MONETA_NIL. */
STEP __u32 rb_mend_red(__u32 dev, __u32 channel, __u32 index)
{
	__u32 parent = rb_parent(dev, index);
	__u32 grandparent, side, uncle;

	if (parent == MONETA_NIL)
		rb_paint(dev, index, false);
	if (!rb_is_red(dev, parent))
		return MONETA_NIL;

	grandparent = rb_parent(dev, parent);
	side = rb_side(dev, grandparent, parent);
	uncle = rb_child(dev, grandparent, !side);
	rb_paint(dev, grandparent, true);
	if (rb_is_red(dev, uncle)) {
		rb_paint(dev, parent, false);
		rb_paint(dev, uncle, false);
		return grandparent;
	}
	if (rb_side(dev, parent, index) != side) {
		rb_rotate(dev, channel, parent, side);
		parent = index;
	}
	rb_paint(dev, parent, false);
	rb_rotate(dev, channel, grandparent, !side);
	return MONETA_NIL;
}

/* Adds @index, which has no children, at the empty place on @side of @parent. */
STEP int rb_insert(__u32 dev, __u32 channel, __u32 parent, __u32 side, __u32 index)
{
	rb_paint(dev, index, true);
	rb_link(dev, channel, parent, side, index);
	for (int i = 0; i < MONETA_TREE_DEPTH && index != MONETA_NIL; i++)
		index = rb_mend_red(dev, channel, index);
	return 0;
}

/* The paths through @side of @parent lack a black node. Returns whether all through it now do. */
STEP __u32 rb_mend_black(__u32 dev, __u32 channel, __u32 parent, __u32 side)
{
	__u32 sibling = rb_child(dev, parent, !side);
	__u32 near, far, parent_red;

	if (rb_is_red(dev, sibling)) {
		rb_paint(dev, sibling, false);
		rb_paint(dev, parent, true);
		rb_rotate(dev, channel, parent, side);
		sibling = rb_child(dev, parent, !side);
	}

	parent_red = rb_is_red(dev, parent);
	rb_paint(dev, parent, false);
	near = rb_child(dev, sibling, side);
	far = rb_child(dev, sibling, !side);
	if (!rb_is_red(dev, far)) {
		if (!rb_is_red(dev, near)) {
			rb_paint(dev, sibling, true);
			return !parent_red;
		}
		rb_rotate(dev, channel, sibling, !side);
		far = sibling;
		sibling = near;
	}
	rb_paint(dev, sibling, parent_red);
	rb_paint(dev, far, false);
	rb_rotate(dev, channel, parent, side);
	return false;
}

/* Takes out @index, which has one child at most. */
STEP int rb_splice(__u32 dev, __u32 channel, __u32 index)
{
	__u32 child = rb_child(dev, index, 0) ?: rb_child(dev, index, 1);
	__u32 parent = rb_parent(dev, index);
	__u32 side = rb_side(dev, parent, index);

	rb_link(dev, channel, parent, side, child);
	/* An only child is red, and can stand in for its black parent. */
	if (child != MONETA_NIL || rb_is_red(dev, index))
		return rb_paint(dev, child, false);

	for (int i = 0; i < MONETA_TREE_DEPTH && parent != MONETA_NIL; i++) {
		if (!rb_mend_black(dev, channel, parent, side))
			break;
		index = parent;
		parent = rb_parent(dev, index);
		side = rb_side(dev, parent, index);
	}
	return 0;
}

STEP __u32 rb_lowest(__u32 dev, __u32 index)
{
	for (int i = 0; i < MONETA_TREE_DEPTH; i++) {
		__u32 lower = rb_child(dev, index, 0);

		if (lower == MONETA_NIL)
			break;
		index = lower;
	}
	return index;
}

/* Takes @index out of its tree. Every other node keeps its number. */
STEP int rb_erase(__u32 dev, __u32 channel, __u32 index)
{
	__u32 heir;

	if (rb_child(dev, index, 0) == MONETA_NIL || rb_child(dev, index, 1) == MONETA_NIL)
		return rb_splice(dev, channel, index);

	/* The next node in order can be spliced out, and then fits wherever @index has got to. */
	heir = rb_lowest(dev, rb_child(dev, index, 1));
	rb_splice(dev, channel, heir);
	rb_link(dev, channel, heir, 0, rb_child(dev, index, 0));
	rb_link(dev, channel, heir, 1, rb_child(dev, index, 1));
	rb_paint(dev, heir, rb_is_red(dev, index));
	return rb_replace(dev, channel, index, heir);
}

#endif /* MONETA_BPF_RBTREE_H */
