/* SPDX-License-Identifier: MIT */
/*
 * The counters behind `moneta run --report`: a file of zeros that the tool
 * makes and names in the environment, and every process of the tree maps.
 */
#ifndef MONETA_REPORT_H
#define MONETA_REPORT_H

#include <moneta/abi.h>

#define MONETA_REPORT_ENV    "MONETA_REPORT"
#define MONETA_REPORT_SHARDS 64

/* Read and write calls on files of Moneta devices. Threads take the shards in turn. */
struct moneta_report_shard {
	__u64 bypassed;
	__u64 kernel[MONETA_NR_REASONS];
} __attribute__((aligned(64)));

struct moneta_report {
	__u32 shards_taken;
	struct moneta_report_shard shards[MONETA_REPORT_SHARDS];
};

#endif /* MONETA_REPORT_H */
