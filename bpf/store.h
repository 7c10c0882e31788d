/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the tree code needs from its surroundings. maps.h provides it from BPF
 * maps and kfuncs, and the native tests from plain arrays.
 *
 * The verifier checks a global function once, not at each call, which is what
 * keeps these loops within its limits. Such a function takes only scalars and
 * pointers to plain memory, and returns a scalar. Calls nest eight deep at most,
 * in 512 bytes of stack, so the steps in between are INLINE.
 */
#ifndef MONETA_BPF_STORE_H
#define MONETA_BPF_STORE_H

#include <moneta/policy.h>

#ifdef __bpf__
#define STEP __attribute__((noinline))
#else
#define STEP static
#endif
#define INLINE static inline __attribute__((always_inline))

/* Which nodes of a device's table are in use. All zeros is an empty table. */
struct moneta_slots {
	__u32 used;
	__u32 high;			  /* nodes above this have never been used */
	__u32 channels;			  /* that have records */
	__u32 hand;			  /* where the search for a victim goes on */
	__u16 free[MONETA_TABLE_ENTRIES]; /* a stack of high - used nodes */
};

/* Each of these returns NULL if there is none; the two that add, if they cannot. */
static struct moneta_slots *store_slots(__u32 device);
static struct moneta_counters *store_counters(__u32 device);
static struct moneta_record *store_record(__u32 device, __u32 index);
static struct moneta_record *store_add_record(__u32 device, __u32 index);
static void store_remove_record(__u32 device, __u32 index);
static struct moneta_root *store_root(__u32 device, __u32 channel);
static struct moneta_root *store_add_root(__u32 device, __u32 channel);
static void store_remove_root(__u32 device, __u32 channel);

/* The device's side. */
static void mirror_node(__u32 index, const struct moneta_node *node);
static void mirror_removal(__u32 index, enum moneta_removal why);
static void mirror_root(__u32 channel, __u32 index);
static bool is_live(const struct moneta_node *node);

#endif /* MONETA_BPF_STORE_H */
