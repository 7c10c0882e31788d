/* SPDX-License-Identifier: MIT */
/*
 * Calls for a test under the preload library. Each fails if the bytes are wrong,
 * or if any of them did not go through a channel of test_disk.
 */
#ifndef MONETA_TESTS_BYPASSED_H
#define MONETA_TESTS_BYPASSED_H

#include "disk.h"
#include "sample.h"

/* Reads by whichever path the library takes. */
static inline void checked_pread(const struct sample *sample, int fd, size_t length, size_t offset)
{
	unsigned char *bytes = zalloc(length);

	assert_int_equal(pread(fd, bytes, length, offset), length);
	assert_bytes(bytes, sample->bytes + offset, length);
	free(bytes);
}

static inline void bypassed_pread(const struct sample *sample, int fd, size_t length, size_t offset)
{
	assert_counts("stats/bytes_read", length, checked_pread(sample, fd, length, offset));
}

/* Writes new random bytes. */
static inline void bypassed_pwrite(const struct sample *sample, struct rng *rng, int fd,
				   size_t length, size_t offset)
{
	const unsigned char *bytes = sample_change(sample, rng, offset, length);

	assert_counts("stats/bytes_written", length,
		      assert_int_equal(pwrite(fd, bytes, length, offset), length));
}

#endif /* MONETA_TESTS_BYPASSED_H */
