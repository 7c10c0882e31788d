/* SPDX-License-Identifier: MIT */
/* A store behind a write cache, of which a copy can be taken as a power cut would leave it. */
#ifndef MONETA_TESTS_FLASH_CRASH_STORE_H
#define MONETA_TESTS_FLASH_CRASH_STORE_H

#include "tests/guest/support/testing.h"

#include "flash_fixture.h"

#define CRASH_BLOCK_PAGES 8
#define CRASH_PAGES	  (64 * CRASH_BLOCK_PAGES)

/* Never changed once it is shared. NULL is an erased page. */
struct shared_page {
	unsigned int users;
	struct devsim_page content;
};

struct crash_store {
	struct devsim_store store;
	struct shared_page *current[CRASH_PAGES], *durable[CRASH_PAGES];
	bool lazy; /* as on a backing: an erase leaves the old pages, which are still valid */
	struct devsim_page staged;
	__u32 last_first, last_count; /* the pages of the latest program or erase */
	/* Called in the middle of each. It may return DEVSIM_WORN. */
	int (*during)(struct crash_store *store, bool erase);
};

static const struct devsim_page *content_of(const struct shared_page *page)
{
	static struct devsim_page erased;

	if (!erased.spare.crc)
		memset(&erased, 0xff, sizeof(erased));
	return page ? &page->content : &erased;
}

static void share(struct shared_page **slot, struct shared_page *page)
{
	if (page)
		page->users++;
	if (*slot && !--(*slot)->users)
		free(*slot);
	*slot = page;
}

static struct shared_page *new_page(const struct devsim_page *content)
{
	struct shared_page *page = zalloc(sizeof(*page));

	memcpy(&page->content, content, sizeof(*content));
	return page;
}

/* Some pieces are old and some new, and now and then a bit is neither. */
static struct shared_page *torn(const struct shared_page *old, const struct shared_page *new,
				__u64 *seed)
{
	struct shared_page *page = new_page(content_of(new));
	size_t piece = below(seed, 2) ? DEVSIM_SECTOR : 64, size = sizeof(page->content);
	__u64 odds = 2 + below(seed, 8);
	char *bytes = (char *)&page->content;

	for (size_t at = 0; at < size; at += piece)
		if (!below(seed, odds))
			memcpy(bytes + at, (const char *)content_of(old) + at,
			       devsim_min(piece, size - at));
	if (!below(seed, 4))
		bytes[below(seed, size)] ^= 0x10;
	return page;
}

static int crash_read(struct devsim_store *store,
		      struct devsim_reader *reader __attribute__((unused)), __u32 page,
		      __u32 ahead __attribute__((unused)), const struct devsim_page **content)
{
	*content = content_of(((struct crash_store *)store)->current[page]);
	return 0;
}

static int crash_stage(struct devsim_store *store, __u32 page __attribute__((unused)),
		       struct devsim_page **content)
{
	*content = &((struct crash_store *)store)->staged;
	return 0;
}

static int crash_program(struct devsim_store *base, __u32 page)
{
	struct crash_store *store = (struct crash_store *)base;
	int err;

	require(store->lazy || !store->current[page], "page %u is programmed twice", page);
	share(&store->current[page], new_page(&store->staged));
	store->last_first = page;
	store->last_count = 1;
	err = store->during(store, false);
	if (err)
		share(&store->current[page], NULL);
	return err;
}

static int crash_erase(struct devsim_store *base, __u32 block)
{
	struct crash_store *store = (struct crash_store *)base;

	store->last_first = block * CRASH_BLOCK_PAGES;
	store->last_count = CRASH_BLOCK_PAGES;
	for (__u32 i = 0; i < CRASH_BLOCK_PAGES && !store->lazy; i++)
		share(&store->current[store->last_first + i], NULL);
	return store->during(store, true);
}

static int crash_sync(struct devsim_store *base)
{
	struct crash_store *store = (struct crash_store *)base;

	for (size_t i = 0; i < CRASH_PAGES; i++)
		if (store->durable[i] != store->current[i])
			share(&store->durable[i], store->current[i]);
	return 0;
}

static const struct devsim_store_ops crash_ops = { crash_read, crash_stage, crash_program,
						   crash_erase, crash_sync };

/*
 * Fills the empty @after. The operation in hand is torn. Half of the cuts are those of bare NAND,
 * which keeps all before it; the others those of a disk, which keeps, loses or tears each page.
 */
static void cut_power(const struct crash_store *before, struct crash_store *after, __u64 *seed)
{
	__u64 odds = below(seed, 2) ? 0 : 2 + below(seed, 20);

	for (__u32 i = 0; i < CRASH_PAGES; i++) {
		struct shared_page *old = before->durable[i], *page = before->current[i];

		if (page != old &&
		    (i - before->last_first < before->last_count || (odds && !below(seed, odds))))
			page = below(seed, 3) ? torn(old, page, seed) : below(seed, 2) ? old : page;
		share(&after->current[i], page);
	}
}

static void crash_store_destroy(struct crash_store *store)
{
	for (size_t i = 0; i < CRASH_PAGES; i++) {
		share(&store->current[i], NULL);
		share(&store->durable[i], NULL);
	}
}

#endif /* MONETA_TESTS_FLASH_CRASH_STORE_H */
