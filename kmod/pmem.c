// SPDX-License-Identifier: GPL-2.0
/* A medium in persistent memory, byte for byte, reached through DAX. */

#include <linux/dax.h>
#include <linux/slab.h>
#include <linux/uio.h>

#include "backing.h"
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
 * Copies as much of @iter as is contiguous at @address. The memory is looked up
 * each time, since it may have gone bad or been unplugged. A machine check looks
 * like a fault; the bio that the kernel path then sends finds the error.
 */
static int copy_run(struct pmem *pmem, u64 address, struct iov_iter *iter)
{
	size_t within = offset_in_page(address), run = iov_iter_count(iter), copied;
	void *data;
	long pages = dax_direct_access(pmem->dax, PHYS_PFN(pmem->start + address),
				       PFN_UP(within + run), DAX_ACCESS, &data, NULL);

	if (pages < 0)
		return -EIO;
	run = min_t(size_t, run, PFN_PHYS(pages) - within);
	pagefault_disable();
	if (iov_iter_rw(iter) == WRITE)
		copied = _copy_from_iter_flushcache(data + within, run, iter);
	else
		copied = _copy_mc_to_iter(data + within, run, iter);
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

static int pmem_copy_user(struct moneta_medium *medium, u64 address, void __user *buffer,
			  size_t length, bool write)
{
	struct iov_iter iter;

	return import_ubuf(write ? ITER_SOURCE : ITER_DEST, buffer, length, &iter) ?:
		       pmem_copy_iter(medium, address, &iter);
}

static bool is_plain_copy(const struct bio *bio)
{
	return (bio_op(bio) == REQ_OP_READ || bio_op(bio) == REQ_OP_WRITE) &&
	       !op_is_flush(bio->bi_opf) && bio->bi_iter.bi_size;
}

/* The driver has the rest: it flushes the controller, names errors, and clears poison. */
static void pmem_submit_bio(struct moneta_medium *medium, struct bio *bio)
{
	struct iov_iter iter;

	if (is_plain_copy(bio)) {
		moneta_bio_to_iter(bio, &iter);
		if (!pmem_copy_iter(medium, bio->bi_iter.bi_sector << SECTOR_SHIFT, &iter)) {
			bio_endio(bio);
			return;
		}
	}
	moneta_backing_forward(medium->lower, bio);
}

static void pmem_set_limits(struct moneta_medium *medium, struct queue_limits *limits)
{
	moneta_backing_stack_limits(medium->lower, limits);
}

static void pmem_destroy(struct moneta_medium *medium)
{
	struct pmem *pmem = to_pmem(medium);

	fs_put_dax(pmem->dax, NULL);
	moneta_backing_close(pmem->backing);
	kfree(pmem);
}

static const struct moneta_medium_ops pmem_ops = {
	.submit_bio = pmem_submit_bio,
	.copy_user = pmem_copy_user,
	.copy_iter = pmem_copy_iter,
	.set_limits = pmem_set_limits,
	.destroy = pmem_destroy,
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
	if (!pmem) {
		fs_put_dax(dax, NULL);
		return ERR_PTR(-ENOMEM);
	}
	*pmem = (struct pmem){
		.medium = { .ops = &pmem_ops, .lower = bdev },
		.backing = backing,
		.dax = dax,
		.start = start,
	};
	return &pmem->medium;
}
