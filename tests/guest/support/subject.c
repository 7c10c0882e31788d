// SPDX-License-Identifier: MIT

#include "subject.h"

#include "spawn.h"

struct subject_call {
	size_t file_size;
	void (*function)(struct subject *);
};

static void call_with_subject(void *argument)
{
	const struct subject_call *call = argument;
	struct subject s = { .rng = rng_start() };
	int fd;

	s.file = sample_create(&s.rng, "subject", call->file_size);
	fd = sample_open(&s.file, O_RDWR);
	assert_int_equal(physical_extents(fd, NULL, 0), 1);
	raw_open(&s.raw, &test_disk);
	s.grant = raw_map(&s.raw, fd, 0);
	assert_int_equal(s.grant.extent.length, s.file.size);

	call->function(&s);

	sample_verify(&s.file);
	raw_close(&s.raw);
}

void subject_run(size_t file_size, void (*function)(struct subject *))
{
	run_as_user(TEST_USER, call_with_subject, &(struct subject_call){ file_size, function });
}

void subject_read(struct subject *s, size_t length, size_t offset)
{
	/* With a guard byte on each side. */
	unsigned char *bytes = zalloc(length + 2);

	assert_int_equal(raw_run(&s->raw, raw_read(&s->grant, bytes + 1, length, offset)), length);
	assert_bytes(bytes + 1, s->file.bytes + offset, length);
	assert_false(bytes[0] || bytes[length + 1]);
	free(bytes);
}

void subject_write(struct subject *s, size_t length, size_t offset)
{
	const unsigned char *bytes = sample_change(&s->file, &s->rng, offset, length);

	assert_int_equal(raw_run(&s->raw, raw_write(&s->grant, bytes, length, offset)), length);
}
