/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Fastmove: the choice between the CPU and a copy engine, for a medium that is
 * memory. docs/copy.md has the rules.
 */
#ifndef MONETA_KMOD_COPY_COPIER_H
#define MONETA_KMOD_COPY_COPIER_H

#include <linux/mutex.h>
#include <linux/percpu.h>

#include <moneta/settings.h>

struct bio;
struct iov_iter;
struct moneta_medium;
struct moneta_stripes;

/* What an engine needs of a medium. The CPU's part goes through its ->copy_iter(). */
struct moneta_memory_ops {
	/*
	 * Returns the memory at @address, and in @run how much of @length is
	 * physically contiguous there. NULL if it is not fit for an engine.
	 */
	void *(*locate)(struct moneta_medium *medium, u64 address, size_t length, size_t *run);

	/* The rest is only for persistent memory. This writes back what the caches hold of it. */
	void (*flush)(void *memory, size_t length);
	/* What has been located is not unplugged between these two, which do not sleep. */
	int (*keep)(void);
	void (*release)(int cookie);
};

#define MONETA_COPY_COUNTERS(X)                                                       \
	X(cpu_bytes)                                                                  \
	X(dma_bytes)                                                                  \
	X(flushed_bytes)                                                              \
	X(batches)                                                                    \
	X(subtasks)                                                                   \
	X(splits)                                                                     \
	/* Why the CPU has copied what the settings would have given to an engine: */ \
	X(busy)                                                                       \
	X(unfit)                                                                      \
	X(errors)                                                                     \
	X(timeouts)

#define MONETA_COPY_SETTING_FIELD(name, initial, least, largest) u32 name;
#define MONETA_COPY_COUNTER_FIELD(name)				 u64 name;

struct moneta_copy_settings {
	MONETA_COPY_SETTINGS(MONETA_COPY_SETTING_FIELD)
};

struct moneta_copy_stats {
	MONETA_COPY_COUNTERS(MONETA_COPY_COUNTER_FIELD)
};

/* Moving averages over split reads, in MB/s; zero before the first. Races on them are harmless. */
struct moneta_bandwidths {
	u32 cpu;
	u32 dma;
};

struct moneta_copier_cpu {
	u32 floor[2]; /* of reads and of writes: from this CPU, no shorter one goes to an engine */
	struct moneta_copy_stats stats;
};

struct moneta_copier {
	struct moneta_copier_cpu __percpu *cpu;
	struct moneta_medium *medium;
	const struct moneta_memory_ops *ops;

	/* Guards changes to the floors and to what follows. Requests read without it. */
	struct mutex mutex;
	struct moneta_copy_settings settings;
	bool has_engines;

	struct moneta_bandwidths bandwidths[2] ____cacheline_aligned; /* local and remote */
};

/* Sets the medium's copier. Without @ops, the CPU copies everything. */
int moneta_copier_create(struct moneta_medium *medium, const struct moneta_memory_ops *ops);
void moneta_copier_destroy(struct moneta_copier *copier);
int moneta_copier_set(struct moneta_copier *copier, size_t field_offset, u32 value);
int moneta_copier_node(const struct moneta_copier *copier);

static inline int moneta_copier_keep_memory(const struct moneta_copier *copier)
{
	return copier->ops->keep ? copier->ops->keep() : 0;
}

static inline void moneta_copier_release_memory(const struct moneta_copier *copier, int cookie)
{
	if (copier->ops->release)
		copier->ops->release(cookie);
}

/* If not, the caller copies by itself, and counts that. */
static __always_inline bool moneta_copier_wants(const struct moneta_copier *copier, u32 length,
						bool write)
{
	return unlikely(length >= raw_cpu_read(copier->cpu->floor[write]));
}

static __always_inline void moneta_copier_count_cpu(struct moneta_copier *copier, size_t length)
{
	this_cpu_add(copier->cpu->stats.cpu_bytes, length);
}

/*
 * Like the medium's own operations, but they may sleep. A writer that holds the
 * range's stripes names them in @held.
 */
int moneta_copy_iter(struct moneta_copier *copier, u64 address, const struct iov_iter *buffer,
		     struct moneta_stripes *held);
int moneta_copy_user(struct moneta_copier *copier, u64 address, void __user *buffer, u32 length,
		     bool write, struct moneta_stripes *held);
int moneta_copy_bio(struct moneta_copier *copier, struct bio *bio);

#endif /* MONETA_KMOD_COPY_COPIER_H */
