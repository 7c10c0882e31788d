/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Start-gap wear levelling behind a fixed random permutation of the lines.
 *
 * N lines live in N + 1 slots. The caller owns the data and the locking: a move changes the
 * translation of one line, so nobody may use that line until it has been copied. The timing model
 * charges for moves by itself, at the same rate.
 */
#ifndef MONETA_DEVSIM_WEAR_H
#define MONETA_DEVSIM_WEAR_H

#include "params.h"

struct devsim_wear {
	__u64 lines;
	__u64 start, gap;
	__u64 keys[3], mask; /* of the permutation */
	unsigned int fold;
	unsigned int line_shift;
	__u64 period, credit; /* bytes written between moves, and since the last */
	__u64 endurance;
	__u32 *counts; /* writes to slot s are in counts[s >> group_shift] */
	unsigned int group_shift;
	__u32 peak;
	__u64 writes, moves;
};

/* In slots. */
struct devsim_move {
	__u64 from, to;
};

struct devsim_wear_report {
	__u64 line_writes;     /* asked for; a part of a line counts as one */
	__u64 gap_moves;       /* the extra writes */
	__u64 max_wear;	       /* writes to the most worn slot, or group of slots */
	__u64 mean_wear_milli; /* thousandths of a write */
	/* At the rate so far, in seconds; DEVSIM_NEVER with no writes. */
	__u64 lifetime_s;	/* once levelling has evened out the wear */
	__u64 worst_lifetime_s; /* if the most worn slot stayed as hot */
};

/* The lines of params->capacity. The medium needs room for one more. */
__u64 devsim_wear_lines(const struct devsim_params *params);

/*
 * @counts is @length zeroed counters, at least one. With fewer than lines + 1, neighbouring slots
 * share a counter, and max_wear is an upper bound.
 */
void devsim_wear_init(struct devsim_wear *wear, const struct devsim_params *params, __u64 seed,
		      __u32 *counts, __u64 length);

/* The slot that now holds @line. */
__u64 devsim_wear_translate(const struct devsim_wear *wear, __u64 line);

/*
 * Call after writing @bytes, a line at most, to @slot. If it returns true, the translation has
 * changed, and the caller must copy the whole slot move->from to move->to.
 */
bool devsim_wear_write(struct devsim_wear *wear, __u64 slot, __u64 bytes, struct devsim_move *move);

void devsim_wear_report(const struct devsim_wear *wear, __u64 elapsed_ns,
			struct devsim_wear_report *report);

#endif /* MONETA_DEVSIM_WEAR_H */
