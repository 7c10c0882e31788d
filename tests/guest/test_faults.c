// SPDX-License-Identifier: MIT
/* A failing range of the medium gives EIO on both paths, and nowhere else. */

#include "support/pressure.h"

/* The second block of three. */
#define BAD BLOCK

static struct client open_with_a_fault(struct sample *file, int flags, bool reads, bool writes)
{
	struct rng rng = rng_start();
	struct client client;

	*file = sample_create(&rng, "file", 3 * BLOCK);
	client = client_open(file, O_RDWR | flags);
	set_number("fault_reads", reads);
	set_number("fault_writes", writes);
	set_number("fault_start", physical_address(client.fd, BAD));
	set_number("fault_length", BLOCK);
	return client;
}

static void mend_and_close(const struct client *client)
{
	set_number("fault_length", 0);
	assert_counts("stats/bytes_read", client->sample->size, client_read_all(client));
	client_close(client);
}

/* A write that must fail has other bytes than the file. */
static void assert_both_paths(const struct client *client, bool write, off_t offset, bool fails)
{
	_Alignas(BLOCK) unsigned char bytes[BLOCK] = { 0 };
	const char *moved = write ? "stats/bytes_written" : "stats/bytes_read";
	ssize_t expected = fails ? -EIO : (ssize_t)BLOCK, result;

	if (write && !fails)
		memcpy(bytes, client->sample->bytes + offset, BLOCK);
	assert_counts(fails ? "refusals/io" : moved, fails ? 1 : BLOCK,
		      result = write ? moneta_pwrite(client->file, bytes, BLOCK, offset) :
				       moneta_pread(client->file, bytes, BLOCK, offset));
	assert_int_equal(result, expected);

	result = write ? pwrite(client->fd, bytes, BLOCK, offset) :
			 pread(client->fd, bytes, BLOCK, offset);
	assert_int_equal(result < 0 ? -errno : result, expected);
}

static void check_direct(bool reads, bool writes)
{
	struct sample file;
	struct client client = open_with_a_fault(&file, O_DIRECT, reads, writes);

	for (size_t offset = 0; offset < file.size; offset += BLOCK) {
		assert_both_paths(&client, false, offset, reads && offset == BAD);
		assert_both_paths(&client, true, offset, writes && offset == BAD);
	}
	mend_and_close(&client);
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
	struct client client = open_with_a_fault(&file, 0, true, true);
	char bytes[2];

	assert_int_equal(moneta_pread(client.file, bytes, 2, BAD - 2), 2);
	assert_int_equal(moneta_pread(client.file, bytes, 2, BAD - 1), -EIO);
	assert_int_equal(moneta_pread(client.file, bytes, 2, BAD + BLOCK - 1), -EIO);
	assert_int_equal(moneta_pread(client.file, bytes, 2, BAD + BLOCK), 2);
	mend_and_close(&client);
}

TEST(the_page_cache_reports_it_too)
{
	struct sample file;
	struct client client = open_with_a_fault(&file, 0, true, true);
	char byte;

	assert_true(pread(client.fd, &byte, 1, BAD) < 0 && errno == EIO);
	assert_int_equal(pwrite(client.fd, file.bytes + BAD, BLOCK, BAD), BLOCK);
	assert_true(fsync(client.fd) < 0 && errno == EIO);
	set_number("fault_length", 0);
	client_close(&client);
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
