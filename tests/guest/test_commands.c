// SPDX-License-Identifier: MIT
/* Well-formed raw commands from an unprivileged process move just the bytes that they name. */

#include "support/subject.h"

#define ODD_SIZE (64 * KIB + 123)

SUBJECT_TEST(a_grant_is_the_extent_that_fiemap_reports, ODD_SIZE)
{
	assert_int_equal(s->grant.extent.offset, 0);
	assert_int_equal(s->grant.extent.address, physical_address(s->grant.fd, 0));
	assert_int_equal(s->raw.status->abi_version, MONETA_ABI_VERSION);
}

SUBJECT_TEST(any_offset_and_length_can_be_read_and_written, ODD_SIZE)
{
	uint64_t commands = counter("stats/commands");
	uint64_t read = counter("stats/bytes_read"), written = counter("stats/bytes_written");

	for (int i = 0; i < 300; i++) {
		size_t length = rng_between(&s->rng, 1, i % 3 ? 3 * BLOCK : 16);
		size_t offset = rng_between(&s->rng, 0, ODD_SIZE - length);

		if (i % 2) {
			subject_read(s, length, offset);
			read += length;
		} else {
			subject_write(s, length, offset);
			written += length;
		}
	}
	assert_int_equal(counter("stats/commands"), commands + 300);
	assert_int_equal(counter("stats/bytes_read"), read);
	assert_int_equal(counter("stats/bytes_written"), written);
}

SUBJECT_TEST(one_command_moves_a_mebibyte, MIB + BLOCK)
{
	subject_write(s, MONETA_MAX_LENGTH, 7);
	subject_read(s, MONETA_MAX_LENGTH, 1001);
}

SUBJECT_TEST(every_completion_mode_completes, BLOCK)
{
	for (enum moneta_mode mode = MONETA_MODE_AUTO; mode <= MONETA_MODE_SLEEP; mode++) {
		char bytes[100] = "";
		struct raw_command command = raw_read(&s->grant, bytes, sizeof(bytes), mode);

		command.mode = mode;
		assert_int_equal(raw_run(&s->raw, command), sizeof(bytes));
		assert_bytes(bytes, s->file.bytes + mode, sizeof(bytes));
	}
}

static struct raw_command in_dma_buffer(struct raw_command command, unsigned int tag)
{
	command.flags |= MONETA_F_DMA;
	command.tag = tag;
	return command;
}

SUBJECT_TEST(each_of_64_tags_gets_its_own_slice_and_result, ODD_SIZE)
{
	const unsigned char *dma = raw_dma_buffer(&s->raw);
	const unsigned int bad_tag = rng_below(&s->rng, MONETA_TAGS);
	uint64_t seen = 0;

	for (unsigned int tag = 0; tag < MONETA_TAGS; tag++) {
		size_t offset = tag == bad_tag ? ODD_SIZE - 1 : tag * 7;

		raw_queue(&s->raw,
			  in_dma_buffer(raw_read(&s->grant, NULL, 500 + tag, offset), tag));
	}
	assert_int_equal(io_uring_submit(&s->raw.ring), MONETA_TAGS);

	for (int i = 0; i < MONETA_TAGS; i++) {
		struct io_uring_cqe *cqe;
		size_t tag, length;

		require(!io_uring_wait_cqe(&s->raw.ring, &cqe), "no completion");
		tag = cqe->user_data;
		length = tag == bad_tag ? 0 : 500 + tag;
		assert_int_equal(cqe->res, tag == bad_tag ? -EACCES : (int)length);
		assert_bytes(dma + tag * MONETA_SLICE_SIZE, s->file.bytes + tag * 7, length);
		assert_int_equal(dma[tag * MONETA_SLICE_SIZE + length], 0);
		seen |= 1ULL << tag;
		io_uring_cqe_seen(&s->raw.ring, cqe);
	}
	assert_int_equal(seen, UINT64_MAX);
}

SUBJECT_TEST(a_write_from_the_dma_buffer_may_span_slices, ODD_SIZE)
{
	const size_t length = 2 * MONETA_SLICE_SIZE + 5;
	struct raw_command command = in_dma_buffer(raw_write(&s->grant, NULL, length, 33), 9);

	memcpy(raw_dma_buffer(&s->raw) + 9 * MONETA_SLICE_SIZE,
	       sample_change(&s->file, &s->rng, 33, length), length);
	assert_int_equal(raw_run(&s->raw, command), length);
}

SUBJECT_TEST(a_registered_buffer_is_read_and_written, ODD_SIZE)
{
	static unsigned char memory[2][3 * BLOCK];
	const struct iovec buffers[] = { { memory[0], 3 * BLOCK }, { memory[1], 3 * BLOCK } };
	const size_t length = 2 * BLOCK + 1;
	struct raw_command command = raw_write(&s->grant, memory[0] + 11, length, 777);

	assert_int_equal(io_uring_register_buffers(&s->raw.ring, buffers, 2), 0);
	memcpy(memory[0] + 11, sample_change(&s->file, &s->rng, 777, length), length);
	command.registered = true;
	assert_int_equal(raw_run(&s->raw, command), length);

	command = raw_read(&s->grant, memory[1] + 5, length, 700);
	command.registered = true;
	command.buf_index = 1;
	assert_int_equal(raw_run(&s->raw, command), length);
	assert_bytes(memory[1] + 5, s->file.bytes + 700, length);

	command.buffer = memory[1] + BLOCK;
	assert_refused(&s->raw, command, EFAULT);
}

/* Cuts @memory into @count segments of 100 bytes, and lists them backwards. */
static struct raw_command as_vector(struct raw_command command, struct iovec *vector,
				    unsigned char *memory, size_t count)
{
	for (size_t i = 0; i < count; i++)
		vector[i] = (struct iovec){ memory + (count - 1 - i) * 100, 100 };
	command.flags |= MONETA_F_VECTOR;
	command.buffer = vector;
	command.buf_index = count;
	return command;
}

static void check_vector(struct subject *s, size_t count)
{
	const size_t length = count * 100 - 1;
	unsigned char memory[count * 100];
	struct raw_command command;
	struct iovec vector[count];

	command = as_vector(raw_write(&s->grant, NULL, count * 100, 4000), vector, memory, count);
	for (size_t i = 0; i < count; i++)
		memcpy(vector[i].iov_base, sample_change(&s->file, &s->rng, 4000 + i * 100, 100),
		       100);
	assert_int_equal(raw_run(&s->raw, command), count * 100);

	memset(memory, 0, sizeof(memory));
	command = as_vector(raw_read(&s->grant, NULL, length, 3990), vector, memory, count);
	assert_int_equal(raw_run(&s->raw, command), length);
	for (size_t i = 0; i < count; i++)
		assert_bytes(vector[i].iov_base, s->file.bytes + 3990 + i * 100,
			     MIN(100, length - i * 100));
	/* The last byte of the last segment is beyond the command's length. */
	assert_int_equal(memory[99], 0);
}

SUBJECT_TEST(short_and_long_vectors_are_gathered_and_scattered, ODD_SIZE)
{
	check_vector(s, 3);
	check_vector(s, 40);
}

SUBJECT_TEST(a_positioned_command_checks_and_moves_the_position, BLOCK)
{
	char bytes[100];
	struct raw_command command = raw_read(&s->grant, bytes, sizeof(bytes), 50);

	command.flags = MONETA_F_POSITION;
	assert_refused(&s->raw, command, ESPIPE);
	assert_int_equal(kernel_position(s->grant.fd), 0);

	must(lseek(s->grant.fd, 50, SEEK_SET));
	assert_int_equal(raw_run(&s->raw, command), sizeof(bytes));
	assert_bytes(bytes, s->file.bytes + 50, sizeof(bytes));
	assert_int_equal(kernel_position(s->grant.fd), 150);
}

SUBJECT_TEST(the_position_advances_only_from_where_it_is_and_within_the_file, BLOCK)
{
	struct raw_command command = { .op = MONETA_OP_ADVANCE, .fd = s->grant.fd, .address = 10 };

	assert_int_equal(raw_run(&s->raw, command), 0);
	assert_refused(&s->raw, command, ESPIPE);
	command.offset = 10;
	command.address = BLOCK + 1;
	assert_refused(&s->raw, command, ERANGE);
	assert_int_equal(kernel_position(s->grant.fd), 10);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_grant_is_the_extent_that_fiemap_reports),
		cmocka_unit_test(any_offset_and_length_can_be_read_and_written),
		cmocka_unit_test(one_command_moves_a_mebibyte),
		cmocka_unit_test(every_completion_mode_completes),
		cmocka_unit_test(each_of_64_tags_gets_its_own_slice_and_result),
		cmocka_unit_test(a_write_from_the_dma_buffer_may_span_slices),
		cmocka_unit_test(a_registered_buffer_is_read_and_written),
		cmocka_unit_test(short_and_long_vectors_are_gathered_and_scattered),
		cmocka_unit_test(a_positioned_command_checks_and_moves_the_position),
		cmocka_unit_test(the_position_advances_only_from_where_it_is_and_within_the_file),
	};

	return run_on_each_file_system(tests);
}
