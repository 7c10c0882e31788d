// SPDX-License-Identifier: MIT
/*
 * The input edits a device that has crashed, and mostly puts the checksums right again. Recovery
 * refuses the result, or gives a device whose accounts add up and which can be used.
 */

#include "fuzz.h"

#include "tests/unit/flash_fixture.h"

#define BLOCKS	  32
#define PAGES	  (BLOCKS * 8)
#define MAX_EDITS 32

struct edit {
	uint8_t page; /* among those in use */
	uint8_t part; /* a sector, or beyond them the spare area; the top bit leaves the damage */
	uint8_t offset;
	uint8_t value;
};

static struct devsim_page pages[PAGES], pristine[PAGES];
static bool changed[PAGES];
static __u32 used[PAGES], nr_used;

static int tracked_stage(struct devsim_store *store, __u32 page, struct devsim_page **content)
{
	changed[page] = true;
	return plain_stage(store, page, content);
}

static const struct devsim_store_ops tracked_ops = { .read = plain_read, .stage = tracked_stage };
static struct plain_store store = { { &tracked_ops }, pages };
static struct devsim_flash_setup setup = { .store = &store.store, .pool = &heap_pool };
static struct devsim_flash flash;
static union devsim_sector data[64];

static void make_pristine(void)
{
	const struct devsim_change mixed[] = {
		{ MONETA_FLASH_WRITE, 300, 9, { data } },
		{ MONETA_FLASH_MOVE, 1000, 20, { .source = 0 } },
		{ MONETA_FLASH_TRIM, 22, 3, { NULL } },
	};

	setup.geometry = small_geometry(BLOCKS);
	assert(!devsim_flash_format(&flash, &setup));
	for (__u64 i = 0; i < 12; i++)
		assert(!write_at(&flash, 3 * i, 2, data));
	assert(!devsim_flash_settle(&flash));
	for (int i = 0; i < 2; i++)
		assert(!apply(&flash, mixed, 3) && !devsim_flash_sync(&flash));
	devsim_flash_destroy(&flash);
	memcpy(pristine, pages, sizeof(pages));
	for (__u32 page = 0; page < PAGES; page++)
		if (changed[page])
			used[nr_used++] = page;
}

static void reseal(__u32 number, unsigned int part)
{
	struct devsim_page *page = &pages[number];
	struct devsim_anchor *anchor = &page->sectors[0].anchor;
	__u32 id = setup.geometry.id;

	if (number / 8 < devsim_anchor_blocks(&setup.geometry)) {
		anchor->crc = devsim_struct_crc(id, anchor, sizeof(*anchor));
		return;
	}
	if (part < DEVSIM_PAGE_SECTORS)
		page->spare.sums[part] =
			devsim_salt(devsim_crc(id, &page->sectors[part], DEVSIM_SECTOR),
				    number * DEVSIM_PAGE_SECTORS + part, page->spare.erases);
	page->spare.crc = devsim_struct_crc(id, &page->spare, sizeof(page->spare));
}

static void make_edit(const struct edit *edit)
{
	__u32 number = used[edit->page % nr_used];
	unsigned int part = edit->part % 16;

	if (part < DEVSIM_PAGE_SECTORS)
		pages[number].sectors[part].bytes[edit->offset] = edit->value;
	else
		((__u8 *)&pages[number].spare)[edit->offset % sizeof(struct devsim_spare)] =
			edit->value;
	changed[number] = true;
	if (edit->part < 128)
		reseal(number, part);
}

static void check_accounts(void)
{
	struct devsim_extent extent;
	struct devsim_walk walk;
	__u64 live = 0;

	for (__u32 block = 0; block < BLOCKS; block++)
		live += flash.blocks[block].live;
	assert(live == flash.held && live == devsim_flash_count_held(&flash, 0, ~0ULL));
	devsim_walk_start(&walk, &flash.map, 0, ~0ULL);
	while (devsim_walk_next(&walk, &extent))
		assert(read_at(&flash, extent.address, 1, data) != -EINVAL);
}

/* Goes round the device, so that the collector meets what was recovered. */
static void use(void)
{
	for (int i = 0; i < BLOCKS && !write_at(&flash, 5000, 64, data); i++)
		assert(!read_at(&flash, 5000, 1, data));
	assert(flash.error != -EPERM);
	check_accounts();
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size)
{
	static struct devsim_label label = { DEVSIM_FLASH_MAGIC, .version = DEVSIM_FLASH_VERSION };
	struct devsim_geometry geometry;
	__u32 flags;
	int err;

	memcpy(&label.flags, input, MIN(size, 28));
	label.crc = label_crc(&label);
	if (!devsim_label_read(&label, &geometry, &flags))
		assert(devsim_geometry_capacity(&geometry, 0) <
		       devsim_physical_size(&geometry) / 512);
	memset(&label.flags, 0, 28);

	if (!nr_used)
		make_pristine();
	for (__u32 page = 0; page < PAGES; page++)
		if (changed[page])
			pages[page] = pristine[page];
	memset(changed, 0, sizeof(changed));
	for (size_t i = 0; i < MIN(size / sizeof(struct edit), MAX_EDITS); i++)
		make_edit((const struct edit *)input + i);

	devsim_clear(&flash);
	err = devsim_flash_open(&flash, &setup);
	assert(!err || err == -EUCLEAN);
	if (!err)
		check_accounts();
	/* That is slow, so few inputs get it. */
	if (!err && size % 64 == 63)
		use();
	devsim_flash_destroy(&flash);
	return 0;
}
