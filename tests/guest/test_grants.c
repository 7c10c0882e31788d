// SPDX-License-Identifier: MIT
/* When records enter a channel's tree and leave it: on open, on growth, on a miss, on revocation. */

#include <sys/stat.h>

#include "support/subject.h"

/* Reads the channel's notice of the extent that holds @offset of the file. */
static bool find_notice(const struct raw *raw, int fd, uint64_t offset, struct raw_grant *grant)
{
	uint64_t posted = __atomic_load_n(&raw->status->notices_posted, __ATOMIC_ACQUIRE);
	struct stat status;

	must(fstat(fd, &status));
	assert_true(posted <= MONETA_NOTICES);
	while (posted--) {
		const struct moneta_notice *notice = &raw->status->notices[posted];

		*grant = (struct raw_grant){ fd, notice->cookie, notice->extent };
		if (notice->inode == status.st_ino && notice->device == status.st_dev &&
		    offset - notice->extent.offset < notice->extent.length)
			return true;
	}
	return false;
}

static void read_unasked(struct raw *raw, int fd, const void *expected, uint64_t offset)
{
	unsigned char bytes[BLOCK];
	struct raw_grant grant;

	wait_until(find_notice(raw, fd, offset, &grant));
	assert_int_equal(raw_run(raw, raw_read(&grant, bytes, BLOCK, offset)), BLOCK);
	assert_bytes(bytes, expected, BLOCK);
}

SUBJECT_TEST(opening_a_file_grants_its_first_extents, BLOCK)
{
	struct sample file = sample_create_fragmented(&s->rng, "file", 3, BLOCK);
	uint64_t soft_misses = counter("stats/soft_misses");
	int fd;

	assert_counts("stats/granted_on_open", 3, fd = sample_open(&file, O_RDONLY));
	for (size_t offset = 0; offset < file.size; offset += BLOCK)
		read_unasked(&s->raw, fd, file.bytes + offset, offset);
	assert_int_equal(counter("stats/soft_misses"), soft_misses);
}

TEST(a_process_without_a_channel_is_granted_nothing)
{
	struct rng rng = rng_start();
	struct sample file = sample_create(&rng, "file", BLOCK);

	assert_counts("stats/granted_on_open", 0, close(sample_open(&file, O_RDWR)));
}

/* The file is cut down to one block, and grows back to this many. */
#define GROWN_BLOCKS 3

static void check_growth(struct subject *s, int flags)
{
	int fd = sample_open(&s->file, O_WRONLY | O_APPEND | flags);
	uint64_t soft_misses, granted;

	must(ftruncate(fd, BLOCK));
	s->grant = raw_map(&s->raw, s->grant.fd, 0);
	soft_misses = counter("stats/soft_misses");
	granted = counter("stats/granted_on_extend");

	for (size_t offset = BLOCK; offset < s->file.size; offset += BLOCK) {
		assert_int_equal(write(fd, sample_change(&s->file, &s->rng, offset, BLOCK), BLOCK),
				 BLOCK);
		if (!(flags & O_DIRECT))
			must(fdatasync(fd));
		read_unasked(&s->raw, s->grant.fd, s->file.bytes + offset, offset);
	}
	wait_until(counter("stats/granted_on_extend") >= granted + GROWN_BLOCKS - 1);
	assert_int_equal(counter("stats/soft_misses"), soft_misses);
}

SUBJECT_TEST(a_direct_append_is_granted_unasked, GROWN_BLOCKS *BLOCK)
{
	check_growth(s, O_DIRECT);
}

SUBJECT_TEST(a_synced_append_is_granted_unasked, GROWN_BLOCKS *BLOCK)
{
	check_growth(s, 0);
}

SUBJECT_TEST(a_miss_grants_the_extent_that_was_asked_for, BLOCK)
{
	struct sample file = sample_create_fragmented(&s->rng, "file", 24, 2 * BLOCK);
	struct moneta_extent extents[24];
	int fd = sample_open(&file, O_RDONLY);
	struct raw_grant grant = raw_map(&s->raw, fd, 0);
	char bytes[100];

	assert_int_equal(physical_extents(fd, extents, ARRAY_SIZE(extents)), ARRAY_SIZE(extents));
	for (size_t i = 23; i > 16; i -= 2) {
		uint64_t offset = extents[i].offset + BLOCK;

		grant.extent = extents[i];
		assert_refused(&s->raw, raw_read(&grant, bytes, sizeof(bytes), offset), ENOKEY);
		assert_counts("stats/soft_misses", 1, grant = raw_map(&s->raw, fd, offset));
		assert_int_equal(grant.extent.address + (offset - grant.extent.offset),
				 extents[i].address + BLOCK);
		assert_int_equal(raw_run(&s->raw, raw_read(&grant, bytes, sizeof(bytes), offset)),
				 sizeof(bytes));
		assert_bytes(bytes, file.bytes + offset, sizeof(bytes));
	}
}

SUBJECT_TEST(each_channel_needs_a_grant_of_its_own, BLOCK)
{
	struct raw other;
	char byte;

	raw_open(&other, &test_disk);
	assert_refused(&other, raw_read(&s->grant, &byte, 1, 0), ENOKEY);
	raw_map(&other, s->grant.fd, 0);
	assert_int_equal(raw_run(&other, raw_read(&s->grant, &byte, 1, 0)), 1);
	raw_close(&other);
}

SUBJECT_TEST(a_revocation_reaches_every_channel_and_no_other_file, BLOCK)
{
	struct sample doomed = sample_create(&s->rng, "doomed", BLOCK);
	int fd = sample_open(&doomed, O_RDWR);
	struct raw_grant grant = raw_map(&s->raw, fd, 0);
	uint64_t collected;
	struct raw other;
	char byte;

	raw_open(&other, &test_disk);
	raw_map(&other, fd, 0);
	wait_until(counter("stats/records") == 3);
	collected = counter("stats/collected");

	assert_counts("stats/revocations", 1, must(ftruncate(fd, 0)));
	wait_until(counter("stats/records") == 1);
	assert_int_equal(counter("stats/collected"), collected + 2);
	assert_refused(&s->raw, raw_read(&grant, &byte, 1, 0), ENOKEY);
	assert_refused(&other, raw_read(&grant, &byte, 1, 0), ENOKEY);
	subject_read(s, BLOCK, 0);
	raw_close(&other);
}

SUBJECT_TEST(a_new_channel_inherits_nothing_from_a_closed_one, BLOCK)
{
	const unsigned int number = s->raw.status->channel;
	char byte;

	raw_close(&s->raw);
	wait_until(!counter("stats/channels"));
	assert_int_equal(counter("stats/records"), 0);

	raw_open(&s->raw, &test_disk);
	assert_true(s->raw.status->channel <= number);
	assert_refused(&s->raw, raw_read(&s->grant, &byte, 1, 0), ENOKEY);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(opening_a_file_grants_its_first_extents),
		cmocka_unit_test(a_process_without_a_channel_is_granted_nothing),
		cmocka_unit_test(a_direct_append_is_granted_unasked),
		cmocka_unit_test(a_synced_append_is_granted_unasked),
		cmocka_unit_test(a_miss_grants_the_extent_that_was_asked_for),
		cmocka_unit_test(each_channel_needs_a_grant_of_its_own),
		cmocka_unit_test(a_revocation_reaches_every_channel_and_no_other_file),
		cmocka_unit_test(a_new_channel_inherits_nothing_from_a_closed_one),
	};

	return run_on_each_file_system(tests);
}
