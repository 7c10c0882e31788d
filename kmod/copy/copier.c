// SPDX-License-Identifier: GPL-2.0
/* A copier's life and settings. It holds the engines only while the settings can use them. */

#include <linux/mm.h>
#include <linux/slab.h>

#include "../medium.h"
#include "copier.h"
#include "engine.h"

#define NEVER U32_MAX

static u32 floor_of(const struct moneta_copy_settings *settings, bool write, bool remote)
{
	const u32 thresholds[2][2] = {
		{ settings->copy_read_local_size, settings->copy_read_remote_size },
		{ settings->copy_write_local_size, settings->copy_write_remote_size },
	};

	switch (settings->copy) {
	case MONETA_COPY_DMA:
		return MONETA_COPY_MIN_LENGTH;
	case MONETA_COPY_AUTO:
		return max_t(u32, thresholds[write][remote] ?: NEVER, MONETA_COPY_MIN_LENGTH);
	default:
		return NEVER;
	}
}

static bool calls_for_engine(const struct moneta_copy_settings *settings)
{
	return min(min(floor_of(settings, false, false), floor_of(settings, false, true)),
		   min(floor_of(settings, true, false), floor_of(settings, true, true))) != NEVER;
}

/* Returns the node of the memory at @address, or NUMA_NO_NODE, and how far that holds in @run. */
static int node_at(const struct moneta_copier *copier, u64 address, size_t *run)
{
	int cookie = moneta_copier_keep_memory(copier);
	void *memory = copier->ops->locate(copier->medium, address, copier->medium->size - address,
					   run);
	int node = memory ? page_to_nid(virt_to_page(memory)) : NUMA_NO_NODE;

	moneta_copier_release_memory(copier, cookie);
	if (!memory)
		*run = SZ_2M;
	return node;
}

static void find_nodes(const struct moneta_copier *copier, nodemask_t *nodes)
{
	size_t run;

	for (u64 address = 0; address < copier->medium->size; address += run) {
		int node = node_at(copier, address, &run);

		if (node != NUMA_NO_NODE)
			node_set(node, *nodes);
		cond_resched();
	}
}

/* The first of the medium's nodes. Each request goes by the node of its own bytes. */
int moneta_copier_node(const struct moneta_copier *copier)
{
	nodemask_t nodes = NODE_MASK_NONE;

	find_nodes(copier, &nodes);
	return nodes_empty(nodes) ? first_online_node : first_node(nodes);
}

/* A CPU for which the medium is all local, or all remote, need not heed the other threshold. */
static void set_floors(struct moneta_copier *copier)
{
	nodemask_t nodes = NODE_MASK_NONE;
	int cpu;

	if (copier->has_engines)
		find_nodes(copier, &nodes);
	for_each_possible_cpu(cpu) {
		int node = cpu_to_mem(cpu);
		bool local = node != NUMA_NO_NODE && node_isset(node, nodes);
		bool remote = nodes_weight(nodes) > local;

		for (int write = 0; write < 2; write++)
			WRITE_ONCE(per_cpu_ptr(copier->cpu, cpu)->floor[write],
				   min(local ? floor_of(&copier->settings, write, false) : NEVER,
				       remote ? floor_of(&copier->settings, write, true) : NEVER));
	}
}

static int hold_engines(struct moneta_copier *copier, bool wanted)
{
	int ret = 0;

	if (wanted && !copier->has_engines)
		ret = copier->ops ? moneta_engines_get() : -EMEDIUMTYPE;
	else if (!wanted && copier->has_engines)
		moneta_engines_put();
	if (!ret)
		copier->has_engines = wanted;
	return ret;
}

/* Changes nothing if the new value calls for an engine, and none can be had. */
int moneta_copier_set(struct moneta_copier *copier, size_t field_offset, u32 value)
{
	struct moneta_copy_settings next;
	int ret;

	guard(mutex)(&copier->mutex);
	next = copier->settings;
	*(u32 *)((void *)&next + field_offset) = value;
	ret = hold_engines(copier, calls_for_engine(&next));
	if (ret)
		return ret;

	WRITE_ONCE(*(u32 *)((void *)&copier->settings + field_offset), value);
	set_floors(copier);
	return 0;
}

#define INITIAL_SETTING(name, initial, least, largest) .name = initial,

int moneta_copier_create(struct moneta_medium *medium, const struct moneta_memory_ops *ops)
{
	struct moneta_copier *copier = kzalloc(sizeof(*copier), GFP_KERNEL);

	if (!copier)
		return -ENOMEM;
	copier->cpu = alloc_percpu(struct moneta_copier_cpu);
	if (!copier->cpu) {
		kfree(copier);
		return -ENOMEM;
	}
	copier->medium = medium;
	copier->ops = ops;
	copier->settings = (struct moneta_copy_settings){ MONETA_COPY_SETTINGS(INITIAL_SETTING) };
	mutex_init(&copier->mutex);
	set_floors(copier);
	medium->copier = copier;
	return 0;
}

void moneta_copier_destroy(struct moneta_copier *copier)
{
	if (!copier)
		return;
	hold_engines(copier, false);
	free_percpu(copier->cpu);
	kfree(copier);
}
