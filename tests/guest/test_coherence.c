// SPDX-License-Identifier: MIT
/* A write by the bypass, by buffered I/O or by a mapping is seen by every later read by any. */

#include <sys/mman.h>

#include "support/bypassed.h"
#include "support/spawn.h"

#define SIZE (16 * BLOCK)

/* An open file that the library has already reached directly. */
struct shared {
	struct rng rng;
	struct sample file;
	int fd;
};

static struct shared start(void)
{
	struct shared s = { .rng = rng_start() };

	s.file = sample_create(&s.rng, "file", SIZE);
	s.fd = sample_open(&s.file, O_RDWR);
	bypassed_pread(&s.file, s.fd, SIZE, 0);
	return s;
}

static void finish(const struct shared *s)
{
	/* Once as cached, and once from the medium. */
	sample_verify(&s->file);
	sample_verify(&s->file);
	close(s->fd);
}

static void buffered_read(const struct shared *s, size_t length, size_t offset)
{
	static unsigned char bytes[SIZE];

	assert_int_equal(kernel_pread(s->fd, bytes, length, offset), length);
	assert_bytes(bytes, s->file.bytes + offset, length);
}

static void write_with(struct shared *s, typeof(pwrite) *call, size_t length, size_t offset)
{
	const unsigned char *bytes = sample_change(&s->file, &s->rng, offset, length);

	assert_int_equal(call(s->fd, bytes, length, offset), length);
}

static unsigned char *map_shared(const struct shared *s)
{
	void *mapping = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, s->fd, 0);

	require(mapping != MAP_FAILED, "mmap: %s", strerror(errno));
	return mapping;
}

TEST(a_direct_read_sees_a_buffered_write)
{
	struct shared s = start();

	write_with(&s, kernel_pwrite, 5000, 100);
	bypassed_pread(&s.file, s.fd, 2 * BLOCK, 0);
	finish(&s);
}

TEST(a_buffered_read_sees_a_direct_write)
{
	struct shared s = start();

	buffered_read(&s, SIZE, 0);
	bypassed_pwrite(&s.file, &s.rng, s.fd, 5000, 100);
	buffered_read(&s, SIZE, 0);
	finish(&s);
}

TEST(writeback_does_not_undo_a_direct_write)
{
	struct shared s = start();

	write_with(&s, kernel_pwrite, 100, 0);
	bypassed_pwrite(&s.file, &s.rng, s.fd, 100, 50);
	must(fsync(s.fd));
	finish(&s);
}

TEST(a_read_sees_a_store_to_a_mapping)
{
	struct shared s = start();
	unsigned char *mapping = map_shared(&s);

	for (int i = 0; i < 3; i++) {
		memcpy(mapping + 100, sample_change(&s.file, &s.rng, 100, 5000), 5000);
		checked_pread(&s.file, s.fd, 2 * BLOCK, 0);
		must(msync(mapping, SIZE, MS_SYNC));
	}
	must(munmap(mapping, SIZE));
	finish(&s);
}

TEST(a_mapping_sees_a_write)
{
	struct shared s = start();
	unsigned char *mapping = map_shared(&s);

	/* Before the first fault there is no page to be in the way. */
	bypassed_pwrite(&s.file, &s.rng, s.fd, 5000, 100);
	assert_bytes(mapping, s.file.bytes, SIZE);
	assert_counts("refusals/cached", 1, write_with(&s, pwrite, 5000, 200));
	assert_bytes(mapping, s.file.bytes, SIZE);
	must(munmap(mapping, SIZE));
	finish(&s);
}

TEST(a_direct_read_sees_the_stores_of_a_mapping_that_is_gone)
{
	struct shared s = start();
	unsigned char *mapping = map_shared(&s);

	memcpy(mapping, sample_change(&s.file, &s.rng, 0, SIZE), SIZE);
	must(munmap(mapping, SIZE));
	bypassed_pread(&s.file, s.fd, SIZE, 0);
	finish(&s);
}

static void take_random_path(struct shared *s, unsigned char *mapping)
{
	size_t length = rng_between(&s->rng, 1, 2 * BLOCK);
	size_t offset = rng_below(&s->rng, SIZE - length);

	switch (rng_below(&s->rng, mapping ? 7 : 5)) {
	case 0:
		checked_pread(&s->file, s->fd, length, offset);
		break;
	case 1:
		write_with(s, pwrite, length, offset);
		break;
	case 2:
		buffered_read(s, length, offset);
		break;
	case 3:
		write_with(s, kernel_pwrite, length, offset);
		break;
	case 4:
		assert_int_equal(posix_fadvise(s->fd, 0, 0, POSIX_FADV_DONTNEED), 0);
		break;
	case 5:
		assert_bytes(mapping + offset, s->file.bytes + offset, length);
		break;
	default:
		memcpy(mapping + offset, sample_change(&s->file, &s->rng, offset, length), length);
	}
}

TEST(a_random_mix_of_paths_agrees_with_one_copy_in_memory)
{
	struct shared s = start();

	/* The library soon gives up on such a file, so each round opens it afresh. */
	for (int round = 0; round < 20; round++) {
		unsigned char *mapping;

		uncache(s.fd);
		close(s.fd);
		s.fd = sample_open(&s.file, O_RDWR);
		mapping = round % 2 ? map_shared(&s) : NULL;
		bypassed_pwrite(&s.file, &s.rng, s.fd, 100, rng_below(&s.rng, SIZE - 100));
		for (int i = 0; i < 25; i++)
			take_random_path(&s, mapping);
		if (mapping)
			must(munmap(mapping, SIZE));
	}
	finish(&s);
}

int main(int argc __attribute__((unused)), char **argv)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_direct_read_sees_a_buffered_write),
		cmocka_unit_test(a_buffered_read_sees_a_direct_write),
		cmocka_unit_test(writeback_does_not_undo_a_direct_write),
		cmocka_unit_test(a_read_sees_a_store_to_a_mapping),
		cmocka_unit_test(a_mapping_sees_a_write),
		cmocka_unit_test(a_direct_read_sees_the_stores_of_a_mapping_that_is_gone),
		cmocka_unit_test(a_random_mix_of_paths_agrees_with_one_copy_in_memory),
	};

	restart_preloaded(argv);
	return run_on_each_file_system(tests);
}
