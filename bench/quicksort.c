// SPDX-License-Identifier: MIT
/* Times a quicksort of 24-byte pairs in a mapped file, until it is synced. */

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "workload.h"

#define BATCH 1024

struct pair {
	uint64_t key;
	uint64_t value[2];
};

/* In place: qsort() would sort in anonymous memory. */
static void sort(struct pair *pairs, long count)
{
	while (count > 1) {
		uint64_t pivot = pairs[(count - 1) / 2].key;
		long low = -1, high = count;

		for (;;) {
			struct pair swapped;

			while (pairs[++low].key < pivot)
				;
			while (pairs[--high].key > pivot)
				;
			if (low >= high)
				break;
			swapped = pairs[low];
			pairs[low] = pairs[high];
			pairs[high] = swapped;
		}
		sort(pairs, high + 1);
		pairs += high + 1;
		count -= high + 1;
	}
}

static void fill(int fd, long count)
{
	unsigned short seed[3] = { 1, 2, 3 };
	static struct pair batch[BATCH];

	for (long done = 0; done < count; done += BATCH) {
		for (int i = 0; i < BATCH; i++)
			batch[i].key = nrand48(seed);
		if (write(fd, batch, sizeof(batch)) != sizeof(batch))
			err(1, "cannot write the pairs");
	}
	if (fsync(fd) || posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED))
		errx(1, "cannot drop the pairs from the cache");
}

int main(int argc, char **argv)
{
	long count = argc == 3 ? strtol(argv[2], NULL, 10) : 0;
	size_t bytes = count * sizeof(struct pair);
	struct pair *pairs;
	int64_t elapsed;
	int fd;

	if (count <= 0)
		errx(2, "usage: quicksort NEW_FILE PAIRS");
	fd = open(argv[1], O_RDWR | O_CREAT | O_EXCL, 0600);
	if (fd < 0 || unlink(argv[1]))
		err(1, "%s", argv[1]);
	fill(fd, count);

	elapsed = -workload_now_ns();
	pairs = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (pairs == MAP_FAILED)
		err(1, "cannot map %s", argv[1]);
	sort(pairs, count);
	if (msync(pairs, bytes, MS_SYNC))
		err(1, "%s", argv[1]);
	elapsed += workload_now_ns();

	for (long i = 1; i < count; i++)
		if (pairs[i - 1].key > pairs[i].key)
			errx(1, "pair %ld is out of order", i);
	workload_print("quicksort", 1, count, (double)elapsed / (double)count);
	return 0;
}
