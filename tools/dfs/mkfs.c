// SPDX-License-Identifier: MIT
/* mkfs.dfs: empties a flash device and writes three records, atomically unless it is full. */

#include <blkid/blkid.h>
#include <endian.h>
#include <err.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/param.h>

#include "tools/moneta/size.h"
#include "volume.h"

#define EXIT_USAGE 2

/* The paper's: 2 TiB and 32 KiB. */
#define DEFAULT_CHUNK_SHIFT 41
#define DEFAULT_SMALL_SHIFT 15
/* On a small address space the default chunk shrinks, until there are this many. */
#define FEWEST_CHUNKS_SHIFT 16

static const char usage[] =
	"Usage: mkfs.dfs [-f] [-q] [-c SIZE] [-s SIZE] [-L LABEL] DEVICE\n"
	"\n"
	"Make a DFS file system on a Moneta flash device. All its data is lost.\n"
	"\n"
	"  -c, --chunk-size SIZE  the most that a file can hold (2T); a power of two\n"
	"  -s, --small-size SIZE  the most that a small file holds (32K); a power of two\n"
	"  -L, --label LABEL      up to 63 bytes\n"
	"  -f, --force            overwrite a file system or partition table\n"
	"  -q, --quiet            print only errors\n";

struct options {
	unsigned int chunk_shift; /* zero: by the device's size */
	unsigned int small_shift;
	const char *label;
	bool force;
	bool quiet;
};

static unsigned int parse_shift(const char *name, const char *text, unsigned int least,
				unsigned int most)
{
	const char *why;
	uint64_t bytes;

	if (size_parse(text, &bytes, &why))
		errx(EXIT_USAGE, "the %s size '%s' %s", name, text, why);
	if (!powerof2(bytes) || bytes < 1ULL << least || bytes > 1ULL << most)
		errx(EXIT_USAGE, "the %s size must be a power of two from %s to %s, not '%s'", name,
		     size_format(1ULL << least).text, size_format(1ULL << most).text, text);
	return __builtin_ctzll(bytes);
}

static const char *parse_options(int argc, char **argv, struct options *options)
{
	static const struct option names[] = {
		{ "chunk-size", required_argument, NULL, 'c' },
		{ "small-size", required_argument, NULL, 's' },
		{ "label", required_argument, NULL, 'L' },
		{ "force", no_argument, NULL, 'f' },
		{ "quiet", no_argument, NULL, 'q' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 },
	};
	int option;

	while ((option = getopt_long(argc, argv, "c:s:L:fqh", names, NULL)) != -1) {
		switch (option) {
		case 'c':
			options->chunk_shift = parse_shift("chunk", optarg, DFS_MIN_CHUNK_SHIFT,
							   DFS_MAX_CHUNK_SHIFT);
			break;
		case 's':
			options->small_shift = parse_shift("small", optarg, DFS_MIN_SMALL_SHIFT,
							   DFS_MAX_CHUNK_SHIFT - 1);
			break;
		case 'L':
			options->label = optarg;
			break;
		case 'f':
			options->force = true;
			break;
		case 'q':
			options->quiet = true;
			break;
		case 'h':
			fputs(usage, stdout);
			exit(EXIT_SUCCESS);
		default:
			exit(EXIT_USAGE);
		}
	}
	if (strlen(options->label) > DFS_LABEL_MAX)
		errx(EXIT_USAGE, "the label is longer than %d bytes", DFS_LABEL_MAX);
	if (argc - optind != 1)
		errx(EXIT_USAGE, "name one device; see 'mkfs.dfs --help'");
	return argv[optind];
}

static unsigned int default_chunk_shift(uint64_t sectors)
{
	unsigned int shift = DEFAULT_CHUNK_SHIFT;

	while (shift > DFS_MIN_CHUNK_SHIFT &&
	       !(sectors >> (shift - DFS_SECTOR_SHIFT + FEWEST_CHUNKS_SHIFT)))
		shift--;
	return shift;
}

/* The small files get at most half of the chunks. */
static void choose_layout(struct volume *volume, const struct options *options)
{
	struct dfs_layout *layout = &volume->layout;
	uint64_t chunks;

	layout->chunk_shift = options->chunk_shift ?: default_chunk_shift(volume->sectors);
	layout->small_shift = options->small_shift;
	if (layout->small_shift >= layout->chunk_shift)
		errx(EXIT_USAGE, "the small size must be less than the chunk size, %s",
		     size_format(1ULL << layout->chunk_shift).text);
	chunks = MIN(volume->sectors / dfs_chunk_sectors(layout), dfs_max_table_length(layout));
	layout->nr_chunks = chunks;
	layout->nr_inodes = MIN(chunks / 2 << (layout->chunk_shift - layout->small_shift),
				dfs_max_table_length(layout));
	if (dfs_check_layout(layout, volume->sectors))
		errx(EXIT_FAILURE,
		     "%s is too small for chunks of %s; lower --chunk-size, or make "
		     "the device without virtual_size",
		     volume->path, size_format(1ULL << layout->chunk_shift).text);
}

static void refuse_if_used(const struct volume *volume)
{
	union dfs_record super __attribute__((aligned(DFS_SECTOR_SIZE)));
	blkid_probe probe = blkid_new_probe_from_filename(volume->path);
	const char *type = "data";

	if (!probe || !volume_read(volume, DFS_SUPER_SECTOR, &super, 1))
		errx(EXIT_FAILURE, "cannot read %s; -f overwrites it unseen", volume->path);
	blkid_probe_enable_partitions(probe, true);
	if (dfs_has_signature(&super))
		type = DFS_NAME;
	else if (blkid_do_safeprobe(probe) == 1)
		type = NULL;
	else if (blkid_probe_lookup_value(probe, "TYPE", &type, NULL))
		blkid_probe_lookup_value(probe, "PTTYPE", &type, NULL);
	if (type)
		errx(EXIT_FAILURE, "%s holds %s; -f overwrites it", volume->path, type);
	blkid_free_probe(probe);
}

static union dfs_record make_super(const struct dfs_layout *layout, const char *label)
{
	union dfs_record record = { .bytes = { 0 } };
	struct dfs_super *super = &record.super;

	memcpy(super->signature, DFS_SIGNATURE, sizeof(super->signature));
	super->version = htole32(DFS_VERSION);
	super->chunk_shift = layout->chunk_shift;
	super->small_shift = layout->small_shift;
	super->nr_inodes = htole32(layout->nr_inodes);
	super->nr_chunks = htole32(layout->nr_chunks);
	arc4random_buf(super->uuid, sizeof(super->uuid));
	arc4random_buf(super->hash_key, sizeof(super->hash_key));
	snprintf(super->label, sizeof(super->label), "%s", label);
	return record;
}

static void format(const struct volume *volume, const char *label)
{
	const struct dfs_layout *layout = &volume->layout;
	uint32_t chunk = dfs_first_large_chunk(layout);
	union dfs_record super = make_super(layout, label);
	union dfs_record root = record_of_directory(chunk, 0755);
	union dfs_record owner = record_of_owner(DFS_ROOT_INODE);
	const struct moneta_flash_range ranges[] = {
		range_to_trim(0, volume->sectors),
		range_of_record(DFS_SUPER_SECTOR, &super),
		range_of_record(dfs_table_sector(layout, DFS_INODES, DFS_ROOT_INODE), &root),
		range_of_record(dfs_table_sector(layout, DFS_OWNERS, chunk), &owner),
	};
	struct moneta_flash_info info = { .size = sizeof(info) };

	/* An update's trims do not make room for its own writes. */
	if (!ioctl(volume->fd, MONETA_IOC_FLASH_INFO, &info) && info.free < DFS_BLOCK_SIZE)
		volume_change(volume, ranges[0]);
	volume_update(volume, ranges, sizeof(ranges) / sizeof(ranges[0]));
}

int main(int argc, char **argv)
{
	struct options options = { .small_shift = DEFAULT_SMALL_SHIFT, .label = "" };
	struct volume volume = { .failure_status = EXIT_FAILURE };
	const struct dfs_layout *layout = &volume.layout;

	volume.path = parse_options(argc, argv, &options);
	volume_open(&volume, true);
	choose_layout(&volume, &options);
	if (!options.force)
		refuse_if_used(&volume);
	format(&volume, options.label);
	volume_close(&volume, true);

	if (!options.quiet)
		printf("%s: up to %u files of %s, of which %u may be directories or grow to %s\n",
		       volume.path, layout->nr_inodes - 1,
		       size_format(1ULL << layout->small_shift).text,
		       MIN(layout->nr_inodes - 1,
			   layout->nr_chunks - dfs_first_large_chunk(layout)),
		       size_format(1ULL << layout->chunk_shift).text);
	return EXIT_SUCCESS;
}
