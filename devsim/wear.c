// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "wear.h"

#include "random.h"

__u64 devsim_wear_lines(const struct devsim_params *params)
{
	return (params->capacity + params->line_size - 1) / params->line_size;
}

void devsim_wear_init(struct devsim_wear *wear, const struct devsim_params *params, __u64 seed,
		      __u32 *counts, __u64 length)
{
	unsigned int bits;

	devsim_clear(wear);
	wear->lines = devsim_wear_lines(params);
	wear->gap = wear->lines;
	wear->line_shift = devsim_log2(params->line_size);
	wear->period = params->gap_interval * params->line_size;
	wear->endurance = params->endurance;
	wear->counts = counts;
	while (wear->lines >> wear->group_shift >= length)
		wear->group_shift++;

	bits = devsim_log2((wear->lines - 1) | 1) + 1;
	wear->mask = (1ULL << bits) - 1;
	wear->fold = (bits + 1) / 2;
	for (unsigned int i = 0; i < DEVSIM_COUNT(wear->keys); i++)
		wear->keys[i] = devsim_random(&seed) | 1;
}

/*
 * Each round is a bijection on the next power of two. Repeating them until the result is a line
 * again makes one on any number of lines, in under two tries on average.
 */
static __u64 permute(const struct devsim_wear *wear, __u64 line)
{
	do {
		for (unsigned int i = 0; i < DEVSIM_COUNT(wear->keys); i++) {
			line = (line * wear->keys[i] + (wear->keys[i] >> 23)) & wear->mask;
			line ^= line >> wear->fold;
		}
	} while (line >= wear->lines);
	return line;
}

__u64 devsim_wear_translate(const struct devsim_wear *wear, __u64 line)
{
	__u64 slot = permute(wear, line) + wear->start;

	if (slot >= wear->lines)
		slot -= wear->lines;
	return slot + (slot >= wear->gap);
}

static void count_write(struct devsim_wear *wear, __u64 slot)
{
	__u32 *count = &wear->counts[slot >> wear->group_shift];

	*count += *count != ~0U;
	if (*count > wear->peak)
		wear->peak = *count;
}

bool devsim_wear_write(struct devsim_wear *wear, __u64 slot, __u64 bytes, struct devsim_move *move)
{
	count_write(wear, slot);
	wear->writes++;
	/* Counting bytes keeps the copies as small a share of short writes as of whole lines. */
	wear->credit += bytes;
	if (!wear->period || wear->credit < wear->period)
		return false;
	wear->credit -= wear->period;

	move->to = wear->gap;
	if (wear->gap) {
		wear->gap--;
	} else {
		wear->gap = wear->lines;
		wear->start = wear->start + 1 < wear->lines ? wear->start + 1 : 0;
	}
	move->from = wear->gap;
	count_write(wear, move->to);
	wear->moves++;
	return true;
}

/* The seconds until the endurance is used up, if @slots share @writes in every @elapsed_ns. */
static __u64 lifetime(const struct devsim_wear *wear, __u64 slots, __u64 writes, __u64 elapsed_ns)
{
	__u64 ns_per_write = devsim_scale(elapsed_ns, slots, writes);

	if (!writes || ns_per_write == ~0ULL)
		return DEVSIM_NEVER;
	return devsim_scale(ns_per_write, wear->endurance, DEVSIM_NS_PER_S);
}

void devsim_wear_report(const struct devsim_wear *wear, __u64 elapsed_ns,
			struct devsim_wear_report *report)
{
	__u64 all = wear->writes + wear->moves;

	report->line_writes = wear->writes;
	report->gap_moves = wear->moves;
	report->max_wear = wear->peak;
	report->mean_wear_milli = devsim_scale(all, 1000, wear->lines + 1);
	report->worst_lifetime_s = lifetime(wear, 1, wear->peak, elapsed_ns);
	report->lifetime_s = wear->period ? lifetime(wear, wear->lines + 1, all, elapsed_ns) :
					    report->worst_lifetime_s;
}
