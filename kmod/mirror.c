// SPDX-License-Identifier: GPL-2.0
/* Writing the device's table. What BPF sends is checked so that no look-up leaves its bounds. */

#include <linux/fs.h>
#include <linux/percpu.h>
#include <linux/string.h>

#include "device.h"
#include "mirror.h"

/* Tells a kfunc which table its program was called for, and that the lock is held. */
static DEFINE_PER_CPU(struct moneta_mirror *, updating);

void moneta_mirror_init(struct moneta_mirror *mirror)
{
	spin_lock_init(&mirror->lock);
	seqcount_spinlock_init(&mirror->seq, &mirror->lock);
}

void moneta_mirror_lock(struct moneta_mirror *mirror)
{
	spin_lock(&mirror->lock);
	this_cpu_write(updating, mirror);
}

void moneta_mirror_unlock(struct moneta_mirror *mirror)
{
	this_cpu_write(updating, NULL);
	if (mirror->writing) {
		mirror->writing = false;
		write_seqcount_end(&mirror->seq);
	}
	spin_unlock(&mirror->lock);
}

struct moneta_mirror *moneta_mirror_updating(void)
{
	return in_task() ? this_cpu_read(updating) : NULL;
}

/* An update that changes nothing, such as most of a sweep, holds up no look-up. */
static void start_writing(struct moneta_mirror *mirror)
{
	lockdep_assert_held(&mirror->lock);
	if (!mirror->writing) {
		mirror->writing = true;
		write_seqcount_begin(&mirror->seq);
	}
}

static int store(struct moneta_mirror *mirror, u32 index, const struct moneta_node *node)
{
	struct moneta_node *slot;
	int added;

	if (index == MONETA_NIL || index > MONETA_TABLE_ENTRIES)
		return -EINVAL;
	slot = &mirror->table.nodes[index];
	start_writing(mirror);
	added = !!node->end - !!slot->end;
	if (added > 0)
		mirror->owners[index] = mirror->granting;
	mirror->channel_records[mirror->owners[index]] += added;
	WRITE_ONCE(mirror->records, mirror->records + added);
	/* A look-up follows these before it knows of the update, so they must never be torn. */
	WRITE_ONCE(slot->child[0], node->child[0]);
	WRITE_ONCE(slot->child[1], node->child[1]);
	memcpy(slot, node, offsetof(struct moneta_node, child));
	return 0;
}

int moneta_mirror_set_node(struct moneta_mirror *mirror, u32 index, const struct moneta_node *node)
{
	struct moneta_device *dev = container_of(mirror, struct moneta_device, mirror);

	if (node->start >= node->end || node->end > dev->size || node->offset >= node->offset_end ||
	    node->offset_end > MAX_LFS_FILESIZE || !node->epoch || node->file >= MONETA_MAX_FILES ||
	    node->child[0] > MONETA_TABLE_ENTRIES || node->child[1] > MONETA_TABLE_ENTRIES)
		return -EINVAL;
	return store(mirror, index, node);
}

int moneta_mirror_clear_node(struct moneta_mirror *mirror, u32 index)
{
	static const struct moneta_node empty;

	return store(mirror, index, &empty);
}

int moneta_mirror_set_root(struct moneta_mirror *mirror, u32 channel, u32 index)
{
	if (channel >= MONETA_CHANNELS || index > MONETA_TABLE_ENTRIES)
		return -EINVAL;
	start_writing(mirror);
	WRITE_ONCE(mirror->table.roots[channel], index);
	return 0;
}

void moneta_mirror_clear(struct moneta_mirror *mirror)
{
	moneta_mirror_lock(mirror);
	for (u32 channel = 0; channel < MONETA_CHANNELS; channel++)
		moneta_mirror_set_root(mirror, channel, MONETA_NIL);
	for (u32 index = 1; mirror->records; index++)
		moneta_mirror_clear_node(mirror, index);
	moneta_mirror_unlock(mirror);
}

void moneta_mirror_copy(struct moneta_mirror *mirror, struct moneta_table *copy)
{
	guard(spinlock)(&mirror->lock);
	memcpy(copy, &mirror->table, sizeof(*copy));
}
