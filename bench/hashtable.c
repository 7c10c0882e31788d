// SPDX-License-Identifier: MIT
/* Times queries of a hash table with 4 KiB buckets, read with O_DIRECT, as in the DFS paper. */

#include <fcntl.h>
#include <math.h>
#include <pthread.h>
#include <unistd.h>

#include "workload.h"

#define BUCKETS	    8192
#define BUCKET_SIZE 4096
#define KEYS	    (BUCKETS * 100L)
#define QUERIES	    16000
#define THREADS	    16

struct bucket {
	uint64_t count;
	uint64_t unused[7];
	struct {
		uint64_t key, value;
	} pairs[252];
};

_Static_assert(sizeof(struct bucket) == BUCKET_SIZE, "a bucket is one read");

static uint64_t keys[QUERIES];
static int fd;

/* FNV-1a. */
static off_t bucket_of(uint64_t key)
{
	uint64_t hash = 0xcbf29ce484222325;

	for (int shift = 0; shift < 64; shift += 8)
		hash = (hash ^ (key >> shift & 0xff)) * 0x100000001b3;
	return (off_t)((hash ^ hash >> 32) % BUCKETS);
}

static void build(void)
{
	const ssize_t bytes = BUCKETS * sizeof(struct bucket);
	struct bucket *table = aligned_alloc(BUCKET_SIZE, bytes);

	if (!table)
		errx(1, "no memory for the table");
	memset(table, 0, bytes);
	for (uint64_t key = 1; key <= KEYS; key++) {
		struct bucket *bucket = &table[bucket_of(key)];

		if (bucket->count == sizeof(bucket->pairs) / sizeof(bucket->pairs[0]))
			errx(1, "a bucket overflows");
		bucket->pairs[bucket->count].key = key;
		bucket->pairs[bucket->count++].value = ~key;
	}
	if (write(fd, table, bytes) != bytes || fsync(fd))
		err(1, "cannot write the table");
	free(table);
}

static void *query(void *first)
{
	struct bucket bucket __attribute__((aligned(BUCKET_SIZE)));

	for (const uint64_t *key = first; key < (uint64_t *)first + QUERIES / THREADS; key++) {
		uint64_t i = 0;

		if (pread(fd, &bucket, BUCKET_SIZE, bucket_of(*key) * BUCKET_SIZE) != BUCKET_SIZE)
			err(1, "cannot read the table");
		while (i < bucket.count && bucket.pairs[i].key != *key)
			i++;
		if (i == bucket.count || bucket.pairs[i].value != ~*key)
			errx(1, "a key is missing");
	}
	return NULL;
}

static void measure(const char *name, bool zipf)
{
	unsigned short seed[3] = { 1, 2, 3 };
	pthread_t threads[THREADS];
	int64_t start;

	/* With an exponent of 1, the logarithm of a Zipf rank is close to uniform. */
	for (int i = 0; i < QUERIES; i++)
		keys[i] = zipf ? (uint64_t)pow(KEYS, erand48(seed)) :
				 1 + (uint64_t)nrand48(seed) % KEYS;
	start = workload_now_ns();
	for (int i = 0; i < THREADS; i++)
		if (pthread_create(&threads[i], NULL, query, &keys[i * (QUERIES / THREADS)]))
			errx(1, "cannot start a thread");
	for (int i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
	workload_print(name, THREADS, QUERIES, (double)(workload_now_ns() - start) / QUERIES);
}

int main(int argc, char **argv)
{
	if (argc != 2)
		errx(2, "usage: hashtable NEW_FILE");
	fd = open(argv[1], O_RDWR | O_CREAT | O_EXCL | O_DIRECT, 0600);
	if (fd < 0 || unlink(argv[1]))
		err(1, "%s", argv[1]);
	build();
	measure("hash_uniform", false);
	measure("hash_zipf", true);
	return 0;
}
