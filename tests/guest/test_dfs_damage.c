// SPDX-License-Identifier: MIT
/*
 * Damaged metadata gives errors and no crash, fsck.dfs finds it, and after a
 * repair all works. MONETA_ROUNDS says how many random images are tried.
 */

#include <ftw.h>

#include <moneta/dfs.h>

#include "support/dfs.h"

#define DEFAULT_ROUNDS 15
#define MAX_SECTORS    128
#define NOBODY	       65534

/* All that the device holds. */
static struct image {
	struct dfs_layout layout;
	size_t count;
	uint64_t sectors[MAX_SECTORS];
	union dfs_record records[MAX_SECTORS] __attribute__((aligned(BLOCK)));
} sound, image;

static unsigned int errors;

/* From the format's description, and not the tools' code. */
__u32 dfs_crc32(__u32 crc, const void *data, size_t length)
{
	crc = ~crc;
	for (size_t i = 0; i < 8 * length; i++)
		crc = crc >> 1 ^
		      ((crc ^ ((const uint8_t *)data)[i / 8] >> i % 8) & 1 ? 0xedb88320 : 0);
	return ~crc;
}

static void populate(void)
{
	must(mkdir("a", 0755) | mkdir("a/b", 0755) | mkdir("a/b/c", 0755) | mkfifo("a/fifo", 0600));
	must(symlink("../file", "a/symlink"));
	for (int i = 0; i < 2; i++) {
		int fd = must(open(i ? "a/b/large" : "file", O_WRONLY | O_CREAT, 0644));

		assert_int_equal(pwrite(fd, "text", 4, i * MIB), 4);
		close(fd);
	}
	must(link("file", "a/b/c/link"));
}

static bool sorts_after(const union dfs_record *a, const union dfs_record *b)
{
	return a->magic == DFS_ENTRY_MAGIC && b->magic == DFS_ENTRY_MAGIC &&
	       strcmp(a->entry.name, b->entry.name) > 0;
}

/* Entries are kept by name and not by their hash, whose key is random: a seed must repeat. */
static void save_record(const union dfs_record *record, uint64_t sector)
{
	size_t at = sound.count++;

	require(at < MAX_SECTORS, "the image is too large");
	for (; at && sorts_after(&sound.records[at - 1], record); at--) {
		sound.records[at] = sound.records[at - 1];
		sound.sectors[at] = sound.sectors[at - 1];
	}
	sound.records[at] = *record;
	sound.sectors[at] = sector;
}

static void save_sound_image(void)
{
	struct moneta_flash_query query = { .size = sizeof(query) };
	union dfs_record record __attribute__((aligned(DFS_SECTOR_SIZE)));
	int fd = must(open(test_disk.path, O_RDONLY | O_DIRECT));

	for (;; query.offset = query.run_offset + DFS_SECTOR_SIZE) {
		query.length = MONETA_FLASH_MAX_SIZE - query.offset;
		query.run_offset = query.run_length = 0;
		must(ioctl(fd, MONETA_IOC_FLASH_QUERY, &query));
		if (!query.run_length)
			break;
		must(pread(fd, &record, DFS_SECTOR_SIZE, query.run_offset));
		save_record(&record, query.run_offset / DFS_SECTOR_SIZE);
	}
	assert_null(dfs_check_super(sound.records, UINT64_MAX, &sound.layout));
	close(fd);
}

static int begin(void **state __attribute__((unused)))
{
	if (!sound.count) {
		must(chdir(test_disk.mount));
		populate();
		must(chdir("/") | umount(test_disk.mount));
		save_sound_image();
	}
	umount(test_disk.mount);
	image = sound;
	return 0;
}

/* A record whose sector is zero is left out. */
static void store_image(void)
{
	struct moneta_flash_range ranges[MAX_SECTORS + 1] = {
		{ .kind = MONETA_FLASH_TRIM, .length = MONETA_FLASH_MAX_SIZE },
	};
	struct moneta_flash_update update = { sizeof(update), 0, (uintptr_t)ranges, 1, 0 };
	int fd = must(open(test_disk.path, O_RDWR));

	for (size_t i = 0; i < image.count; i++)
		if (image.sectors[i])
			ranges[update.count++] = (struct moneta_flash_range){
				MONETA_FLASH_WRITE, 0, image.sectors[i] * DFS_SECTOR_SIZE,
				DFS_SECTOR_SIZE, (uintptr_t)&image.records[i]
			};
	must(ioctl(fd, MONETA_IOC_FLASH_UPDATE, &update));
	close(fd);
}

static void seal(union dfs_record *record)
{
	record->checksum = dfs_checksum(record, image.sectors[record - image.records]);
}

static union dfs_record *entry_of(const char *name)
{
	for (size_t i = 0; i < image.count; i++)
		if (image.records[i].magic == DFS_ENTRY_MAGIC &&
		    !strcmp(image.records[i].entry.name, name))
			return &image.records[i];
	require(false, "no entry is called %s", name);
}

static union dfs_record *inode_of(const char *name)
{
	uint32_t number = name ? entry_of(name)->entry.inode : DFS_ROOT_INODE;

	for (size_t i = 0; i < image.count; i++)
		if (image.sectors[i] == dfs_table_sector(&image.layout, DFS_INODES, number))
			return &image.records[i];
	require(false, "there is no inode %u", number);
}

static int try_mount(void)
{
	return mount(test_disk.path, test_disk.mount, "dfs", 0, NULL);
}

static const char *mounted(const char *path)
{
	static char whole[2 * PATH_MAX];

	snprintf(whole, sizeof(whole), "%s/%s", test_disk.mount, path);
	return whole;
}

static int use_and_remove(const char *path, const struct stat *status, int kind, struct FTW *where)
{
	char text[64];

	errors += kind == FTW_NS || kind == FTW_DNR;
	if (kind == FTW_SL)
		errors += readlink(path, text, sizeof(text)) < 0;
	if (kind == FTW_F && S_ISREG(status->st_mode)) {
		int fd = open(path, O_RDWR);

		errors += read(fd, text, sizeof(text)) < 0 || pwrite(fd, "more", 4, 2 * SMALL) < 0;
		close(fd);
	}
	errors += where->level && remove(path);
	return 0;
}

/* Returns how many calls failed. */
static unsigned int use_everything(void)
{
	errors = 0;
	if (try_mount())
		return 1;
	errors += mkdir(mounted("new"), 0700) != 0;
	errors += nftw(test_disk.mount, use_and_remove, 16, FTW_DEPTH | FTW_PHYS) != 0;
	must(umount(test_disk.mount));
	return errors;
}

static void assert_repaired(void)
{
	assert_int_equal(fsck_status("-n"), 4);
	assert_int_equal(fsck_status("-y"), 1);
	assert_int_equal(fsck_status("-n"), 0);
	must(try_mount());
}

TEST(an_unknown_version_or_a_bad_superblock_is_refused_and_left_alone)
{
	for (int i = 0; i < 4; i++) {
		struct dfs_super *super = &image.records->super;

		image = sound;
		super->version += i == 0;
		super->features |= i == 1;
		super->chunk_shift += i == 2 ? 23 : 0;
		seal(image.records);
		super->label[0] ^= i == 3;
		store_image();
		assert_errno(try_mount(), EINVAL);
		assert_int_equal(fsck_status("-y"), 8);
		assert_int_equal(flash_info().held, image.count * DFS_SECTOR_SIZE);
	}
}

TEST(a_damaged_directory_costs_its_name_and_not_its_files)
{
	char path[64];

	snprintf(path, sizeof(path), "lost+found/#%u/link", entry_of("c")->entry.inode);
	inode_of("b")->inode.uid ^= 1;
	store_image();
	must(try_mount());
	assert_errno(access(mounted("a/b"), F_OK), EUCLEAN);
	must(access(mounted("a/symlink"), R_OK));
	must(umount(test_disk.mount));

	assert_repaired();
	assert_int_equal(status_of(mounted(path)).st_nlink, 2);
	assert_int_equal(status_of(mounted("lost+found")).st_mode, S_IFDIR | 0700);
}

TEST(a_lost_root_inode_costs_nothing)
{
	image.sectors[inode_of(NULL) - image.records] = 0;
	store_image();
	assert_errno(try_mount(), EUCLEAN);
	assert_repaired();
	assert_int_equal(status_of(mounted("a/b/large")).st_size, MIB + 4);
}

TEST(a_file_cannot_claim_the_chunk_of_another)
{
	inode_of("file")->inode.chunk = inode_of("large")->inode.chunk;
	seal(inode_of("file"));
	store_image();
	must(try_mount());
	assert_errno(open(mounted("file"), O_RDONLY), EUCLEAN);
	must(umount(test_disk.mount));
	assert_repaired();
	assert_int_equal(status_of(mounted("a/b/large")).st_size, MIB + 4);
}

TEST(a_loop_of_directories_is_cut)
{
	union dfs_record *link = entry_of("link"), *b = entry_of("b");

	link->entry.inode = b->entry.inode;
	link->entry.generation = b->entry.generation;
	link->entry.type = b->entry.type;
	seal(link);
	image.sectors[b - image.records] = 0;
	store_image();
	assert_repaired();
	must(umount(test_disk.mount));
	assert_int_equal(use_everything(), 0);
}

TEST(leaked_sectors_and_bytes_past_the_end_are_found)
{
	image.sectors[image.count++] = 1ULL << 50;
	store_image();
	assert_repaired();
	must(umount(test_disk.mount));
	assert_int_equal(flash_info().held, sound.count * DFS_SECTOR_SIZE);

	image = sound;
	inode_of("file")->inode.size = 2;
	seal(inode_of("file"));
	store_image();
	assert_repaired();
}

TEST(a_file_without_a_valid_owner_is_given_to_nobody)
{
	struct stat file, large;

	inode_of("file")->inode.uid = inode_of("large")->inode.gid = UINT32_MAX;
	inode_of("file")->inode.mode |= S_ISUID;
	seal(inode_of("file"));
	seal(inode_of("large"));
	store_image();
	must(try_mount());
	assert_errno(unlink(mounted("file")), EOVERFLOW);
	must(umount(test_disk.mount));

	assert_repaired();
	file = status_of(mounted("file"));
	large = status_of(mounted("a/b/large"));
	assert_true(file.st_uid == NOBODY && !file.st_gid && !(file.st_mode & S_ISUID));
	assert_true(!large.st_uid && large.st_gid == NOBODY && large.st_size == MIB + 4);
	must(umount(test_disk.mount));
	assert_int_equal(use_everything(), 0);
}

static void damage_at_random(struct rng *rng)
{
	size_t index = rng_between(rng, 1, image.count - 1);
	union dfs_record *record = &image.records[index];
	/* The first words have all the counts, numbers and sizes. */
	uint32_t *word = (uint32_t *)record + rng_below(rng, 10);

	/* Not the files' data: each magic number starts with "DFS". */
	if (memcmp(&sound.records[index], "DFS", 3) != 0)
		return damage_at_random(rng);
	switch (rng_below(rng, 6)) {
	case 0:
		image.sectors[index] = 0;
		break;
	case 1:
		*record = image.records[rng_between(rng, 1, image.count - 1)];
		break;
	case 2:
		*word = rng_below(rng, 10);
		break;
	case 3:
		*word += rng_below(rng, 2) ? 1 : -1;
		break;
	default:
		*word ^= 1U << rng_below(rng, 32);
	}
	if (rng_below(rng, 8))
		seal(record);
	printf("record %zu, %.4s: word %td is now %#x\n", index, sound.records[index].bytes,
	       word - (uint32_t *)record, *word);
	fflush(stdout);
}

TEST(random_damage_gives_errors_at_worst_and_can_be_repaired)
{
	const char *text = getenv("MONETA_ROUNDS");
	long rounds = text && *text ? strtol(text, NULL, 10) : DEFAULT_ROUNDS, noticed = 0;
	struct rng rng = rng_start();

	for (long round = 0; round < rounds; round++) {
		bool failed;
		int status;

		image = sound;
		for (int left = rng_between(&rng, 1, 4); left; left--)
			damage_at_random(&rng);
		store_image();
		failed = use_everything();
		noticed += failed;

		store_image();
		status = fsck_status("-y");
		require(status == 1 || (!status && !failed), "round %ld: status %d", round, status);
		assert_int_equal(fsck_status("-n"), 0);
		assert_int_equal(use_everything(), 0);
		/* The superblock, and the root with its chunk. */
		assert_int_equal(flash_info().held, 3 * DFS_SECTOR_SIZE);
	}
	assert_true(noticed > 0);
}

static int end(void **state)
{
	begin(state);
	store_image();
	return try_mount();
}

#define DAMAGE_TEST(name) cmocka_unit_test_setup_teardown(name, begin, end)

int main(void)
{
	const struct CMUnitTest tests[] = {
		DAMAGE_TEST(an_unknown_version_or_a_bad_superblock_is_refused_and_left_alone),
		DAMAGE_TEST(a_damaged_directory_costs_its_name_and_not_its_files),
		DAMAGE_TEST(a_lost_root_inode_costs_nothing),
		DAMAGE_TEST(a_file_cannot_claim_the_chunk_of_another),
		DAMAGE_TEST(a_loop_of_directories_is_cut),
		DAMAGE_TEST(leaked_sectors_and_bytes_past_the_end_are_found),
		DAMAGE_TEST(a_file_without_a_valid_owner_is_given_to_nobody),
		DAMAGE_TEST(random_damage_gives_errors_at_worst_and_can_be_repaired),
	};

	return run_on_dfs(tests);
}
