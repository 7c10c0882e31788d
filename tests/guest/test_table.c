// SPDX-License-Identifier: MIT
/* The device's table equals the balanced master trees in the BPF maps, whatever has happened. */

#include <bpf/bpf.h>
#include <sys/ioctl.h>

#include <moneta/control.h>

#include "support/master.h"
#include "support/raw.h"
#include "support/sample.h"

#define FILES	 4
#define EXTENTS	 64
#define CHANNELS 6

static struct master master;
static struct moneta_table table;

static void dump_table(struct moneta_table *copy)
{
	struct moneta_dump dump = { sizeof(dump), test_disk.number, (uintptr_t)copy };
	int fd = must(open("/dev/" MONETA_CONTROL_NAME, O_RDWR));

	must(ioctl(fd, MONETA_IOC_DUMP, &dump));
	close(fd);
}

/* Copies the device's entries of a pinned map into an array, and returns their number. */
static unsigned int read_map(const char *pin, void *values, size_t size, bool *present,
			     size_t capacity)
{
	int fd = must(bpf_obj_get(pin));
	struct moneta_key key, *previous = NULL;
	unsigned int count = 0;

	memset(present, 0, capacity);
	for (; !bpf_map_get_next_key(fd, previous, &key); previous = &key) {
		if (key.device != test_disk.number)
			continue;
		assert_in_range(key.index, 0, capacity - 1);
		present[key.index] = !bpf_map_lookup_elem(fd, &key,
							  (char *)values + key.index * size);
		count += present[key.index];
	}
	close(fd);
	return count;
}

/* The collector runs when it likes, so the maps count only if the table stood still meanwhile. */
static bool take_snapshot(void)
{
	static struct moneta_table after;
	uint64_t records;

	dump_table(&table);
	master.nr_records = read_map(MONETA_PIN_DIR "/moneta_nodes", master.records,
				     sizeof(master.records[0]), master.has_record,
				     ARRAY_SIZE(master.records));
	read_map(MONETA_PIN_DIR "/moneta_roots", master.roots, sizeof(master.roots[0]),
		 master.has_root, ARRAY_SIZE(master.roots));
	records = counter("stats/records");
	dump_table(&after);
	if (memcmp(&table, &after, sizeof(table)) != 0)
		return false;
	assert_int_equal(records, master.nr_records);
	return true;
}

static unsigned int check_table(void)
{
	wait_until(take_snapshot());
	master_check(&master, &table);
	return master.nr_records;
}

struct workload {
	struct rng rng;
	struct sample files[FILES];
	int fds[FILES];
	struct raw channels[CHANNELS];
};

static void map_and_read(struct workload *work, struct raw *raw, unsigned int file)
{
	uint64_t offset = rng_below(&work->rng, EXTENTS) * BLOCK;
	struct raw_grant grant = raw_map(raw, work->fds[file], offset);
	char bytes[64];

	assert_int_equal(raw_run(raw, raw_read(&grant, bytes, sizeof(bytes), offset)),
			 sizeof(bytes));
	assert_bytes(bytes, work->files[file].bytes + offset, sizeof(bytes));
}

static void take_step(struct workload *work)
{
	struct raw *raw = &work->channels[rng_below(&work->rng, CHANNELS)];
	unsigned int file = rng_below(&work->rng, FILES);

	switch (rng_below(&work->rng, 300)) {
	case 0:
		raw_close(raw);
		raw_open(raw, &test_disk);
		break;
	case 1:
		close(work->fds[file]);
		work->fds[file] = sample_open(&work->files[file], O_RDWR);
		break;
	case 2:
		/* This revokes, and leaves the contents. */
		must(ftruncate(work->fds[file], work->files[file].size + BLOCK));
		must(ftruncate(work->fds[file], work->files[file].size));
		break;
	default:
		map_and_read(work, raw, file);
	}
}

TEST(the_table_equals_the_master_throughout_a_random_workload)
{
	static const char *const names[FILES] = { "a", "b", "c", "d" };
	struct workload work = { .rng = rng_start() };
	unsigned int most = 0;

	for (int i = 0; i < FILES; i++) {
		work.files[i] = sample_create_fragmented(&work.rng, names[i], EXTENTS, BLOCK);
		work.fds[i] = sample_open(&work.files[i], O_RDWR);
	}
	for (int i = 0; i < CHANNELS; i++)
		raw_open(&work.channels[i], &test_disk);

	for (int round = 0; round < 8; round++) {
		unsigned int records;

		for (int i = 0; i < 250; i++)
			take_step(&work);
		records = check_table();
		most = MAX(most, records);
	}
	/* Empty tables would be equal too. */
	assert_true(most >= 100);

	for (int i = 0; i < FILES; i++)
		close(work.fds[i]);
	wait_until(!counter("stats/records"));
	assert_int_equal(check_table(), 0);
	for (int i = 0; i < CHANNELS; i++)
		raw_close(&work.channels[i]);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_table_equals_the_master_throughout_a_random_workload),
	};

	return run_on_each_file_system(tests);
}
