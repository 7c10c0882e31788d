// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "figures.h"

#define KiB DEVSIM_KIB
#define MiB DEVSIM_MIB
#define US  DEVSIM_US

/* clang-format off */
#define READS(threads, size) { threads, 100, true, size }
#define WRITES(threads, size) { threads, 0, true, size }
#define MIXED(threads, size) { threads, 50, true, size }
#define UNDER(name) .set_scheduler = true, .scheduler = DEVSIM_##name

/*
 * The Moneta paper gives a number of threads only for its workloads (16, Table IV) and in section
 * V-B; Moneta-D gives 32 for Figure 5. The other experiments of each paper take the same.
 */
#define SMALL_AND_LARGE(name) { { READS(4, 4 * KiB), READS(4, 512 * KiB) }, UNDER(name) }
#define LARGE_AND_SMALL(name) { { READS(4, 512 * KiB), READS(4, 4 * KiB) }, UNDER(name) }
#define ARRAY(count, time) { { MIXED(16, 4 * KiB) }, .controllers = (count), .latency = (time) }

const struct devsim_figure devsim_figures[] = {
	{ "large mixed transfers", "moneta", "abstract", NULL, "MB/s", 2800000,
	  DEVSIM_MB_PER_S, .trial = { { MIXED(16, 4 * MiB) } } },
	{ "mixed 4 KiB", "moneta", "abstract", NULL, "K IOPS", 541000,
	  DEVSIM_KIOPS, .trial = { { MIXED(16, 4 * KiB) } } },
	{ "512 B reads", "moneta", "Table III", "host_overhead", "K IOPS", 1156779,
	  DEVSIM_KIOPS, .trial = { { READS(16, 512) }, UNDER(FIFO) } },
	{ "512 B writes", "moneta", "Table III", "host_overhead", "K IOPS", 1043793,
	  DEVSIM_KIOPS, .trial = { { WRITES(16, 512) }, UNDER(FIFO) } },
	{ "4 KiB reads", "moneta", "Table III", "link_overhead", "K IOPS", 368534,
	  DEVSIM_KIOPS, .trial = { { READS(16, 4 * KiB) }, UNDER(FIFO) } },
	{ "4 KiB writes", "moneta", "Table III", "link_overhead", "K IOPS", 389859,
	  DEVSIM_KIOPS, .trial = { { WRITES(16, 4 * KiB) }, UNDER(FIFO) } },
	{ "one 512 B write", "moneta", "abstract", NULL, "us", 9000,
	  DEVSIM_LATENCY_US, .trial = { { WRITES(1, 512) } } },
	{ "two queues over one, large mixed transfers", "moneta", "V-A", NULL, "times", 1750,
	  DEVSIM_MB_PER_S, .trial = { { MIXED(16, 4 * MiB) }, UNDER(TWO_QUEUES) },
	  .baseline = { { MIXED(16, 4 * MiB) }, UNDER(FIFO) } },
	{ "round robin over two queues, 4 KiB beside 512 KiB readers", "moneta", "V-B",
	  "controller_reads", "times", 12000, DEVSIM_MB_PER_S,
	  .trial = SMALL_AND_LARGE(ROUND_ROBIN), .baseline = SMALL_AND_LARGE(TWO_QUEUES) },
	{ "4 KiB beside 512 KiB readers, two queues", "moneta", "V-B", NULL, "MB/s", 16000,
	  DEVSIM_MB_PER_S, .trial = SMALL_AND_LARGE(TWO_QUEUES) },
	{ "512 KiB beside 4 KiB readers, two queues", "moneta", "V-B", NULL, "MB/s", 1500000,
	  DEVSIM_MB_PER_S, .trial = LARGE_AND_SMALL(TWO_QUEUES) },
	{ "512 KiB beside 4 KiB readers, round robin", "moneta", "V-B", NULL, "MB/s", 1310000,
	  DEVSIM_MB_PER_S, .trial = LARGE_AND_SMALL(ROUND_ROBIN) },
	{ "one 4 KiB reader", "moneta", "V-B", NULL, "MB/s", 170000,
	  DEVSIM_MB_PER_S, .trial = { { READS(1, 4 * KiB) } }, .missed = true },
	{ "eight controllers, 1 us over 4 ns", "moneta", "V-C", NULL, "times", 1000,
	  DEVSIM_MB_PER_S, .trial = ARRAY(8, US), .baseline = ARRAY(8, 4 * DEVSIM_NS) },
	{ "eight controllers, 4 us over 4 ns", "moneta", "V-C", NULL, "times", 800,
	  DEVSIM_MB_PER_S, .trial = ARRAY(8, 4 * US), .baseline = ARRAY(8, 4 * DEVSIM_NS) },
	{ "power of random 8 KiB writes", "moneta", "V-D", NULL, "W", 3470,
	  DEVSIM_WATTS, .trial = { { WRITES(16, 8 * KiB) } } },
	{ "512 B writes", "moneta-d", "5.2", NULL, "K IOPS", 1800000,
	  DEVSIM_KIOPS, .trial = { { WRITES(32, 512) } } },
	{ "512 B read, hardware and DMA", "moneta-d", "Figure 3", "notify_latency", "us", 1260,
	  DEVSIM_LATENCY_US, .trial = { { READS(1, 512) }, .device_only = true } },
	{ "512 B write, hardware and DMA", "moneta-d", "Figure 3", "fetch_latency", "us", 2180,
	  DEVSIM_LATENCY_US, .trial = { { WRITES(1, 512) }, .device_only = true } },
	/* The DFS paper gives peaks. Its Figure 8 goes up to 64 threads. */
	{ "4 KiB reads", "iodrive", "Figure 4", "command_time", "K IOPS", 98800,
	  DEVSIM_KIOPS, .trial = { { READS(64, 4 * KiB) } } },
	{ "4 KiB writes", "iodrive", "Figure 4", "flash_log_time", "K IOPS", 75100,
	  DEVSIM_KIOPS, .trial = { { WRITES(64, 4 * KiB) } } },
	{ "1 MiB reads", "iodrive", "Figure 5", NULL, "MB/s", 769000,
	  DEVSIM_MB_PER_S, .trial = { { { 2, 100, false, MiB } } } },
	{ "1 MiB writes", "iodrive", "Figure 5", "flash_program_time", "MB/s", 686000,
	  DEVSIM_MB_PER_S, .trial = { { { 2, 0, false, MiB } } } },
	{ "one 4 KiB reader", "iodrive", "4", "flash_read_time", "us", 50000,
	  DEVSIM_LATENCY_US, .trial = { { READS(1, 4 * KiB) } } },
};

/* A series leaves at 0 what the axis sets. */
const struct devsim_chart devsim_charts[] = {
	{ "moneta-bandwidth", "Moneta, Figure 2: bandwidth of random accesses", "moneta",
	  DEVSIM_AXIS_BLOCK_SIZE, 512, 4 * MiB, {
		{ "reads, one FIFO", { { READS(16, 0) }, UNDER(FIFO) } },
		{ "writes, one FIFO", { { WRITES(16, 0) }, UNDER(FIFO) } },
		{ "mixed, one FIFO", { { MIXED(16, 0) }, UNDER(FIFO) } },
		{ "mixed, two queues", { { MIXED(16, 0) }, UNDER(TWO_QUEUES) } },
		{ "mixed, round robin", { .groups = { MIXED(16, 0) } } } } },
	{ "moneta-latency", "Moneta, Figure 4: mixed 4 KiB accesses and array latency", "moneta",
	  DEVSIM_AXIS_LATENCY, 4 * DEVSIM_NS, 131072 * DEVSIM_NS, {
		{ "1 controller", ARRAY(1, 0) },
		{ "2 controllers", ARRAY(2, 0) },
		{ "4 controllers", ARRAY(4, 0) },
		{ "8 controllers", ARRAY(8, 0) } } },
	{ "moneta-d-bandwidth", "Moneta-D, Figure 7: bandwidth of random accesses", "moneta-d",
	  DEVSIM_AXIS_BLOCK_SIZE, 512, 512 * KiB, {
		{ "reads", { .groups = { READS(32, 0) } } },
		{ "writes", { .groups = { WRITES(32, 0) } } },
		{ "mixed", { .groups = { MIXED(32, 0) } } } } },
};
/* clang-format on */

const unsigned int devsim_figure_count = DEVSIM_COUNT(devsim_figures);
const unsigned int devsim_chart_count = DEVSIM_COUNT(devsim_charts);
