// SPDX-License-Identifier: GPL-2.0
/* A copier's life and settings. It holds the engines only while the settings can use them. */

#include <linux/mm.h>
#include <linux/slab.h>

#include "../medium.h"
#include "copier.h"
#include "engine.h"

#define NEVER U32_MAX

static u32 floor_of(const struct moneta_copy_settings *settings, u32 local, u32 remote)
{
	switch (settings->copy) {
	case MONETA_COPY_DMA:
		return MONETA_COPY_MIN_LENGTH;
	case MONETA_COPY_AUTO:
		return max_t(u32, min_not_zero(local, remote) ?: NEVER, MONETA_COPY_MIN_LENGTH);
	default:
		return NEVER;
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
	u32 reads, writes;
	int ret;

	guard(mutex)(&copier->mutex);
	next = copier->settings;
	*(u32 *)((void *)&next + field_offset) = value;
	reads = floor_of(&next, next.copy_read_local_size, next.copy_read_remote_size);
	writes = floor_of(&next, next.copy_write_local_size, next.copy_write_remote_size);
	ret = hold_engines(copier, reads != NEVER || writes != NEVER);
	if (ret)
		return ret;

	WRITE_ONCE(*(u32 *)((void *)&copier->settings + field_offset), value);
	WRITE_ONCE(copier->floor[READ], reads);
	WRITE_ONCE(copier->floor[WRITE], writes);
	return 0;
}

/* Where the medium starts. Each request goes by the node of its own bytes. */
int moneta_copier_node(const struct moneta_copier *copier)
{
	int cookie = moneta_copier_keep_memory(copier);
	size_t run;
	void *memory = copier->ops->locate(copier->medium, 0, 1, &run);
	int node = memory ? page_to_nid(virt_to_page(memory)) : first_online_node;

	moneta_copier_release_memory(copier, cookie);
	return node;
}

#define INITIAL_SETTING(name, initial, least, largest) .name = initial,

int moneta_copier_create(struct moneta_medium *medium, const struct moneta_memory_ops *ops)
{
	struct moneta_copier *copier = kzalloc(sizeof(*copier), GFP_KERNEL);

	if (!copier)
		return -ENOMEM;
	copier->stats = alloc_percpu(struct moneta_copy_stats);
	if (!copier->stats) {
		kfree(copier);
		return -ENOMEM;
	}
	copier->floor[READ] = NEVER;
	copier->floor[WRITE] = NEVER;
	copier->medium = medium;
	copier->ops = ops;
	copier->settings = (struct moneta_copy_settings){ MONETA_COPY_SETTINGS(INITIAL_SETTING) };
	mutex_init(&copier->mutex);
	medium->copier = copier;
	return 0;
}

void moneta_copier_destroy(struct moneta_copier *copier)
{
	if (!copier)
		return;
	hold_engines(copier, false);
	free_percpu(copier->stats);
	kfree(copier);
}
