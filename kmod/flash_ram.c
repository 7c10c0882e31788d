// SPDX-License-Identifier: GPL-2.0
/* NAND in RAM. Pages are put together and read where they lie, so data is copied once. */

#include <linux/mm.h>
#include <linux/vmalloc.h>

#include "flash_store.h"
#include "medium.h"

/* No page is read before it has been programmed, so they need no clearing. */
struct flash_ram {
	struct devsim_store store;
	struct devsim_page pages[] ____cacheline_aligned;
};

static struct flash_ram *to_ram(struct devsim_store *store)
{
	return container_of(store, struct flash_ram, store);
}

static int ram_read(struct devsim_store *store, struct devsim_reader *reader, u32 page, u32 ahead,
		    const struct devsim_page **content)
{
	*content = &to_ram(store)->pages[page];
	return 0;
}

static int ram_stage(struct devsim_store *store, u32 page, struct devsim_page **content)
{
	*content = &to_ram(store)->pages[page];
	return 0;
}

static const struct devsim_store_ops ram_ops = { .read = ram_read, .stage = ram_stage };

struct devsim_store *moneta_flash_ram_create(const struct devsim_geometry *geometry)
{
	struct flash_ram *ram;
	size_t size = struct_size(ram, pages, (size_t)geometry->blocks * geometry->block_pages);

	if (!moneta_ram_available(size))
		return ERR_PTR(-ENOMEM);
	/* Others allocate too. Give up rather than wake the OOM killer. */
	ram = vmalloc_huge(size, GFP_KERNEL | __GFP_NOWARN | __GFP_RETRY_MAYFAIL);
	if (!ram)
		return ERR_PTR(-ENOMEM);
	ram->store.ops = &ram_ops;
	return &ram->store;
}

void moneta_flash_ram_destroy(struct devsim_store *store)
{
	vfree(to_ram(store));
}
