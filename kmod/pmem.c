// SPDX-License-Identifier: GPL-2.0
/* A medium in persistent memory, byte for byte, reached through DAX. */

#include <linux/dax.h>
#include <linux/libnvdimm.h>
#include <linux/pfn_t.h>
#include <linux/slab.h>
#include <linux/uio.h>

#include "backing.h"
#include "copy/copier.h"
#include "medium.h"

struct pmem {
	struct moneta_medium medium;
	struct file *backing;
	struct dax_device *dax;
	u64 start; /* of the partition, in bytes */
};

static struct pmem *to_pmem(struct moneta_medium *medium)
{
	return container_of(medium, struct pmem, medium);
}

/*
 * Returns the memory at @address, and in @run how much of @length is contiguous
 * there. It is looked up each time, since it may have gone bad or been unplugged.
 */
static __always_inline void *pmem_at(struct pmem *pmem, u64 address, size_t length, size_t *run,
				     pfn_t *pfn)
{
	size_t within = offset_in_page(address);
	void *data;
	long pages = dax_direct_access(pmem->dax, PHYS_PFN(pmem->start + address),
				       PFN_UP(within + length), DAX_ACCESS, &data, pfn);

	/* One bad sector spoils its page here. The kernel path reads the others, and can heal it. */
	if (pages < 0)
		return ERR_PTR(pages == -EHWPOISON ? -EOPNOTSUPP : -EIO);
	*run = min_t(size_t, length, PFN_PHYS(pages) - within);
	return data + within;
}

/*
 * Copies as much of @iter as is contiguous at @address. A machine check looks
 * like a fault; the bio that the kernel path then sends finds the error.
 */
static int copy_run(struct pmem *pmem, u64 address, struct iov_iter *iter)
{
	size_t run, copied;
	void *data = pmem_at(pmem, address, iov_iter_count(iter), &run, NULL);

	if (IS_ERR(data))
		return PTR_ERR(data);
	pagefault_disable();
	if (iov_iter_rw(iter) == WRITE)
		copied = _copy_from_iter_flushcache(data, run, iter);
	else
		copied = _copy_mc_to_iter(data, run, iter);
	pagefault_enable();
	return copied == run ? 0 : -EFAULT;
}

static int pmem_copy_iter(struct moneta_medium *medium, u64 address, struct iov_iter *iter)
{
	u64 end = address + iov_iter_count(iter);
	int id = dax_read_lock(), ret = 0;

	while (!ret && iov_iter_count(iter))
		ret = copy_run(to_pmem(medium), end - iov_iter_count(iter), iter);
	/* The stores and flushes have left the CPU before the write completes. */
	if (iov_iter_rw(iter) == WRITE)
		pmem_wmb();
	dax_read_unlock(id);
	return ret;
}

static bool is_plain_copy(const struct bio *bio)
{
	return (bio_op(bio) == REQ_OP_READ || bio_op(bio) == REQ_OP_WRITE) &&
	       !op_is_flush(bio->bi_opf) && bio->bi_iter.bi_size;
}

static int pmem_copy_bio(struct moneta_medium *medium, struct bio *bio)
{
	struct iov_iter iter;
	int ret;

	if (moneta_copier_wants(medium->copier, bio->bi_iter.bi_size, op_is_write(bio_op(bio))))
		return moneta_copy_bio(medium->copier, bio);
	moneta_bio_to_iter(bio, &iter);
	ret = pmem_copy_iter(medium, bio->bi_iter.bi_sector << SECTOR_SHIFT, &iter);
	if (!ret)
		moneta_copier_count_cpu(medium->copier, bio->bi_iter.bi_size);
	return ret;
}

/* The driver has the rest: it flushes the controller, names errors, and clears poison. */
static void pmem_submit_bio(struct moneta_medium *medium, struct bio *bio)
{
	if (is_plain_copy(bio) && !pmem_copy_bio(medium, bio))
		bio_endio(bio);
	else
		moneta_backing_forward(medium->lower, bio);
}

static void pmem_destroy(struct moneta_medium *medium)
{
	struct pmem *pmem = to_pmem(medium);

	moneta_copier_destroy(medium->copier);
	fs_put_dax(pmem->dax, NULL);
	moneta_backing_close(pmem->backing);
	kfree(pmem);
}

static const struct moneta_medium_ops pmem_ops = {
	.submit_bio = pmem_submit_bio,
	.copy_user = moneta_copy_user_by_iter,
	.copy_iter = pmem_copy_iter,
	.set_limits = moneta_backing_set_limits,
	.destroy = pmem_destroy,
};

/* Only memory that has pages can be mapped for an engine. */
static void *pmem_locate(struct moneta_medium *medium, u64 address, size_t length, size_t *run)
{
	pfn_t pfn;
	void *data = pmem_at(to_pmem(medium), address, length, run, &pfn);

	return !IS_ERR(data) && pfn_t_has_page(pfn) ? data : NULL;
}

static void pmem_flush(void *memory, size_t length)
{
	arch_wb_cache_pmem(memory, length);
	pmem_wmb();
}

static const struct moneta_memory_ops pmem_memory_ops = {
	.locate = pmem_locate,
	.flush = pmem_flush,
	.keep = dax_read_lock,
	.release = dax_read_unlock,
};

struct moneta_medium *moneta_pmem_create(struct file *backing)
{
	struct block_device *bdev = file_bdev(backing);
	struct dax_device *dax;
	struct pmem *pmem;
	u64 start;

	/* Commands on a medium in memory are checked against sectors. */
	if (bdev_logical_block_size(bdev) != SECTOR_SIZE)
		return NULL;
	dax = fs_dax_get_by_bdev(bdev, &start, NULL, NULL);
	if (!dax)
		return NULL;
	pmem = kmalloc(sizeof(*pmem), GFP_KERNEL);
	if (!pmem)
		goto put_dax;
	*pmem = (struct pmem){
		.medium = { .ops = &pmem_ops, .lower = bdev },
		.backing = backing,
		.dax = dax,
		.start = start,
	};
	if (!moneta_copier_create(&pmem->medium, &pmem_memory_ops))
		return &pmem->medium;

	kfree(pmem);
put_dax:
	fs_put_dax(dax, NULL);
	return ERR_PTR(-ENOMEM);
}
