// SPDX-License-Identifier: MIT
/* A malformed command is refused and counted, and leaves the file and the channel as they were. */

#include <sys/mman.h>

#include "support/subject.h"

static char junk[BLOCK];

static struct raw_command good_write(const struct subject *s)
{
	return raw_write(&s->grant, junk, 100, 0);
}

/* Spoils a good write with the given fields. */
#define assert_spoilt(s, error, ...)                  \
	do {                                          \
		struct raw_command c = good_write(s); \
                                                      \
		__VA_ARGS__;                          \
		assert_refused(&(s)->raw, c, error);  \
		subject_read(s, 100, 0);              \
	} while (0)

SUBJECT_TEST(unknown_operations_and_flags_are_invalid, BLOCK)
{
	assert_spoilt(s, EINVAL, c.op = 0);
	for (int op = MONETA_OP_ADVANCE + 1; op < 8; op++)
		assert_spoilt(s, EINVAL, c.op = op);
	assert_spoilt(s, EINVAL, c.flags = 1U << 30);
	assert_spoilt(s, EINVAL, c.flags = 1U << 31);
}

SUBJECT_TEST(lengths_of_zero_and_over_a_mebibyte_are_invalid, BLOCK)
{
	assert_spoilt(s, EINVAL, c.length = 0);
	assert_spoilt(s, EINVAL, c.length = MONETA_MAX_LENGTH + 1);
	assert_spoilt(s, EINVAL, c.length = MONETA_WORD_LENGTH(UINT64_MAX));
}

SUBJECT_TEST(addresses_and_offsets_do_not_wrap, BLOCK)
{
	assert_spoilt(s, EINVAL, c.address = UINT64_MAX - 10);
	assert_spoilt(s, EINVAL, c.offset = UINT64_MAX - 10);
	assert_spoilt(s, ENOKEY, c.address = INT64_MAX);
	assert_spoilt(s, ENOKEY, c.address += 1ULL << 32);
	assert_spoilt(s, ENOKEY, c.address = s->raw.status->device_size);
	assert_spoilt(s, EACCES, c.offset = INT64_MAX);
}

SUBJECT_TEST(the_descriptor_must_be_the_open_file, BLOCK)
{
	int path_only = sample_open(&s->file, O_PATH), ends[2];

	must(pipe(ends));
	assert_spoilt(s, EBADF, c.fd = -1);
	assert_spoilt(s, EBADF, c.fd = 999);
	assert_spoilt(s, EBADF, c.fd = path_only);
	assert_spoilt(s, EACCES, c.fd = s->raw.fd);
	assert_spoilt(s, EACCES, c.fd = ends[1], c.flags = MONETA_F_POSITION);
}

SUBJECT_TEST(a_bad_buffer_is_a_fault, BLOCK)
{
	void *page = mmap(NULL, BLOCK, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	assert_spoilt(s, EFAULT, c.buffer = NULL);
	assert_spoilt(s, EFAULT, c.buffer = (void *)-BLOCK);
	assert_spoilt(s, EFAULT, c.op = MONETA_OP_READ, c.buffer = page);
	assert_spoilt(s, EFAULT, c.flags = MONETA_F_VECTOR, c.buffer = NULL, c.buf_index = 1);
}

SUBJECT_TEST(the_dma_buffer_must_be_mapped_and_hold_the_data, 2 * MONETA_SLICE_SIZE)
{
	assert_spoilt(s, EFAULT, c.flags = MONETA_F_DMA, c.buffer = NULL);
	raw_dma_buffer(&s->raw);
	assert_spoilt(s, EFAULT, c.flags = MONETA_F_DMA, c.buffer = NULL, c.tag = MONETA_TAGS - 1,
		      c.length = MONETA_SLICE_SIZE + 1);
}

SUBJECT_TEST(a_command_has_one_kind_of_buffer, BLOCK)
{
	const struct iovec whole = { junk, sizeof(junk) };

	raw_dma_buffer(&s->raw);
	assert_int_equal(io_uring_register_buffers(&s->raw.ring, &whole, 1), 0);
	assert_spoilt(s, EINVAL, c.flags = MONETA_F_DMA);
	assert_spoilt(s, EINVAL, c.flags = MONETA_F_DMA | MONETA_F_VECTOR, c.buffer = NULL);
	assert_spoilt(s, EINVAL, c.flags = MONETA_F_VECTOR, c.registered = true);
}

SUBJECT_TEST(a_vector_must_hold_the_length, BLOCK)
{
	const struct iovec small = { junk, 99 };

	assert_spoilt(s, EINVAL, c.flags = MONETA_F_VECTOR, c.buffer = &small, c.buf_index = 1);
	assert_spoilt(s, EINVAL, c.flags = MONETA_F_VECTOR, c.buffer = &small, c.buf_index = 0);
	assert_spoilt(s, EINVAL, c.flags = MONETA_F_VECTOR, c.buffer = &small,
		      c.buf_index = IOV_MAX + 1);
}

SUBJECT_TEST(a_map_command_needs_room_and_a_file_of_the_device, BLOCK)
{
	const struct raw_command map = {
		.op = MONETA_OP_MAP,
		.fd = s->grant.fd,
		.buffer = junk,
		.length = sizeof(struct moneta_map) + sizeof(struct moneta_extent),
	};
	int directory = must(open(".", O_RDONLY)), elsewhere = must(memfd_create("elsewhere", 0));

	must(ftruncate(elsewhere, BLOCK));
	assert_spoilt(s, EINVAL, c = map, c.length--);
	assert_spoilt(s, EINVAL, c = map, c.flags = MONETA_F_DMA);
	assert_spoilt(s, EFAULT, c = map, c.buffer = NULL);
	assert_spoilt(s, EXDEV, c = map, c.fd = directory);
	assert_spoilt(s, EXDEV, c = map, c.fd = elsewhere);
}

SUBJECT_TEST(the_status_page_cannot_be_made_writable, BLOCK)
{
	assert_ptr_equal(mmap(NULL, MONETA_STATUS_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED,
			      s->raw.fd, MONETA_MMAP_STATUS),
			 MAP_FAILED);
	assert_int_equal(mprotect((void *)s->raw.status, MONETA_STATUS_SIZE, PROT_WRITE), -1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(unknown_operations_and_flags_are_invalid),
		cmocka_unit_test(lengths_of_zero_and_over_a_mebibyte_are_invalid),
		cmocka_unit_test(addresses_and_offsets_do_not_wrap),
		cmocka_unit_test(the_descriptor_must_be_the_open_file),
		cmocka_unit_test(a_bad_buffer_is_a_fault),
		cmocka_unit_test(the_dma_buffer_must_be_mapped_and_hold_the_data),
		cmocka_unit_test(a_command_has_one_kind_of_buffer),
		cmocka_unit_test(a_vector_must_hold_the_length),
		cmocka_unit_test(a_map_command_needs_room_and_a_file_of_the_device),
		cmocka_unit_test(the_status_page_cannot_be_made_writable),
	};

	return run_on_each_file_system(tests);
}
