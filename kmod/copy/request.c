// SPDX-License-Identifier: GPL-2.0
/*
 * The scheduler, which runs on the caller's thread, and the ways in which it
 * carries a request out. An engine gets at most one span of it:
 *
 *	| fringe: CPU | span: DMA | rest of a split read, and fringe: CPU |
 */

#include <linux/bio.h>
#include <linux/mm.h>

#include "../medium.h"
#include "../stripes.h"
#include "copier.h"
#include "engine.h"
#include "lane.h"

#define LINE_SIZE 64
/* Either side of a split read gets one of so many shares at least, and so stays measured. */
#define SHARES 16
/* A new measurement weighs one in so many. */
#define SMOOTHING 8

struct copy {
	struct moneta_copier *copier;
	const struct iov_iter *buffer;
	u64 address;
	size_t length;
	bool write;

	int node; /* the medium's */
	bool remote;
	bool batched;
	bool split;
	size_t start, end; /* of the span */
	struct moneta_span span;
	struct moneta_lane *lane;
};

#define setting(copy, name)	   READ_ONCE((copy)->copier->settings.name)
#define count(copy, field, amount) this_cpu_add((copy)->copier->cpu->stats.field, amount)

static struct iov_iter slice(const struct iov_iter *buffer, size_t start, size_t end)
{
	struct iov_iter part = *buffer;

	iov_iter_advance(&part, start);
	iov_iter_truncate(&part, end - start);
	return part;
}

static int copy_by_cpu(const struct copy *copy, size_t start, size_t end)
{
	struct moneta_medium *medium = copy->copier->medium;
	struct iov_iter part;
	int ret;

	if (start == end)
		return 0;
	part = slice(copy->buffer, start, end);
	ret = medium->ops->copy_iter(medium, copy->address + start, &part);
	if (!ret)
		count(copy, cpu_bytes, end - start);
	return ret;
}

static void *locate(const struct copy *copy, size_t start, size_t end, size_t *run)
{
	const struct moneta_copier *copier = copy->copier;

	return copier->ops->locate(copier->medium, copy->address + start, end - start, run);
}

static bool reaches_threshold(const struct copy *copy)
{
	u32 threshold;

	if (copy->write)
		threshold = copy->remote ? setting(copy, copy_write_remote_size) :
					   setting(copy, copy_write_local_size);
	else
		threshold = copy->remote ? setting(copy, copy_read_remote_size) :
					   setting(copy, copy_read_local_size);
	return threshold && copy->length >= threshold;
}

/* The part of @length that takes the engine as long as the rest takes the CPU. */
static size_t engine_share(const struct copy *copy, size_t length)
{
	const struct moneta_bandwidths *measured = &copy->copier->bandwidths[copy->remote];
	u64 cpu = READ_ONCE(measured->cpu), dma = READ_ONCE(measured->dma);
	size_t share = cpu && dma ? div64_u64(length * dma, cpu + dma) : length / 2;

	return round_down(clamp(share, length / SHARES, length - length / SHARES), LINE_SIZE);
}

static void note_bandwidth(u32 *average, size_t bytes, u64 ns)
{
	u32 now = max(div64_u64(bytes * NSEC_PER_USEC, ns ?: 1), 1), before = READ_ONCE(*average);

	WRITE_ONCE(*average, before ? ((u64)before * (SMOOTHING - 1) + now) / SMOOTHING : now);
}

/* Ends the span early where the medium is not fit for an engine. */
static void find_runs(struct copy *copy)
{
	struct moneta_span *span = &copy->span;
	size_t at = copy->start;

	for (span->nr_runs = 0; span->nr_runs < MONETA_COPY_RUNS && at < copy->end;
	     span->nr_runs++) {
		struct moneta_run *run = &span->runs[span->nr_runs];

		run->memory = locate(copy, at, copy->end, &run->length);
		if (!run->memory)
			break;
		at += run->length;
	}
	copy->end = at;
}

/* Returns whether an engine can gain anything on the span. */
static bool plan_span(struct copy *copy)
{
	/* Whole lines of the medium, and so of a buffer that has the same offset in its lines. */
	copy->start = round_up(copy->address, LINE_SIZE) - copy->address;
	copy->end = round_down(copy->address + copy->length, LINE_SIZE) - copy->address;
	if (copy->split)
		copy->end = copy->start + engine_share(copy, copy->end - copy->start);

	find_runs(copy);
	/* A second run cuts one of the buffer's pages in two. The CPU takes a page to make up. */
	if (copy->span.nr_runs > 1) {
		copy->start += PAGE_SIZE;
		find_runs(copy);
	}
	if (!copy->span.nr_runs)
		return false;
	copy->span.buffer = slice(copy->buffer, copy->start, copy->end);

	/* With no cache in front of the medium, an engine is slow to write unaligned lines. */
	return !copy->write || setting(copy, copy_ddio) ||
	       IS_ALIGNED(iov_iter_alignment(&copy->span.buffer), LINE_SIZE);
}

/* Returns whether the request has got a lane. Does not sleep. */
static bool schedule_copy(struct copy *copy, const struct moneta_stripes *held)
{
	bool automatic = setting(copy, copy) != MONETA_COPY_DMA;
	size_t run;
	void *memory = locate(copy, 0, copy->length, &run);

	if (memory) {
		copy->node = page_to_nid(virt_to_page(memory));
		copy->remote = copy->node != numa_mem_id();
	}
	if (automatic && !reaches_threshold(copy))
		return false;

	copy->batched = setting(copy, copy_batch);
	copy->split = automatic && !copy->write && copy->batched && setting(copy, copy_split);
	if (!memory || !plan_span(copy)) {
		count(copy, unfit, 1);
		return false;
	}
	/* Not for reclaim: stopping a lane may need a mutex under which drivers allocate. */
	if (!(current->flags & PF_MEMALLOC) && !(held && moneta_stripes_have_sleepers(held)))
		copy->lane = moneta_engine_claim(copy->node, setting(copy, copy_limit));
	if (!copy->lane)
		count(copy, busy, 1);
	return copy->lane;
}

static bool start_batch(const struct copy *copy, const struct moneta_span *span)
{
	if (moneta_lane_start(copy->lane, span)) {
		count(copy, unfit, 1);
		return false;
	}
	count(copy, batches, 1);
	count(copy, subtasks, copy->lane->nr_subtasks);
	return true;
}

/* With DDIO an engine writes into the cache, and so does the software provider without. */
static void flush(const struct copy *copy, const struct moneta_span *span)
{
	const struct moneta_memory_ops *ops = copy->copier->ops;

	if (!ops->flush || !(setting(copy, copy_ddio) || copy->lane->software))
		return;
	for (unsigned int i = 0; i < span->nr_runs; i++)
		ops->flush(span->runs[i].memory, span->runs[i].length);
	count(copy, flushed_bytes, iov_iter_count(&span->buffer));
}

/* From the pinned pages, since the buffer's addresses may fault by now. */
static int redo_by_cpu(const struct copy *copy, size_t start)
{
	struct moneta_medium *medium = copy->copier->medium;
	struct moneta_pages *pages = &copy->lane->pages;

	for (unsigned int i = 0; i < pages->nr_segments; i++) {
		struct scatterlist *segment = &pages->segments[i];
		struct iov_iter iter;
		struct bio_vec bvec;
		int ret;

		bvec_set_page(&bvec, sg_page(segment), segment->length, segment->offset);
		iov_iter_bvec(&iter, copy->write ? ITER_SOURCE : ITER_DEST, &bvec, 1, bvec.bv_len);
		ret = medium->ops->copy_iter(medium, copy->address + start, &iter);
		if (ret)
			return ret;
		count(copy, cpu_bytes, bvec.bv_len);
		start += bvec.bv_len;
	}
	return 0;
}

/* @span is at @start in the request. Fails only if the CPU cannot copy it either. */
static int finish_batch(const struct copy *copy, const struct moneta_span *span, size_t start)
{
	u64 timeout_ns = (u64)setting(copy, copy_timeout_ms) * NSEC_PER_MSEC;
	int ret = moneta_lane_wait(copy->lane, timeout_ns);

	/* Counted first, since stopping may take long. */
	if (ret == -ETIMEDOUT)
		count(copy, timeouts, 1);
	else if (ret == -EBUSY)
		count(copy, busy, 1);
	else if (ret)
		count(copy, errors, 1);
	moneta_lane_end(copy->lane, span, timeout_ns);

	if (ret) {
		ret = redo_by_cpu(copy, start);
	} else {
		if (copy->write)
			flush(copy, span);
		count(copy, dma_bytes, iov_iter_count(&span->buffer));
	}
	moneta_pages_put(&copy->lane->pages, !copy->write);
	return ret;
}

static void note_split(const struct copy *copy, u64 cpu_ns)
{
	struct moneta_bandwidths *measured = &copy->copier->bandwidths[copy->remote];
	const struct moneta_lane *lane = copy->lane;

	note_bandwidth(&measured->cpu, copy->length - copy->end, cpu_ns);
	note_bandwidth(&measured->dma, copy->end - copy->start,
		       lane->finished_ns - lane->started_ns);
	count(copy, splits, 1);
}

/* These two copy the span and what follows it. */
static int run_batched(const struct copy *copy)
{
	u64 cpu_ns;
	int ret;

	if (!start_batch(copy, &copy->span))
		return copy_by_cpu(copy, copy->start, copy->length);

	cpu_ns = ktime_get_ns();
	ret = copy_by_cpu(copy, copy->end, copy->length);
	cpu_ns = ktime_get_ns() - cpu_ns;

	ret = finish_batch(copy, &copy->span, copy->start) ?: ret;
	if (copy->split && !ret && !copy->lane->error)
		note_split(copy, cpu_ns);
	return ret;
}

/* For comparison: each piece that is within a page on both sides goes through every step alone. */
static int run_piecewise(const struct copy *copy)
{
	struct iov_iter rest = copy->span.buffer;
	struct moneta_span piece = { .nr_runs = 1 };
	struct moneta_run *run = piece.runs;
	size_t at = copy->start;
	int ret = 0;

	while (at < copy->end) {
		size_t length = min(moneta_pages_first_piece(&rest),
				    PAGE_SIZE - offset_in_page(copy->address + at));

		run->memory = locate(copy, at, at + length, &run->length);
		piece.buffer = slice(&rest, 0, length);
		if (!run->memory || !start_batch(copy, &piece))
			break;
		ret = finish_batch(copy, &piece, at);
		iov_iter_advance(&rest, length);
		at += length;
		if (copy->lane->error)
			break;
	}
	return ret ?: copy_by_cpu(copy, at, copy->length);
}

static int run_on_lane(const struct copy *copy, struct moneta_stripes *held)
{
	int ret;

	if (held)
		moneta_stripes_let_sleep(held, copy->address, copy->length);
	/* The head goes first, so that a write that faults has changed only a prefix, as ever. */
	ret = copy_by_cpu(copy, 0, copy->start);
	if (!ret)
		ret = copy->batched ? run_batched(copy) : run_piecewise(copy);
	moneta_engine_unclaim(copy->lane);
	if (held)
		preempt_disable();
	return ret;
}

/* @buffer has between MONETA_COPY_MIN_LENGTH and MONETA_MAX_LENGTH bytes. */
int moneta_copy_iter(struct moneta_copier *copier, u64 address, const struct iov_iter *buffer,
		     struct moneta_stripes *held)
{
	struct copy copy = {
		.copier = copier,
		.buffer = buffer,
		.address = address,
		.length = iov_iter_count(buffer),
		.write = iov_iter_rw(buffer) == WRITE,
	};
	int ret, cookie = moneta_copier_keep_memory(copier);

	ret = schedule_copy(&copy, held) ? run_on_lane(&copy, held) :
					   copy_by_cpu(&copy, 0, copy.length);
	moneta_copier_release_memory(copier, cookie);
	return ret;
}

int moneta_copy_user(struct moneta_copier *copier, u64 address, void __user *buffer, u32 length,
		     bool write, struct moneta_stripes *held)
{
	struct iov_iter iter;

	return import_ubuf(write ? ITER_SOURCE : ITER_DEST, buffer, length, &iter) ?:
		       moneta_copy_iter(copier, address, &iter, held);
}

/* A bio has no limit of length, so a long one is cut into even requests. */
int moneta_copy_bio(struct moneta_copier *copier, struct bio *bio)
{
	u64 address = bio->bi_iter.bi_sector << SECTOR_SHIFT;
	struct iov_iter rest;
	int ret = 0;

	moneta_bio_to_iter(bio, &rest);
	while (iov_iter_count(&rest) && !ret) {
		size_t left = iov_iter_count(&rest);
		size_t length = round_up(left / DIV_ROUND_UP(left, MONETA_MAX_LENGTH), SECTOR_SIZE);
		struct iov_iter part = slice(&rest, 0, length);

		ret = moneta_copy_iter(copier, address, &part, NULL);
		iov_iter_advance(&rest, length);
		address += length;
	}
	return ret;
}
