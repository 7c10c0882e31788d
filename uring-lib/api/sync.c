// SPDX-License-Identifier: MIT
/* The synchronous calls. */

#include "sync.h"

#include <moneta.h>

#include "bypass.h"

ssize_t sync_by_kernel(struct moneta_file *file, bool write, const void *buffer, size_t length,
		       int64_t offset)
{
	ssize_t result;

	if (offset == AT_POSITION)
		result = sys(write ? SYS_write : SYS_read, file->fd, buffer, length);
	else
		result = sys(write ? SYS_pwrite64 : SYS_pread64, file->fd, buffer, length, offset);
	if (result > 0)
		file_note_kernel_io(file, write, offset, result);
	return result;
}

static noinline ssize_t finish(struct moneta_file *file, bool write, const void *buffer,
			       size_t length, int64_t offset, int failure)
{
	struct outcome outcome = bypass_buffer(file, write, buffer, length, offset, failure);

	if (outcome.refusal)
		file_count_fallback(file, outcome.refusal);
	return outcome.done ? outcome.result : sync_by_kernel(file, write, buffer, length, offset);
}

static hot_inline ssize_t call(struct moneta_file *file, bool write, const void *buffer,
			       size_t length, int64_t offset)
{
	int ret = bypass_hit(file, write, buffer, length, offset);

	return likely(ret > 0) ? ret : finish(file, write, buffer, length, offset, ret);
}

ssize_t moneta_read(struct moneta_file *file, void *buffer, size_t length)
{
	return call(file, false, buffer, length, AT_POSITION);
}

ssize_t moneta_write(struct moneta_file *file, const void *buffer, size_t length)
{
	return call(file, true, buffer, length, AT_POSITION);
}

ssize_t moneta_pread(struct moneta_file *file, void *buffer, size_t length, int64_t offset)
{
	return offset < 0 ? -EINVAL : call(file, false, buffer, length, offset);
}

ssize_t moneta_pwrite(struct moneta_file *file, const void *buffer, size_t length, int64_t offset)
{
	return offset < 0 ? -EINVAL : call(file, true, buffer, length, offset);
}
