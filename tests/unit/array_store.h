/* SPDX-License-Identifier: GPL-2.0 */
/* bpf/store.h on plain arrays, for one device, so that the BPF programs' trees run natively. */
#ifndef MONETA_TESTS_ARRAY_STORE_H
#define MONETA_TESTS_ARRAY_STORE_H

#include "tests/guest/support/master.h"

#include "bpf/records.h"
#include "devsim/lookup.h"

#define DEVICE 3
#define FILES  8

static struct {
	struct master master;
	struct moneta_slots slots;
	struct moneta_counters counters;
	bool no_memory_for_records;
	bool no_memory_for_roots;

	/* The device's side. */
	struct moneta_table table;
	unsigned int mirrored;
	unsigned int removals[MONETA_REMOVAL_CLOSED + 1];
	uint64_t epochs[FILES];
	uint64_t last_epoch;
} store;

static struct moneta_slots *store_slots(__u32 device)
{
	return device == DEVICE ? &store.slots : NULL;
}

static struct moneta_counters *store_counters(__u32 device)
{
	return device == DEVICE ? &store.counters : NULL;
}

static struct moneta_record *store_record(__u32 device, __u32 index)
{
	if (device != DEVICE || index > MONETA_TABLE_ENTRIES || !store.master.has_record[index])
		return NULL;
	return &store.master.records[index];
}

static struct moneta_record *store_add_record(__u32 device, __u32 index)
{
	require(index != MONETA_NIL && index <= MONETA_TABLE_ENTRIES &&
			!store_record(device, index),
		"node %u is not free", index);
	if (store.no_memory_for_records)
		return NULL;
	store.master.has_record[index] = true;
	store.master.nr_records++;
	store.master.records[index] = (struct moneta_record){};
	return store_record(device, index);
}

static void store_remove_record(__u32 device, __u32 index)
{
	if (!store_record(device, index))
		return;
	store.master.has_record[index] = false;
	store.master.nr_records--;
	/* Spoils it for whoever has kept a pointer. */
	memset(&store.master.records[index], 0xff, sizeof(struct moneta_record));
}

static struct moneta_root *store_root(__u32 device, __u32 channel)
{
	return device == DEVICE && store.master.has_root[channel] ? &store.master.roots[channel] :
								    NULL;
}

static struct moneta_root *store_add_root(__u32 device, __u32 channel)
{
	require(!store_root(device, channel), "channel %u has a root already", channel);
	if (store.no_memory_for_roots)
		return NULL;
	store.master.has_root[channel] = true;
	store.master.roots[channel] = (struct moneta_root){};
	return store_root(device, channel);
}

static void store_remove_root(__u32 device, __u32 channel)
{
	if (device == DEVICE)
		store.master.has_root[channel] = false;
}

static void mirror_node(__u32 index, const struct moneta_node *node)
{
	store.mirrored += !store.table.nodes[index].end;
	store.table.nodes[index] = *node;
}

static void mirror_removal(__u32 index, enum moneta_removal why)
{
	require(store.table.nodes[index].end, "the device has no node %u to remove", index);
	store.table.nodes[index] = (struct moneta_node){};
	store.mirrored--;
	store.removals[why]++;
}

static void mirror_root(__u32 channel, __u32 index)
{
	store.table.roots[channel] = index;
}

static bool is_live(const struct moneta_node *node)
{
	return store.epochs[node->file] == node->epoch;
}

/* The rest does what the module would. */

static inline void revoke_file(unsigned int file)
{
	store.epochs[file] = ++store.last_epoch;
}

static inline void store_reset(void)
{
	memset(&store, 0, sizeof(store));
	for (unsigned int file = 0; file < FILES; file++)
		revoke_file(file);
}

static inline int try_grant(unsigned int channel, unsigned int file, struct moneta_extent extent,
			    bool scatter)
{
	const struct moneta_grant request = {
		.extent = extent,
		.epoch = store.epochs[file],
		.device = DEVICE,
		.channel = channel,
		.file = file,
		.scatter = scatter,
	};
	int ret = MONETA_HOOK_MORE;

	for (int calls = 0; ret == MONETA_HOOK_MORE; calls++) {
		require(calls <= MONETA_TABLE_ENTRIES, "the grant makes no progress");
		ret = records_grant(&request);
	}
	return ret;
}

static inline void drop_channel(unsigned int channel)
{
	for (int calls = 0; records_drop(DEVICE, channel) == MONETA_HOOK_MORE; calls++)
		require(calls <= MONETA_TABLE_ENTRIES, "dropping makes no progress");
}

static inline void collect(void)
{
	for (int part = 0; records_collect(DEVICE, part) == MONETA_HOOK_MORE; part++)
		require(part <= MONETA_TABLE_ENTRIES, "the sweep does not end");
}

static inline const struct moneta_node *lookup(unsigned int channel, uint64_t address)
{
	return moneta_table_lookup(&store.table, channel, address);
}

static inline unsigned int records_of(unsigned int channel)
{
	return store.master.has_root[channel] ? store.master.roots[channel].records : 0;
}

/* The trees are sound, the device has the same, and every count agrees. */
static inline void store_check(void)
{
	unsigned int channels = 0;

	master_check(&store.master, &store.table);
	for (unsigned int channel = 0; channel < MONETA_CHANNELS; channel++)
		channels += store.master.has_root[channel];
	assert_int_equal(store.slots.channels, channels);
	assert_int_equal(store.slots.used, store.master.nr_records);
	assert_int_equal(store.mirrored, store.master.nr_records);
	assert_int_equal(store.counters.merges, store.removals[MONETA_REMOVAL_MERGED]);
	assert_int_equal(store.counters.evictions, store.removals[MONETA_REMOVAL_EVICTED]);
	assert_int_equal(store.counters.collected, store.removals[MONETA_REMOVAL_COLLECTED]);
}

#endif /* MONETA_TESTS_ARRAY_STORE_H */
