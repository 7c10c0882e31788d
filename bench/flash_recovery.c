// SPDX-License-Identifier: MIT
/*
 * Times the flash layer's recovery, natively, against the size of the flash, of the map and of the
 * log. Users' data is all zeros, so the store keeps only spare areas and the layer's own pages.
 * Checksums are computed as ever.
 */

#include <err.h>
#include <stdio.h>
#include <time.h>

#include "tests/unit/flash_fixture.h"

#define MIB    (1ULL << 20)
#define ROUNDS 5

static struct kept_page {
	struct devsim_spare spare;
	struct devsim_page *whole; /* NULL if its data is zeros */
} *kept;
static struct devsim_page staged, loaded;
static struct devsim_flash flash;

static int sparse_read(struct devsim_store *store __attribute__((unused)),
		       struct devsim_reader *reader __attribute__((unused)), __u32 page,
		       __u32 ahead __attribute__((unused)), const struct devsim_page **content)
{
	loaded.spare = kept[page].spare;
	*content = kept[page].whole ?: &loaded;
	return 0;
}

static int sparse_stage(struct devsim_store *store __attribute__((unused)),
			__u32 page __attribute__((unused)), struct devsim_page **content)
{
	*content = &staged;
	return 0;
}

static int sparse_program(struct devsim_store *store __attribute__((unused)), __u32 page)
{
	free(kept[page].whole);
	kept[page] = (struct kept_page){ staged.spare, NULL };
	if (devsim_is_zero((const char *)staged.sectors, sizeof(staged.sectors)))
		return 0;
	kept[page].whole = malloc(sizeof(staged));
	if (!kept[page].whole)
		return -ENOMEM;
	*kept[page].whole = staged;
	return 0;
}

static const struct devsim_store_ops sparse_ops = { sparse_read, sparse_stage, sparse_program, NULL,
						    NULL };
static struct devsim_store store = { &sparse_ops };
static struct devsim_flash_setup setup = { .store = &store, .pool = &heap_pool };

static void must(int result)
{
	if (result)
		errx(1, "the flash layer failed: %s", strerror(-result));
}

static double cpu_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
	return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

/* Opens a second instance, which is what a crash right now would find. */
static void time_recovery(void)
{
	static struct devsim_flash opened;
	struct devsim_flash_report now, report;
	double best = 0;

	devsim_flash_report(&flash, &now);
	for (int round = 0; round < ROUNDS; round++) {
		double time = cpu_ms();

		devsim_clear(&opened);
		must(devsim_flash_open(&opened, &setup));
		time = cpu_ms() - time;
		best = !round || time < best ? time : best;
		devsim_flash_report(&opened, &report);
		devsim_flash_destroy(&opened);
		if (report.extents != now.extents || report.held_bytes != now.held_bytes)
			errx(1, "recovery found another map");
	}
	printf("%9llu %9llu %9llu %12.1f %9llu %9.1f %9.1f\n", now.physical_bytes / MIB,
	       now.held_bytes / MIB, now.extents, (double)report.map_bytes / (double)now.extents,
	       now.log_bytes / MIB, (double)report.recovery_bytes / MIB, best);
}

/* Writes of 4 KiB, which with a @stride of 2 are each an extent. */
static void fill(__u64 bytes, __u64 stride)
{
	static const union devsim_sector zeros[DEVSIM_PAGE_SECTORS];

	for (__u64 page = 0; page < bytes / DEVSIM_PAGE_DATA; page++)
		must(write_at(&flash, page * stride * DEVSIM_PAGE_SECTORS, DEVSIM_PAGE_SECTORS,
			      zeros));
}

static void run(__u64 size, __u64 held, __u64 stride, __u64 log)
{
	struct devsim_flash_wish wish = { .size = size };
	size_t pages = size / DEVSIM_PAGE_DATA;

	kept = calloc(pages, sizeof(*kept));
	if (!kept || devsim_geometry_plan(&setup.geometry, &wish))
		errx(1, "cannot make flash of %llu bytes", size);
	setup.geometry.id = 1;
	devsim_clear(&flash);
	must(devsim_flash_format(&flash, &setup));
	fill(held, stride);
	must(devsim_flash_settle(&flash));
	time_recovery();
	fill(log, stride);
	must(devsim_flash_sync(&flash));
	time_recovery();
	devsim_flash_destroy(&flash);
	while (pages--)
		free(kept[pages].whole);
	free(kept);
}

int main(void)
{
	printf("%9s %9s %9s %12s %9s %9s %9s\n", "flash MiB", "held MiB", "extents", "bytes/extent",
	       "log MiB", "read MiB", "CPU ms");
	run(1024 * MIB, 800 * MIB, 1, 30 * MIB);
	run(10240 * MIB, 8000 * MIB, 1, 30 * MIB);
	run(1024 * MIB, 800 * MIB, 2, 96 * MIB);
	run(10240 * MIB, 800 * MIB, 2, 96 * MIB);
	run(10240 * MIB, 8000 * MIB, 2, 960 * MIB);
	return 0;
}
