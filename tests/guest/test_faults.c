// SPDX-License-Identifier: MIT
/* A failing range of the medium gives EIO on both paths, and nowhere else. */

#include "support/pressure.h"

/* The second block of three. */
#define BAD BLOCK

static struct handles open_with_a_fault(struct sample *file, int flags, bool reads, bool writes)
{
	struct rng rng = rng_start();
	struct handles handles;

	*file = sample_create(&rng, "file", 3 * BLOCK);
	handles = handles_open(file, O_RDWR | flags);
	set_number("fault_reads", reads);
	set_number("fault_writes", writes);
	set_number("fault_start", physical_address(handles.fd, BAD));
	set_number("fault_length", BLOCK);
	return handles;
}

static void mend_and_close(const struct handles *handles)
{
	set_number("fault_length", 0);
	assert_counts("stats/bytes_read", handles->sample->size, handles_read_all(handles));
	handles_close(handles);
}

/* A write that must fail has other bytes than the file. */
static void assert_both_paths(const struct handles *handles, bool write, off_t offset, bool fails)
{
	_Alignas(BLOCK) unsigned char bytes[BLOCK] = { 0 };
	const char *moved = write ? "stats/bytes_written" : "stats/bytes_read";
	ssize_t expected = fails ? -EIO : (ssize_t)BLOCK, result;

	if (write && !fails)
		memcpy(bytes, handles->sample->bytes + offset, BLOCK);
	assert_counts(fails ? "refusals/io" : moved, fails ? 1 : BLOCK,
		      result = write ? moneta_pwrite(handles->file, bytes, BLOCK, offset) :
				       moneta_pread(handles->file, bytes, BLOCK, offset));
	assert_int_equal(result, expected);

	result = write ? pwrite(handles->fd, bytes, BLOCK, offset) :
			 pread(handles->fd, bytes, BLOCK, offset);
	assert_int_equal(result < 0 ? -errno : result, expected);
}

static void check_direct(bool reads, bool writes)
{
	struct sample file;
	struct handles handles = open_with_a_fault(&file, O_DIRECT, reads, writes);

	for (size_t offset = 0; offset < file.size; offset += BLOCK) {
		assert_both_paths(&handles, false, offset, reads && offset == BAD);
		assert_both_paths(&handles, true, offset, writes && offset == BAD);
	}
	mend_and_close(&handles);
}

TEST(reads_fail_in_just_the_range)
{
	check_direct(true, false);
}

TEST(writes_fail_in_just_the_range_and_change_nothing)
{
	check_direct(false, true);
}

TEST(one_byte_in_the_range_is_enough)
{
	struct sample file;
	struct handles handles = open_with_a_fault(&file, 0, true, true);
	char bytes[2];

	assert_int_equal(moneta_pread(handles.file, bytes, 2, BAD - 2), 2);
	assert_int_equal(moneta_pread(handles.file, bytes, 2, BAD - 1), -EIO);
	assert_int_equal(moneta_pread(handles.file, bytes, 2, BAD + BLOCK - 1), -EIO);
	assert_int_equal(moneta_pread(handles.file, bytes, 2, BAD + BLOCK), 2);
	mend_and_close(&handles);
}

TEST(the_page_cache_reports_it_too)
{
	struct sample file;
	struct handles handles = open_with_a_fault(&file, 0, true, true);
	char byte;

	assert_true(pread(handles.fd, &byte, 1, BAD) < 0 && errno == EIO);
	assert_int_equal(pwrite(handles.fd, file.bytes + BAD, BLOCK, BAD), BLOCK);
	assert_true(fsync(handles.fd) < 0 && errno == EIO);
	set_number("fault_length", 0);
	handles_close(&handles);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(reads_fail_in_just_the_range),
		cmocka_unit_test(writes_fail_in_just_the_range_and_change_nothing),
		cmocka_unit_test(one_byte_in_the_range_is_enough),
		cmocka_unit_test(the_page_cache_reports_it_too),
	};

	return run_on_each_file_system(tests);
}
