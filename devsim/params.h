/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The keys of a profile. Whatever reads, shows or changes one goes through this table. */
#ifndef MONETA_DEVSIM_PARAMS_H
#define MONETA_DEVSIM_PARAMS_H

#include "port.h"

enum devsim_unit {
	DEVSIM_TIME,   /* picoseconds */
	DEVSIM_SIZE,   /* bytes */
	DEVSIM_RATE,   /* bytes a second */
	DEVSIM_ENERGY, /* femtojoules, for one bit */
	DEVSIM_POWER,  /* microwatts */
	DEVSIM_NUMBER, /* a plain count */
	DEVSIM_CHOICE, /* an index into the key's choices */
};

enum devsim_scheduler {
	DEVSIM_FIFO,
	DEVSIM_TWO_QUEUES,
	DEVSIM_ROUND_ROBIN
};

#define DEVSIM_LIVE  1	/* may change on a live device */
#define DEVSIM_HOST  2	/* a cost of the host's software, which only the simulator charges */
#define DEVSIM_POW2  4	/* must be a power of two */
#define DEVSIM_FLASH 8	/* only for flash, which a profile describes if it has flash_channels */
#define DEVSIM_BOTH  16 /* for flash and for the array, to which all other keys belong */

#define DEVSIM_MAX_CONTROLLERS 8
#define DEVSIM_MAX_TAGS	       64
#define DEVSIM_MAX_SLOTS       8
#define DEVSIM_MAX_CHANNELS    64
#define DEVSIM_MAX_CPUS	       1024

#define DEVSIM_NS  1000ULL
#define DEVSIM_US  1000000ULL
#define DEVSIM_MS  1000000000ULL
#define DEVSIM_KIB 1024ULL
#define DEVSIM_MIB (1ULL << 20)
#define DEVSIM_MB  1000000ULL
#define DEVSIM_TB  1000000000000ULL
#define DEVSIM_NJ  1000000ULL
#define DEVSIM_KW  1000000000ULL

/* X(key, unit, minimum, maximum, flags, meaning) */
/* clang-format off */
#define DEVSIM_PARAMS(X) \
	X(capacity, SIZE, 512, 1ULL << 50, DEVSIM_BOTH, "size of the array; a live device has its own") \
	X(read_latency, TIME, 4 * DEVSIM_NS, 500 * DEVSIM_US, DEVSIM_LIVE, "to read a row") \
	X(write_latency, TIME, 4 * DEVSIM_NS, 500 * DEVSIM_US, DEVSIM_LIVE, "to write a row") \
	X(controllers, NUMBER, 1, DEVSIM_MAX_CONTROLLERS, 0, "memory controllers") \
	X(controller_rate, RATE, DEVSIM_MB, DEVSIM_TB, DEVSIM_LIVE, "to and from a row buffer") \
	X(controller_queue, NUMBER, 1, DEVSIM_MAX_SLOTS, 0, "transfers it holds, each way") \
	X(controller_reads, NUMBER, 1, DEVSIM_MAX_SLOTS, 0, "read commands it takes on at once") \
	X(row_size, SIZE, 512, DEVSIM_MIB, DEVSIM_POW2, "width of a row and its buffer") \
	X(stripe_size, SIZE, 512, DEVSIM_MIB, DEVSIM_POW2, "bytes in a run on one controller") \
	X(ring_rate, RATE, DEVSIM_MB, DEVSIM_TB, DEVSIM_LIVE, "bandwidth of the ring") \
	X(ring_hop, TIME, 0, 500 * DEVSIM_US, DEVSIM_LIVE, "from one ring node to the next") \
	X(scheduler, CHOICE, 0, DEVSIM_ROUND_ROBIN, 0, "order of transfers") \
	X(transfer_size, SIZE, 512, DEVSIM_MIB, DEVSIM_POW2, "size of a scheduler buffer") \
	X(buffers, NUMBER, 1, DEVSIM_MAX_SLOTS, 0, "scheduler buffers, each way") \
	X(tags, NUMBER, 1, DEVSIM_MAX_TAGS, 0, "physical tags") \
	X(command_time, TIME, DEVSIM_NS, 500 * DEVSIM_US, DEVSIM_BOTH, "to take in and retag a command") \
	X(check_time, TIME, 0, 500 * DEVSIM_US, DEVSIM_LIVE, "a channel's permission check") \
	X(link_rate, RATE, DEVSIM_MB, DEVSIM_TB, DEVSIM_LIVE | DEVSIM_BOTH, "raw link bandwidth, each way") \
	X(link_payload, SIZE, 128, 4 * DEVSIM_KIB, DEVSIM_BOTH, "data in a link packet") \
	X(link_overhead, SIZE, 0, 128, DEVSIM_BOTH, "what else a packet costs") \
	X(fetch_latency, TIME, 0, 500 * DEVSIM_US, DEVSIM_LIVE | DEVSIM_BOTH, "until a write's data starts") \
	X(notify_latency, TIME, 0, 500 * DEVSIM_US, DEVSIM_LIVE | DEVSIM_BOTH, "to report a completion") \
	X(line_size, SIZE, 512, DEVSIM_MIB, DEVSIM_POW2, "unit of wear levelling") \
	X(gap_interval, NUMBER, 0, 1 << 20, 0, "lines written for each gap move; 0 is off") \
	X(endurance, NUMBER, 1, 1000000000000000000ULL, 0, "writes that a cell survives") \
	X(selective_writes, CHOICE, 0, 1, 0, "write only the bytes given, not the row") \
	X(array_read_energy, ENERGY, 0, DEVSIM_NJ, 0, "to read a bit of the array") \
	X(array_write_energy, ENERGY, 0, DEVSIM_NJ, 0, "to write a bit of the array") \
	X(row_read_energy, ENERGY, 0, DEVSIM_NJ, 0, "to read a bit of a row buffer") \
	X(row_write_energy, ENERGY, 0, DEVSIM_NJ, 0, "to write a bit of a row buffer") \
	X(array_idle_power, POWER, 0, DEVSIM_KW, 0, "background, for each GiB") \
	X(scheduler_idle_power, POWER, 0, DEVSIM_KW, 0, "scheduler and DMA engine, idle") \
	X(scheduler_peak_power, POWER, 0, DEVSIM_KW, 0, "scheduler and DMA engine, busy") \
	X(ring_idle_power, POWER, 0, DEVSIM_KW, 0, "ring, idle") \
	X(ring_peak_power, POWER, 0, DEVSIM_KW, 0, "ring, busy") \
	X(controller_idle_power, POWER, 0, DEVSIM_KW, 0, "one controller, idle") \
	X(controller_peak_power, POWER, 0, DEVSIM_KW, 0, "one controller, busy") \
	X(buffer_idle_power, POWER, 0, DEVSIM_KW, 0, "scheduler's or controller's buffers, idle") \
	X(buffer_peak_power, POWER, 0, DEVSIM_KW, 0, "scheduler's or controller's buffers, busy") \
	X(link_idle_power, POWER, 0, DEVSIM_KW, 0, "link, idle") \
	X(link_peak_power, POWER, 0, DEVSIM_KW, 0, "link, busy") \
	X(sleep_size, SIZE, 0, 1ULL << 40, DEVSIM_LIVE | DEVSIM_BOTH, "threads sleep from this size; 0 is never") \
	X(path, CHOICE, 0, 1, DEVSIM_HOST, "how simulated requests reach the device") \
	X(host_cpus, NUMBER, 0, DEVSIM_MAX_CPUS, DEVSIM_HOST | DEVSIM_BOTH, "cores; 0 makes the host cost nothing") \
	X(host_overhead, TIME, 0, 1000 * DEVSIM_MS, DEVSIM_HOST | DEVSIM_BOTH, "CPU time for each request") \
	X(host_wakeup, TIME, 0, 1000 * DEVSIM_MS, DEVSIM_HOST | DEVSIM_BOTH, "more CPU time if the thread slept") \
	X(host_copy_rate, RATE, DEVSIM_MB, DEVSIM_TB, DEVSIM_HOST | DEVSIM_BOTH, "one core's copy of the data") \
	X(flash_channels, NUMBER, 0, DEVSIM_MAX_CHANNELS, DEVSIM_FLASH, "NAND channels; 0 is no flash") \
	X(flash_block_size, SIZE, 0, 16 * DEVSIM_MIB, DEVSIM_FLASH, "erase block; 0 goes by the size") \
	X(flash_endurance, NUMBER, 0, 1 << 30, DEVSIM_FLASH, "erases that a block survives; 0 is 100000") \
	X(flash_read_time, TIME, 0, 100 * DEVSIM_MS, DEVSIM_FLASH | DEVSIM_LIVE, "to read a page") \
	X(flash_program_time, TIME, 0, 100 * DEVSIM_MS, DEVSIM_FLASH | DEVSIM_LIVE, "to program a page") \
	X(flash_erase_time, TIME, 0, 100 * DEVSIM_MS, DEVSIM_FLASH | DEVSIM_LIVE, "to erase a block") \
	X(flash_log_time, TIME, 0, 500 * DEVSIM_US, DEVSIM_FLASH | DEVSIM_LIVE, "more command_time for a write") \
	X(flash_idle_power, POWER, 0, DEVSIM_KW, DEVSIM_FLASH, "the whole flash device, idle") \
	X(flash_busy_power, POWER, 0, DEVSIM_KW, DEVSIM_FLASH, "more for each busy channel")
/* clang-format on */

enum devsim_path {
	DEVSIM_BIO,
	DEVSIM_CHANNEL
};

enum devsim_key {
#define DEVSIM_X(key, ...) DEVSIM_KEY_##key,
	DEVSIM_PARAMS(DEVSIM_X)
#undef DEVSIM_X
	DEVSIM_KEYS
};

struct devsim_params {
	union {
		struct {
#define DEVSIM_X(key, ...) __u64 key;
			DEVSIM_PARAMS(DEVSIM_X)
#undef DEVSIM_X
		};
		__u64 values[DEVSIM_KEYS]; /* by enum devsim_key */
	};
};

struct devsim_key_info {
	const char *name;
	const char *meaning;
	enum devsim_unit unit;
	unsigned int flags;
	__u64 min, max;
};

extern const struct devsim_key_info devsim_keys[DEVSIM_KEYS];

/* A profile may leave out a key that its kind of device has no use for. It is then its minimum. */
static inline bool devsim_key_applies(enum devsim_key key, bool flash)
{
	unsigned int flags = devsim_keys[key].flags;

	return flags & DEVSIM_BOTH || flash == !!(flags & DEVSIM_FLASH);
}

/* The name of a DEVSIM_CHOICE key's value, or NULL past the last one and for other keys. */
const char *devsim_choice_name(enum devsim_key key, __u64 value);

/* Returns NULL, or what is wrong with the key that it stores in @key ("is too large"). */
const char *devsim_params_check(const struct devsim_params *params, enum devsim_key *key);

#endif /* MONETA_DEVSIM_PARAMS_H */
