/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The maps, and store.h on top of them.
 *
 * The trees are in hash maps rather than arrays, so that `bpftool map dump`
 * shows just the records that exist.
 */
#ifndef MONETA_BPF_MAPS_H
#define MONETA_BPF_MAPS_H

#include "kernel.h"
#include "store.h"

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, MONETA_MAX_DEVICES *MONETA_TABLE_ENTRIES);
	__type(key, struct moneta_key);
	__type(value, struct moneta_record);
} moneta_nodes SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, MONETA_MAX_DEVICES *MONETA_CHANNELS);
	__type(key, struct moneta_key);
	__type(value, struct moneta_root);
} moneta_roots SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, MONETA_MAX_DEVICES);
	__type(key, __u32);
	__type(value, struct moneta_slots);
} moneta_slots SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, MONETA_MAX_DEVICES);
	__type(key, __u32);
	__type(value, struct moneta_counters);
} moneta_counters SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct moneta_config);
} moneta_config SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 1 << 20);
} moneta_events SEC(".maps");

static inline const struct moneta_config *current_config(void)
{
	__u32 only = 0;

	return bpf_map_lookup_elem(&moneta_config, &only);
}

static __always_inline void *add_entry(void *map, const void *key, const void *value)
{
	bpf_map_update_elem(map, key, value, BPF_NOEXIST);
	return bpf_map_lookup_elem(map, key);
}

#define KEY(device, index) (&(struct moneta_key){ device, index })

static __always_inline struct moneta_slots *store_slots(__u32 device)
{
	return bpf_map_lookup_elem(&moneta_slots, &device);
}

static __always_inline struct moneta_counters *store_counters(__u32 device)
{
	static const struct moneta_counters zeros;

	return bpf_map_lookup_elem(&moneta_counters, &device) ?:
		       add_entry(&moneta_counters, &device, &zeros);
}

static __always_inline struct moneta_record *store_record(__u32 device, __u32 index)
{
	return bpf_map_lookup_elem(&moneta_nodes, KEY(device, index));
}

static __always_inline struct moneta_record *store_add_record(__u32 device, __u32 index)
{
	static const struct moneta_record empty;

	return add_entry(&moneta_nodes, KEY(device, index), &empty);
}

static __always_inline void store_remove_record(__u32 device, __u32 index)
{
	bpf_map_delete_elem(&moneta_nodes, KEY(device, index));
}

static __always_inline struct moneta_root *store_root(__u32 device, __u32 channel)
{
	return bpf_map_lookup_elem(&moneta_roots, KEY(device, channel));
}

static __always_inline struct moneta_root *store_add_root(__u32 device, __u32 channel)
{
	return add_entry(&moneta_roots, KEY(device, channel), &(struct moneta_root){});
}

static __always_inline void store_remove_root(__u32 device, __u32 channel)
{
	bpf_map_delete_elem(&moneta_roots, KEY(device, channel));
}

static __always_inline void mirror_node(__u32 index, const struct moneta_node *node)
{
	moneta_bpf_set_node(index, node, sizeof(*node));
}

static __always_inline void mirror_removal(__u32 index, enum moneta_removal why)
{
	moneta_bpf_clear_node(index, why);
}

static __always_inline void mirror_root(__u32 channel, __u32 index)
{
	moneta_bpf_set_root(channel, index);
}

static __always_inline bool is_live(const struct moneta_node *node)
{
	return moneta_bpf_is_live(node->file, node->epoch);
}

#endif /* MONETA_BPF_MAPS_H */
