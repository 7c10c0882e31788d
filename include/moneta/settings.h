/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A device's settings. Each may change at any time. The tool knows them too, so
 * that it can refuse a request before it has done a part of it.
 */
#ifndef MONETA_SETTINGS_H
#define MONETA_SETTINGS_H

#include <moneta/copy.h>
#include <moneta/table.h>

#define MONETA_MAX_OFFSET (~0ULL >> 1)

/* Of every device: name, default and largest value. docs/cli.md describes them. */
#define MONETA_SETTINGS(X)                                     \
	X(merge, 1, 1)                                         \
	X(command_delay_ns, 0, 1000 * 1000 * 1000)             \
	X(fault_length, 0, MONETA_MAX_OFFSET)                  \
	X(fault_start, 0, MONETA_MAX_OFFSET)                   \
	X(fault_reads, 1, 1)                                   \
	X(fault_writes, 1, 1)                                  \
	X(sit_out_ms, 60 * 1000, 3600 * 1000)                  \
	X(user_channels, MONETA_CHANNELS / 2, MONETA_CHANNELS) \
	X(user_buffers, 64, MONETA_CHANNELS)                   \
	X(user_records, MONETA_TABLE_ENTRIES / 4 * 3, MONETA_TABLE_ENTRIES + 1)

/*
 * Of a device in memory: name, default, least and largest value. A size of zero
 * stands for never. docs/copy.md describes them.
 */
#define MONETA_COPY_SETTINGS(X)                                      \
	X(copy, MONETA_COPY_AUTO, MONETA_COPY_CPU, MONETA_COPY_AUTO) \
	X(copy_read_local_size, 0, 0, 1 << 30)                       \
	X(copy_read_remote_size, 0, 0, 1 << 30)                      \
	X(copy_write_local_size, 0, 0, 1 << 30)                      \
	X(copy_write_remote_size, 0, 0, 1 << 30)                     \
	X(copy_limit, 4, 1, MONETA_COPY_LANES)                       \
	X(copy_ddio, 1, 0, 1)                                        \
	X(copy_batch, 1, 0, 1)                                       \
	X(copy_split, 1, 0, 1)                                       \
	X(copy_timeout_ms, 500, 1, 60 * 1000)

#endif /* MONETA_SETTINGS_H */
