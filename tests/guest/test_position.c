// SPDX-License-Identifier: MIT
/* Bypassed read() and write() use the kernel's file position, with all who share it. */

#include "support/bypassed.h"
#include "support/spawn.h"

struct stream {
	struct rng rng;
	struct sample file;
	int fd;
};

/* In several extents, so that some calls take more than one command. */
static struct stream start(void)
{
	struct stream s = { .rng = rng_start() };

	s.file = sample_create_fragmented(&s.rng, "file", 16, BLOCK);
	s.fd = sample_open(&s.file, O_RDWR);
	return s;
}

static void finish(const struct stream *s)
{
	sample_verify(&s->file);
	close(s->fd);
}

/* Asks for @wanted bytes, and must get those at @position, up to the end of the file. */
static void read_at(const struct stream *s, int fd, size_t wanted, size_t position)
{
	size_t length = MIN(wanted, s->file.size - position);
	unsigned char bytes[wanted];

	assert_counts("stats/bytes_read", length,
		      assert_int_equal(read(fd, bytes, wanted), length));
	assert_bytes(bytes, s->file.bytes + position, length);
	assert_int_equal(kernel_position(fd), position + length);
}

static void write_at(struct stream *s, int fd, size_t length, size_t position)
{
	const unsigned char *bytes = sample_change(&s->file, &s->rng, position, length);

	assert_counts("stats/bytes_written", length,
		      assert_int_equal(write(fd, bytes, length), length));
	assert_int_equal(kernel_position(fd), position + length);
}

TEST(read_write_and_lseek_move_the_position)
{
	struct stream s = start();

	read_at(&s, s.fd, 100, 0);
	write_at(&s, s.fd, 2 * BLOCK, 100);
	assert_int_equal(lseek(s.fd, -BLOCK, SEEK_CUR), BLOCK + 100);
	read_at(&s, s.fd, 3 * BLOCK, BLOCK + 100);
	assert_int_equal(lseek(s.fd, -10, SEEK_END), s.file.size - 10);
	read_at(&s, s.fd, 100, s.file.size - 10);
	read_at(&s, s.fd, 100, s.file.size);
	finish(&s);
}

TEST(pread_and_pwrite_leave_the_position)
{
	struct stream s = start();

	read_at(&s, s.fd, 10, 0);
	bypassed_pwrite(&s.file, &s.rng, s.fd, 2 * BLOCK, 500);
	bypassed_pread(&s.file, s.fd, 10, 10);
	read_at(&s, s.fd, 10, 10);
	finish(&s);
}

TEST(a_seek_that_the_library_never_saw_is_honoured)
{
	struct stream s = start();

	read_at(&s, s.fd, 10, 0);
	must(syscall(SYS_lseek, s.fd, 5 * BLOCK, SEEK_SET));
	write_at(&s, s.fd, 10, 5 * BLOCK);
	finish(&s);
}

TEST(a_duplicate_shares_the_position_and_a_second_open_does_not)
{
	struct stream s = start();
	int duplicate = must(dup(s.fd)), separate = sample_open(&s.file, O_RDONLY);

	for (size_t i = 0; i < 5; i++) {
		read_at(&s, s.fd, 1000, i * 4000);
		write_at(&s, duplicate, 3000, i * 4000 + 1000);
		read_at(&s, separate, 7, i * 7);
	}
	close(duplicate);
	close(separate);
	finish(&s);
}

TEST(a_dup2_that_the_library_never_saw_is_honoured)
{
	struct stream s = start(), other = s;

	other.file = sample_create(&s.rng, "other", BLOCK);
	other.fd = sample_open(&other.file, O_RDWR);
	read_at(&s, s.fd, 10, 0);
	must(syscall(SYS_dup2, other.fd, s.fd));
	assert_int_equal(write(s.fd, sample_change(&other.file, &s.rng, 0, 10), 10), 10);
	assert_int_equal(kernel_position(other.fd), 10);
	finish(&s);
	finish(&other);
}

static void go_on_in_child(void *argument)
{
	struct stream *s = argument;

	read_at(s, s->fd, 100, 100);
	write_at(s, s->fd, BLOCK, 200);
}

TEST(a_child_shares_the_position)
{
	struct stream s = start();

	read_at(&s, s.fd, 100, 0);
	spawn_wait(spawn(go_on_in_child, &s));
	read_at(&s, s.fd, 100, BLOCK + 200);
	finish(&s);
}

#define WRITERS 3
#define RECORDS 200
/* Some records straddle two extents. */
#define RECORD_SIZE 100UL

struct writer {
	int fd;
	unsigned char mark;
};

static void write_records(void *argument)
{
	const struct writer *writer = argument;
	unsigned char record[RECORD_SIZE];

	memset(record, writer->mark, sizeof(record));
	for (int i = 0; i < RECORDS; i++)
		assert_int_equal(write(writer->fd, record, sizeof(record)), sizeof(record));
}

TEST(processes_that_write_at_once_each_get_ranges_of_their_own)
{
	static unsigned char records[WRITERS * RECORDS][RECORD_SIZE];
	uint64_t written = counter("stats/bytes_written");
	unsigned int found[WRITERS] = { 0 };
	struct stream s = start();
	pid_t writers[WRITERS];

	for (int i = 0; i < WRITERS; i++)
		writers[i] = spawn(write_records, &(struct writer){ s.fd, i });
	for (int i = 0; i < WRITERS; i++)
		spawn_wait(writers[i]);
	/* One who keeps losing the race for the position turns to the kernel. */
	assert_true(counter("stats/bytes_written") > written);

	assert_int_equal(kernel_position(s.fd), sizeof(records));
	assert_int_equal(kernel_pread(s.fd, records, sizeof(records), 0), sizeof(records));
	for (size_t i = 0; i < ARRAY_SIZE(records); i++) {
		require(records[i][0] < WRITERS, "record %zu was not written", i);
		assert_bytes(records[i], records[i] + 1, RECORD_SIZE - 1);
		found[records[i][0]]++;
	}
	for (int i = 0; i < WRITERS; i++)
		assert_int_equal(found[i], RECORDS);
	close(s.fd);
}

int main(int argc __attribute__((unused)), char **argv)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(read_write_and_lseek_move_the_position),
		cmocka_unit_test(pread_and_pwrite_leave_the_position),
		cmocka_unit_test(a_seek_that_the_library_never_saw_is_honoured),
		cmocka_unit_test(a_duplicate_shares_the_position_and_a_second_open_does_not),
		cmocka_unit_test(a_dup2_that_the_library_never_saw_is_honoured),
		cmocka_unit_test(a_child_shares_the_position),
		cmocka_unit_test(processes_that_write_at_once_each_get_ranges_of_their_own),
	};

	restart_preloaded(argv);
	return run_on_each_file_system(tests);
}
