// SPDX-License-Identifier: GPL-2.0
/* A medium in RAM. All of it is allocated at once, so that no write fails for memory. */

#include <linux/bio.h>
#include <linux/mm.h>
#include <linux/sched/signal.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/uaccess.h>
#include <linux/uio.h>
#include <linux/vmalloc.h>

#include "copy/copier.h"
#include "medium.h"

/* Large enough for one TLB entry of the direct map, and for any command to span at most two. */
#define CHUNK_SIZE SZ_2M
/* What must stay available for the rest of the machine. */
#define HEADROOM SZ_64M

struct moneta_ram {
	struct moneta_medium medium;
	size_t nr_chunks;
	void *chunks[] __counted_by(nr_chunks);
};

static struct moneta_ram *to_ram(struct moneta_medium *medium)
{
	return container_of(medium, struct moneta_ram, medium);
}

/* Returns the memory at @address, and in @run how much of @length is contiguous there. */
static void *ram_at(struct moneta_medium *medium, u64 address, size_t length, size_t *run)
{
	size_t within = address % CHUNK_SIZE;

	*run = min_t(size_t, length, CHUNK_SIZE - within);
	return to_ram(medium)->chunks[address / CHUNK_SIZE] + within;
}

/*
 * The raw copies skip the hardened-usercopy check, which only tells slab and
 * stack objects apart. ram_at() has bounded the kernel's side.
 */
static __always_inline bool copy_run(void *data, void __user *buffer, size_t run, bool write)
{
	size_t left;

	if (!access_ok(buffer, run))
		return false;
	pagefault_disable();
	if (write) {
		barrier_nospec();
		left = raw_copy_from_user(data, buffer, run);
	} else {
		left = raw_copy_to_user(buffer, data, run);
	}
	pagefault_enable();
	return !left;
}

static noinline int copy_two_runs(struct moneta_medium *medium, u64 address, void __user *buffer,
				  size_t length, bool write)
{
	for (size_t run; length; address += run, buffer += run, length -= run) {
		void *data = ram_at(medium, address, length, &run);

		if (!copy_run(data, buffer, run, write))
			return -EFAULT;
	}
	return 0;
}

int moneta_ram_copy_user(struct moneta_medium *medium, u64 address, void __user *buffer,
			 size_t length, bool write)
{
	size_t run;
	void *data = ram_at(medium, address, length, &run);

	if (unlikely(run < length))
		return copy_two_runs(medium, address, buffer, length, write);
	return copy_run(data, buffer, length, write) ? 0 : -EFAULT;
}

static int ram_copy_iter(struct moneta_medium *medium, u64 address, struct iov_iter *iter)
{
	size_t run, copied;

	pagefault_disable();
	do {
		void *data = ram_at(medium, address, iov_iter_count(iter), &run);

		copied = iov_iter_rw(iter) == WRITE ? _copy_from_iter(data, run, iter) :
						      _copy_to_iter(data, run, iter);
		address += run;
	} while (iov_iter_count(iter) && copied == run);
	pagefault_enable();

	return iov_iter_count(iter) ? -EFAULT : 0;
}

static void ram_copy_bio(struct moneta_medium *medium, struct bio *bio)
{
	bool write = op_is_write(bio_op(bio));
	struct bvec_iter iter = bio->bi_iter;

	if (moneta_copier_wants(medium->copier, iter.bi_size, write)) {
		bio->bi_status = errno_to_blk_status(moneta_copy_bio(medium->copier, bio));
		return;
	}
	moneta_copier_count_cpu(medium->copier, iter.bi_size);
	while (iter.bi_size) {
		struct bio_vec bvec = bio_iter_iovec(bio, iter);
		size_t run;
		void *data = ram_at(medium, iter.bi_sector << SECTOR_SHIFT, bvec.bv_len, &run);
		void *buffer = bvec_kmap_local(&bvec);

		/* Told that it is at most a page, the compiler copies inline. */
		run = min(run, PAGE_SIZE);
		if (write) {
			memcpy(data, buffer, run);
		} else {
			memcpy(buffer, data, run);
			flush_dcache_page(bvec.bv_page);
		}
		kunmap_local(buffer);
		bio_advance_iter_single(bio, &iter, run);
	}
}

static void ram_zero(struct moneta_medium *medium, u64 address, size_t length)
{
	for (size_t run; length; address += run, length -= run) {
		void *data = ram_at(medium, address, length, &run);

		memset(data, 0, run);
		cond_resched();
	}
}

static void ram_run_bio(struct moneta_medium *medium, struct bio *bio)
{
	switch (bio_op(bio)) {
	case REQ_OP_READ:
	case REQ_OP_WRITE:
		ram_copy_bio(medium, bio);
		break;
	case REQ_OP_DISCARD:
	case REQ_OP_WRITE_ZEROES:
		ram_zero(medium, bio->bi_iter.bi_sector << SECTOR_SHIFT, bio->bi_iter.bi_size);
		break;
	default:
		bio->bi_status = BLK_STS_NOTSUPP;
	}
}

static void ram_destroy(struct moneta_medium *medium)
{
	struct moneta_ram *ram = to_ram(medium);

	moneta_copier_destroy(medium->copier);
	for (size_t i = 0; i < ram->nr_chunks; i++) {
		kvfree(ram->chunks[i]);
		cond_resched();
	}
	kvfree(ram);
}

static const struct moneta_medium_ops ram_ops = {
	.run_bio = ram_run_bio,
	.copy_user = moneta_ram_copy_user,
	.copy_iter = ram_copy_iter,
	.destroy = ram_destroy,
};

/* A chunk that had to be pieced together from single pages is left to the CPU. */
static void *ram_locate(struct moneta_medium *medium, u64 address, size_t length, size_t *run)
{
	void *data = ram_at(medium, address, length, run);

	return is_vmalloc_addr(data) ? NULL : data;
}

static const struct moneta_memory_ops ram_memory_ops = {
	.locate = ram_locate,
};

bool moneta_ram_available(u64 size)
{
	u64 available = (u64)si_mem_available() << PAGE_SHIFT;

	return available >= HEADROOM && size <= available - HEADROOM;
}

/* Tries harder than kvzalloc() for contiguous memory, which a copy engine needs. */
static void *chunk_alloc(void)
{
	return kzalloc(CHUNK_SIZE, GFP_KERNEL | __GFP_NOWARN | __GFP_RETRY_MAYFAIL) ?:
		       __vmalloc(CHUNK_SIZE, GFP_KERNEL | __GFP_NOWARN | __GFP_ZERO);
}

static int ram_fill(struct moneta_ram *ram)
{
	for (size_t i = 0; i < ram->nr_chunks; i++) {
		if (fatal_signal_pending(current))
			return -EINTR;
		/* Others allocate too. Give up rather than wake the OOM killer. */
		if (!moneta_ram_available(CHUNK_SIZE))
			return -ENOMEM;
		ram->chunks[i] = chunk_alloc();
		if (!ram->chunks[i])
			return -ENOMEM;
		cond_resched();
	}
	return 0;
}

struct moneta_medium *moneta_ram_create(u64 size)
{
	struct moneta_ram *ram;
	size_t nr_chunks;
	int ret;

	if (!moneta_ram_available(size))
		return ERR_PTR(-ENOMEM);
	nr_chunks = DIV_ROUND_UP_ULL(size, CHUNK_SIZE);
	ram = kvzalloc(struct_size(ram, chunks, nr_chunks), GFP_KERNEL);
	if (!ram)
		return ERR_PTR(-ENOMEM);
	ram->medium.ops = &ram_ops;
	ram->nr_chunks = nr_chunks;

	ret = moneta_copier_create(&ram->medium, &ram_memory_ops) ?: ram_fill(ram);
	if (ret) {
		ram_destroy(&ram->medium);
		return ERR_PTR(ret);
	}
	return &ram->medium;
}
