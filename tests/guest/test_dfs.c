// SPDX-License-Identifier: MIT
/* DFS on the kernel path: data, names, crashes and a full device. */

#include <dirent.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>

#include "support/dfs.h"

#define MODEL_SIZE  (8 * SMALL)
#define MODEL_FILES 6
#define MODEL_STEPS 100
#define MANY_NAMES  600

static unsigned char buffer[MIB] __attribute__((aligned(BLOCK)));

static int create(const char *path, int flags)
{
	return must(open(path, O_RDWR | O_CREAT | O_EXCL | flags, 0644));
}

static void create_with(const char *path, const char *text)
{
	int fd = create(path, 0);

	assert_int_equal(write(fd, text, strlen(text)), strlen(text));
	close(fd);
}

static void assert_file(const char *path, const void *expected, size_t size)
{
	int fd = must(open(path, O_RDONLY));

	assert_contents(fd, expected, size);
	close(fd);
}

struct model {
	struct rng *rng;
	int fd, direct_fd;
	size_t size;
	unsigned char bytes[MODEL_SIZE];
};

static void model_write(struct model *m, int fd, size_t start, size_t length)
{
	rng_fill(m->rng, buffer, length);
	assert_int_equal(pwrite(fd, buffer, length, start), length);
	memcpy(m->bytes + start, buffer, length);
	m->size = length ? MAX(m->size, start + length) : m->size;
}

/* It also scribbles past the end of the file, which must never come to light. */
static void model_write_mapped(struct model *m, size_t start, size_t length)
{
	unsigned char *map;

	if (!m->size || start + length > m->size)
		return;
	map = mmap(NULL, m->size, PROT_READ | PROT_WRITE, MAP_SHARED, m->fd, 0);
	require(map != MAP_FAILED, "mmap: %s", strerror(errno));
	rng_fill(m->rng, m->bytes + start, length);
	memcpy(map + start, m->bytes + start, length);
	memset(map + m->size, 0xee, -m->size % BLOCK);
	must(munmap(map, m->size));
}

static void model_step(struct model *m, size_t reach)
{
	size_t start = rng_below(m->rng, reach), length = rng_between(m->rng, 1, reach - start);

	switch (rng_below(m->rng, 8)) {
	case 0:
		return model_write(m, m->fd, start, length);
	case 1:
		return model_write(m, m->direct_fd, start & -512UL, length & -512UL);
	case 2:
		return model_write_mapped(m, start, length);
	case 3:
		must(ftruncate(m->fd, start));
		memset(m->bytes + start, 0, MODEL_SIZE - start);
		m->size = start;
		return;
	case 4:
		must(fallocate(m->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, start, length));
		memset(m->bytes + start, 0, length);
		return;
	case 5:
		must(fallocate(m->fd, FALLOC_FL_ZERO_RANGE, start, length));
		memset(m->bytes + start, 0, length);
		m->size = MAX(m->size, start + length);
		return;
	case 6:
		return uncache(m->fd);
	default:
		assert_int_equal(pread(m->direct_fd, buffer, sizeof(buffer), 0), m->size);
		assert_bytes(buffer, m->bytes, m->size);
	}
}

TEST(random_changes_agree_with_a_model_before_and_after_promotion)
{
	struct model *models = zalloc(MODEL_FILES * sizeof(*models));
	struct rng rng = rng_start();
	char name[2] = "";

	for (int i = 0; i < MODEL_FILES; i++) {
		struct model *m = &models[i];

		name[0] = 'a' + i;
		m->rng = &rng;
		m->fd = create(name, 0);
		m->direct_fd = must(open(name, O_RDWR | O_DIRECT));
		for (int step = 0; step < MODEL_STEPS; step++) {
			model_step(m, step < MODEL_STEPS / 2 ? SMALL : MODEL_SIZE);
			if (!rng_below(&rng, 3))
				assert_contents(m->fd, m->bytes, m->size);
		}
		close(m->fd);
		close(m->direct_fd);
	}
	remount();
	for (int i = 0; i < MODEL_FILES; i++) {
		name[0] = 'a' + i;
		assert_file(name, models[i].bytes, models[i].size);
	}
	free(models);
}

static uint64_t sectors_through_bios(void)
{
	unsigned long long read = 0, written = 0;
	char path[64];
	FILE *file;

	snprintf(path, sizeof(path), "/sys/block/moneta%u/stat", test_disk.number);
	file = fopen(path, "r");
	require(file, "%s: %s", path, strerror(errno));
	/* NOLINTNEXTLINE(cert-err34-c): the kernel wrote these numbers. */
	assert_int_equal(fscanf(file, "%*u %*u %llu %*u %*u %*u %llu", &read, &written), 2);
	fclose(file);
	return read + written;
}

TEST(promotion_moves_a_file_without_reading_or_writing_it)
{
	struct rng rng = rng_start();
	struct sample sample = sample_create(&rng, "file", SMALL);
	int fd = sample_open(&sample, O_RDWR);
	uint64_t address = physical_address(fd, 0), sectors = sectors_through_bios();

	must(ftruncate(fd, SMALL + 1));
	assert_int_equal(sectors_through_bios(), sectors);
	assert_int_not_equal(physical_address(fd, 0), address);
	assert_int_equal(physical_address(fd, 0) % (2 * MIB * MIB), 0);
	disk_peek(&test_disk, address, buffer, SMALL);
	assert_zeros(buffer, SMALL);
	must(ftruncate(fd, SMALL));
	sample_verify(&sample);
	close(fd);
}

TEST(small_direct_requests_reach_their_bytes_and_no_others)
{
	struct rng rng = rng_start();
	struct sample sample = sample_create(&rng, "file", 4 * SMALL);
	int fd = sample_open(&sample, O_RDWR | O_DIRECT);

	for (int i = 0; i < 200; i++) {
		size_t length = 512 * rng_between(&rng, 1, 80);
		size_t offset = 512 * rng_below(&rng, (sample.size - length) / 512 + 1);
		unsigned char *memory = buffer + 512 * rng_below(&rng, 8);

		must(lseek(fd, offset, SEEK_SET));
		if (i % 2) {
			memcpy(memory, sample_change(&sample, &rng, offset, length), length);
			assert_int_equal(write(fd, memory, length), length);
		} else {
			assert_int_equal(read(fd, memory, length), length);
			assert_bytes(memory, sample.bytes + offset, length);
		}
		assert_int_equal(kernel_position(fd), offset + length);
	}
	assert_errno(syscall(SYS_pread64, fd, BLOCK, BLOCK, 0L), EFAULT);
	assert_errno(pread(fd, buffer, 100, 0), EINVAL);
	sample_verify(&sample);
	close(fd);
}

TEST(a_file_ends_at_its_chunk_and_its_holes_take_no_space)
{
	const off_t limit = 2 * MIB * MIB;
	int fd = create("sparse", 0);
	struct moneta_extent extents[3];

	assert_int_equal(pwrite(fd, buffer, 3 * BLOCK, MIB), 3 * BLOCK);
	assert_int_equal(pwrite(fd, "end", 3, limit - 1), 1);
	assert_errno(pwrite(fd, "end", 3, limit), EFBIG);
	assert_errno(ftruncate(fd, limit + 1), EFBIG);
	assert_true(status_of("sparse").st_blocks > 0);

	assert_int_equal(lseek(fd, 0, SEEK_HOLE), 0);
	assert_int_equal(lseek(fd, 0, SEEK_DATA), MIB);
	assert_int_equal(lseek(fd, MIB + 1, SEEK_HOLE), MIB + 3 * BLOCK);
	assert_int_equal(lseek(fd, 2 * MIB, SEEK_DATA), limit - BLOCK);
	assert_errno(lseek(fd, limit, SEEK_DATA), ENXIO);
	assert_int_equal(status_of("sparse").st_blocks, 4 * BLOCK / 512);

	must(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, MIB + BLOCK, BLOCK));
	assert_int_equal(status_of("sparse").st_blocks, 3 * BLOCK / 512);
	assert_int_equal(physical_extents(fd, extents, 3), 3);
	for (int i = 1; i < 3; i++)
		assert_int_equal(extents[i].address - extents[0].address,
				 extents[i].offset - extents[0].offset);
	close(fd);
}

TEST(every_kind_of_file_and_its_attributes_survive_a_remount)
{
	const struct timespec times[2] = { { -86400, 123456789 }, { 1L << 35, 999999999 } };
	char target[PATH_MAX] = "", found[PATH_MAX], longest[NAME_MAX + 2] = "";
	struct stat status;

	memset(target, 't', sizeof(target) - 1);
	memset(longest, 'n', NAME_MAX + 1);
	assert_errno(mkdir(longest, 0700), ENAMETOOLONG);
	longest[NAME_MAX] = '\0';
	must(mkdir(longest, 0700));
	must(symlink(target, "symlink"));
	must(mknod("device", S_IFBLK | 0600, makedev(4000, 700000)));
	must(mkfifo("fifo", 0600));
	create_with("file", "text");
	must(link("file", "link"));
	must(chown("file", 100000, 200000));
	must(chmod("file", 04751));
	must(utimensat(AT_FDCWD, "file", times, 0));

	remount();
	status = status_of("link");
	assert_int_equal(status.st_ino, status_of("file").st_ino);
	assert_int_equal(status.st_nlink, 2);
	assert_int_equal(status.st_mode, S_IFREG | 04751);
	assert_int_equal(status.st_uid, 100000);
	assert_int_equal(status.st_gid, 200000);
	assert_memory_equal(&status.st_atim, &times[0], sizeof(times[0]));
	assert_memory_equal(&status.st_mtim, &times[1], sizeof(times[1]));
	assert_int_equal(readlink("symlink", found, sizeof(found)), sizeof(target) - 1);
	assert_bytes(found, target, sizeof(target) - 1);
	assert_int_equal(status_of("device").st_rdev, makedev(4000, 700000));
	assert_true(S_ISFIFO(status_of("fifo").st_mode) && S_ISDIR(status_of(longest).st_mode));
	assert_int_equal(status_of(".").st_nlink, 3);
}

TEST(rename_honours_its_flags_and_keeps_the_counts_of_links)
{
	must(mkdir("a", 0700) | mkdir("a/dir", 0700) | mkdir("b", 0700) | mkdir("b/empty", 0700));
	create_with("a/dir/one", "1");
	create_with("b/two", "2");
	create_with("b/three", "3");

	assert_errno(renameat2(AT_FDCWD, "b/two", AT_FDCWD, "b/three", RENAME_NOREPLACE), EEXIST);
	assert_errno(rename("b/empty", "a/dir"), ENOTEMPTY);
	assert_errno(rmdir("a/dir"), ENOTEMPTY);
	must(renameat2(AT_FDCWD, "a/dir", AT_FDCWD, "b/two", RENAME_EXCHANGE));
	assert_int_equal(status_of("a").st_nlink, 2);
	assert_int_equal(status_of("b").st_nlink, 4);
	must(rename("b/two", "b/empty"));
	must(renameat2(AT_FDCWD, "a/dir", AT_FDCWD, "b/three", RENAME_WHITEOUT));

	remount();
	assert_int_equal(status_of("b").st_nlink, 3);
	assert_file("b/empty/one", "1", 1);
	assert_file("b/three", "2", 1);
	assert_true(S_ISCHR(status_of("a/dir").st_mode) && !status_of("a/dir").st_rdev);
	assert_errno(access("b/two", F_OK), ENOENT);
}

TEST(a_listing_has_each_name_once_while_others_come_and_go)
{
	int seen[MANY_NAMES] = { 0 };
	const struct dirent *entry;
	char name[300];
	DIR *listing;

	for (int i = 0; i < MANY_NAMES; i++) {
		snprintf(name, sizeof(name), "%0200d", i);
		must(mknod(name, S_IFREG | 0600, 0));
	}
	listing = opendir(".");
	require(listing, "opendir: %s", strerror(errno));
	while ((entry = readdir(listing))) {
		if (entry->d_name[0] != '0')
			continue;
		assert_int_equal(entry->d_type, DT_REG);
		seen[strtol(entry->d_name, NULL, 10)]++;
		snprintf(name, sizeof(name), "new%s", entry->d_name);
		must(rename(entry->d_name, name));
	}
	closedir(listing);
	for (int i = 0; i < MANY_NAMES; i++)
		assert_int_equal(seen[i], 1);
}

TEST(files_without_a_name_are_reclaimed_after_a_crash)
{
	int unlinked, temporary, directory;
	uint64_t held;

	remount();
	held = flash_info().held;
	unlinked = create("file", O_DIRECT);
	temporary = must(open(".", O_TMPFILE | O_RDWR | O_DIRECT, 0600));
	must(mkdir("directory", 0700));
	directory = must(open("directory", O_RDONLY));
	must(unlink("file") | rmdir("directory"));
	assert_int_equal(write(unlinked, buffer, MIB), MIB);
	assert_int_equal(write(temporary, buffer, BLOCK), BLOCK);
	crash();
	assert_errno(write(unlinked, buffer, BLOCK), EIO);
	close(unlinked);
	close(temporary);
	close(directory);

	remount_with(MS_RDONLY);
	assert_true(flash_info().held > held + MIB);
	must(mount(NULL, test_disk.mount, NULL, MS_REMOUNT, NULL));
	assert_int_equal(flash_info().held, held);
}

TEST(data_that_a_crash_leaves_past_the_size_never_comes_to_light)
{
	int fd, direct;

	create_with("file", "synced");
	remount();
	fd = must(open("file", O_RDWR | O_APPEND));
	direct = must(open("file", O_RDWR | O_DIRECT));
	memset(buffer, 0xee, sizeof(buffer));
	assert_int_equal(write(fd, buffer, 1000), 1000);
	must(sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER));
	assert_int_equal(pwrite(direct, buffer, 2 * SMALL, BLOCK), 2 * SMALL);
	crash();
	close(fd);
	close(direct);

	remount();
	/* Writeback may have stored a size in time. */
	if (status_of("file").st_size != 6)
		skip();
	assert_true(status_of("file").st_blocks <= 1);
	must(truncate("file", 4 * SMALL));
	memset(buffer, 0, sizeof(buffer));
	memcpy(buffer, "synced", sizeof("synced"));
	assert_file("file", buffer, 4 * SMALL);
}

TEST(a_file_that_replaces_another_has_its_data_after_a_crash)
{
	int fd;

	create_with("old", "old text");
	sync();
	create_with("new", "new text");
	must(rename("new", "old"));

	/* This one's size is stored before its data is there. */
	create_with("older", "old text");
	fd = create("newer", 0);
	must(ftruncate(fd, 8) | fsync(fd));
	assert_int_equal(write(fd, "new text", 8), 8);
	close(fd);
	must(rename("newer", "older"));

	crash();
	remount();
	assert_file("old", "new text", 8);
	assert_file("older", "new text", 8);
}

static void write_to_program(void *unused __attribute__((unused)))
{
	assert_int_equal(write(must(open("program", O_WRONLY | O_DIRECT)), buffer, 512), 512);
}

TEST(no_crash_brings_back_the_setuid_bit_of_a_changed_file)
{
	create_with("program", "text");
	must(chmod("program", 04777));
	sync();
	run_as_user(TEST_USER, write_to_program, NULL);
	crash();
	remount();
	assert_int_equal(status_of("program").st_mode, S_IFREG | 0777);
}

TEST(an_unreadable_last_sector_does_not_keep_the_file_system_from_mounting)
{
	int fd = create("file", 0);
	uint64_t address;

	assert_int_equal(write(fd, buffer, 100), 100);
	must(fsync(fd));
	address = physical_address(fd, 0);
	crash();
	close(fd);
	set_number("fault_start", address);
	set_number("fault_length", 512);
	remount();
	set_number("fault_length", 0);
	assert_file("file", buffer, 100);
}

static void write_to_a_hole(void *map)
{
	signal(SIGBUS, SIG_DFL);
	*(volatile char *)map = 1;
}

TEST(a_full_device_refuses_the_write_itself_and_can_be_emptied)
{
	int fd, sparse, status;
	uint64_t held, size;
	struct statvfs space;
	char *map;

	remount();
	held = flash_info().held;
	fd = create("filler", 0);
	sparse = create("sparse", 0);
	must(ftruncate(sparse, BLOCK));
	assert_errno(fallocate(fd, 0, 0, 2 * flash_info().capacity), ENOSPC);
	memset(buffer, 0x5a, sizeof(buffer));
	while (write(fd, buffer, MIB) > 0)
		;
	assert_int_equal(errno, ENOSPC);
	must(fsync(fd));
	while (write(fd, buffer, BLOCK) > 0)
		;
	must(fsync(fd));
	must(statvfs(".", &space));
	assert_int_equal(space.f_bavail, 0);

	map = mmap(NULL, BLOCK, PROT_WRITE, MAP_SHARED, sparse, 0);
	must(waitpid(spawn(write_to_a_hole, map), &status, 0));
	assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGBUS);
	must(munmap(map, BLOCK));
	for (char name[2] = "a"; !mkfifo(name, 0600); name[0]++)
		assert_true(name[0] < 'e');
	assert_int_equal(errno, ENOSPC);

	size = size_of(fd);
	uncache(fd);
	assert_int_equal(pwrite(fd, buffer, MIB, 100), MIB);
	must(fsync(fd));
	must(rename("filler", "renamed"));
	must(ftruncate(fd, size - 100));
	must(unlink("renamed") | unlink("sparse"));
	for (char name[2] = "a"; !unlink(name); name[0]++)
		;
	close(fd);
	close(sparse);
	assert_int_equal(flash_info().held, held);
}

TEST(dirty_pages_that_are_thrown_away_give_their_space_back)
{
	uint64_t available;
	int fd;

	remount();
	available = flash_info().free;
	fd = create("file", 0);
	assert_int_equal(write(fd, buffer, MIB - 100), MIB - 100);
	assert_true(flash_info().free <= available - MIB);
	must(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 5000, 100000));
	assert_int_equal(pwrite(fd, buffer, MIB, MIB), MIB);
	must(ftruncate(fd, MIB + 70000));
	/* Overwrites and holes side by side in one writeback. */
	must(fdatasync(fd));
	for (size_t at = 0; at < 2 * MIB; at += 7 * BLOCK)
		assert_int_equal(pwrite(fd, buffer, 3 * BLOCK, at), 3 * BLOCK);
	must(fdatasync(fd));
	assert_int_equal(pwrite(fd, buffer, MIB, 2 * MIB), MIB);
	assert_errno(syscall(SYS_pwrite64, fd, (void *)8, BLOCK, 3 * MIB), EFAULT);
	must(unlink("file"));
	close(fd);
	assert_int_equal(flash_info().free, available);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(random_changes_agree_with_a_model_before_and_after_promotion),
		cmocka_unit_test(promotion_moves_a_file_without_reading_or_writing_it),
		cmocka_unit_test(small_direct_requests_reach_their_bytes_and_no_others),
		cmocka_unit_test(a_file_ends_at_its_chunk_and_its_holes_take_no_space),
		cmocka_unit_test(every_kind_of_file_and_its_attributes_survive_a_remount),
		cmocka_unit_test(rename_honours_its_flags_and_keeps_the_counts_of_links),
		cmocka_unit_test(a_listing_has_each_name_once_while_others_come_and_go),
		cmocka_unit_test(files_without_a_name_are_reclaimed_after_a_crash),
		cmocka_unit_test(data_that_a_crash_leaves_past_the_size_never_comes_to_light),
		cmocka_unit_test(a_file_that_replaces_another_has_its_data_after_a_crash),
		cmocka_unit_test(no_crash_brings_back_the_setuid_bit_of_a_changed_file),
		cmocka_unit_test(
			an_unreadable_last_sector_does_not_keep_the_file_system_from_mounting),
		cmocka_unit_test(a_full_device_refuses_the_write_itself_and_can_be_emptied),
		cmocka_unit_test(dirty_pages_that_are_thrown_away_give_their_space_back),
	};

	return run_on_dfs(tests);
}
