/* SPDX-License-Identifier: MIT */
/* For tests of the copy engine: a window of a file, checked transfers in it, and the provider. */
#ifndef MONETA_TESTS_WINDOW_H
#define MONETA_TESTS_WINDOW_H

#include <sys/wait.h>

#include <moneta/copy.h>

#include "pressure.h"
#include "raw.h"

#define PROVIDER "/sys/module/" MONETA_SOFTDMA_NAME

#define PAGE (4 * KIB)
#define LINE 64UL

/*
 * The tests use a window of a file. In its middle is this address of the device,
 * where one chunk of RAM ends and the stripes wrap round.
 */
#define SEAM	    (128 * MIB)
#define WINDOW	    (4 * MIB)
#define MIDDLE	    (WINDOW / 2)
#define MEMORY_SIZE (3 * MIB)

static struct rng rng;
static uint64_t window;		/* its offset in the file */
static unsigned char *expected; /* what it should hold */
static unsigned char *memory;	/* few of whose pages are neighbours */
static int buffered, direct;
static struct raw raw;
static struct raw_grant grant;

static inline void set(const char *assignment)
{
	run_program((const char *[]){ "moneta", "set", test_disk.path, assignment, NULL }, NULL, 0);
}

static inline void inject(const char *parameter, unsigned int value)
{
	char path[128], text[16];

	snprintf(path, sizeof(path), PROVIDER "/parameters/%s", parameter);
	snprintf(text, sizeof(text), "%u", value);
	write_text(path, text);
}

static inline void set_thresholds(uint64_t read, uint64_t write)
{
	set_number("copy_read_local_size", read);
	set_number("copy_write_local_size", write);
	set_number("copy_read_remote_size", read);
	set_number("copy_write_remote_size", write);
}

static inline void use_split_reads(void)
{
	set_thresholds(PAGE, PAGE);
	set_number("copy", MONETA_COPY_AUTO);
}

/* @like is the driver that the provider is to imitate. */
static inline void load_provider(const char *like)
{
	char module[PATH_MAX], argument[32];

	set_number("copy", MONETA_COPY_CPU);
	if (!access(PROVIDER, F_OK))
		must(syscall(SYS_delete_module, MONETA_SOFTDMA_NAME, 0));
	snprintf(module, sizeof(module), "%s/lib/moneta/" MONETA_SOFTDMA_NAME ".ko",
		 getenv("MONETA_BUILD"));
	snprintf(argument, sizeof(argument), "like=%s", like);
	run_program((const char *[]){ "insmod", module, argument, NULL }, NULL, 0);
	set_number("copy", MONETA_COPY_DMA);
}

/* Each test starts with copy=dma, a sound provider, and a timeout that a slow host cannot reach. */
static inline void begin(void)
{
	static const char *const faults[] = { "delay_us", "fail_every", "hang_every",
					      "refuse_every", "reject_every" };
	char like[32] = "";

	if (!test_disk.path[0] || access("/sys/class/dma", F_OK))
		skip();
	rng = rng_start();
	if (access(PROVIDER, F_OK))
		set("copy=dma");
	for (size_t i = 0; i < ARRAY_SIZE(faults); i++)
		inject(faults[i], 0);
	set_number("copy", MONETA_COPY_DMA);
	read_text(PROVIDER "/parameters/like", like, sizeof(like));
	if (strcmp(like, MONETA_SOFTDMA_NAME "\n") != 0 ||
	    counter("copy/channels") != MONETA_COPY_LANES)
		load_provider(MONETA_SOFTDMA_NAME);
	set_thresholds(0, 0);
	set_number("copy_limit", 4);
	set_number("copy_ddio", 1);
	set_number("copy_batch", 1);
	set_number("copy_split", 1);
	set_number("copy_timeout_ms", 60000);
	grant = raw_map(&raw, buffered, window);
	require(grant.extent.offset + grant.extent.length >= window + WINDOW, "a short grant");
}

static inline struct raw_command command(bool write, void *buffer, size_t length, size_t at)
{
	struct raw_command made = (write ? raw_write(&grant, buffer, length, window + at) :
					   raw_read(&grant, buffer, length, window + at));

	made.flags = MONETA_F_WAIT;
	return made;
}

static inline void run(struct raw_command made)
{
	assert_int_equal(raw_run(&raw, made), made.length);
}

/* Gives @buffer new bytes, which the window is to get at @at. */
static inline void prepare_write(unsigned char *buffer, size_t length, size_t at)
{
	rng_fill(&rng, buffer, length);
	memcpy(expected + at, buffer, length);
}

/* By the CPU, and through the block device, so that nothing under test has a part in it. */
static inline void verify(size_t length, size_t at)
{
	uint64_t mode = counter("settings/copy");
	unsigned char *found = zalloc(length);

	set_number("copy", MONETA_COPY_AUTO);
	set_thresholds(1UL << 30, 1UL << 30);
	disk_peek(&test_disk, SEAM - MIDDLE + at, found, length);
	assert_bytes(found, expected + at, length);
	free(found);
	set_number("copy", mode);
}

enum way {
	PLAIN,
	DIRECT,
	VECTOR,
	REGISTERED,
	SLICE,
	BIO,
	WAYS
};

struct transfer {
	enum way way;
	unsigned char *buffer;
	size_t length, at;
};

/* Often at the edge of a page or a line, or just beside it. */
static inline size_t near_an_edge(size_t value)
{
	switch (rng_below(&rng, 5)) {
	case 0:
		return value / PAGE * PAGE;
	case 1:
		return value / LINE * LINE;
	case 2:
		return value / PAGE * PAGE + 1;
	case 3:
		return value / PAGE * PAGE + PAGE - rng_between(&rng, 1, LINE + 1);
	default:
		return value;
	}
}

static inline struct transfer random_transfer(void)
{
	struct transfer t = { .way = rng_below(&rng, WAYS) };
	size_t longest = t.way == BIO ? 2 * MIB : t.way == SLICE ? MIB / 2 : MIB;
	size_t unit = t.way == DIRECT || t.way == BIO ? 512 : 1;
	size_t length = near_an_edge(rng_below(&rng, longest >> rng_below(&rng, 9)));
	size_t from = rng_below(&rng, 3) ? rng_between(&rng, PAGE, WINDOW - longest - 2 * PAGE) :
					   MIDDLE - rng_below(&rng, MIN(length, MIB) + 1);

	t.length = MAX(length / unit, 1) * unit;
	t.at = MIN(MAX(near_an_edge(from), PAGE), WINDOW - PAGE - t.length) / unit * unit;
	if (t.way == SLICE)
		t.buffer = raw_dma_buffer(&raw) + MONETA_SLICE_SIZE;
	else
		t.buffer = memory + PAGE + near_an_edge(rng_below(&rng, MIB / 2)) / unit * unit;
	return t;
}

static inline void carry_out(const struct transfer *t, bool write)
{
	struct raw_command made = command(write, t->buffer, t->length, t->at);
	size_t cut = near_an_edge(rng_below(&rng, t->length)) % t->length;
	struct iovec parts[] = {
		{ t->buffer, 0 },
		{ t->buffer, cut },
		{ t->buffer, 0 },
		{ t->buffer + cut, t->length - cut },
	};

	switch (t->way) {
	case BIO:
		assert_int_equal(write ? pwrite(direct, t->buffer, t->length, window + t->at) :
					 pread(direct, t->buffer, t->length, window + t->at),
				 t->length);
		return;
	case DIRECT:
		made.fd = direct;
		break;
	case VECTOR:
		made.flags |= MONETA_F_VECTOR;
		made.buffer = parts;
		made.buf_index = ARRAY_SIZE(parts);
		break;
	case REGISTERED:
		made.registered = true;
		break;
	case SLICE:
		made.flags |= MONETA_F_DMA;
		made.buffer = NULL;
		made.tag = 1;
		break;
	default:
		break;
	}
	run(made);
}

static inline void check_read(const struct transfer *t)
{
	unsigned char guard[2 * LINE];

	memset(guard, 0xee, sizeof(guard));
	memset(t->buffer - sizeof(guard), 0xee, t->length + 2 * sizeof(guard));
	carry_out(t, false);
	assert_bytes(t->buffer, expected + t->at, t->length);
	assert_bytes(t->buffer - sizeof(guard), guard, sizeof(guard));
	assert_bytes(t->buffer + t->length, guard, sizeof(guard));
}

/* A write is read back at once, with its surroundings, since a later one might hide a mistake. */
static inline void check_write(const struct transfer *t)
{
	size_t start = (t->at - LINE) / PAGE * PAGE, end = roundup(t->at + t->length + LINE, PAGE);

	prepare_write(t->buffer, t->length, t->at);
	carry_out(t, true);
	check_read(&(struct transfer){ BIO, memory + PAGE, end - start, start });
}

struct moved {
	uint64_t all, by_cpu, by_dma;
};

static inline struct moved random_transfers(int count)
{
	uint64_t by_cpu = counter("stats/copy_cpu_bytes"), by_dma = counter("stats/copy_dma_bytes");
	struct moved moved = { 0 };

	while (count--) {
		struct transfer t = random_transfer();

		(rng_below(&rng, 2) ? check_write : check_read)(&t);
		moved.all += t.length;
	}
	moved.by_cpu = counter("stats/copy_cpu_bytes") - by_cpu;
	moved.by_dma = counter("stats/copy_dma_bytes") - by_dma;
	assert_true(moved.by_cpu + moved.by_dma >= moved.all);
	verify(WINDOW, 0);
	return moved;
}

/* What one command adds to a counter, at a time when the file system adds nothing. */
static inline uint64_t growth(const char *name, bool write, size_t shift, size_t length, size_t at)
{
	char path[64], before[256], after[256];
	uint64_t added;

	snprintf(path, sizeof(path), "/sys/block/moneta%u/stat", test_disk.number);
	if (write)
		prepare_write(memory + shift, length, at);
	do {
		read_text(path, before, sizeof(before));
		added = counter(name);
		run(command(write, memory + shift, length, at));
		added = counter(name) - added;
		read_text(path, after, sizeof(after));
	} while (strcmp(before, after) != 0);
	assert_bytes(memory + shift, expected + at, length);
	return added;
}

/* Runs @statement, which must make a counter grow. */
#define assert_grows(name, statement)                                       \
	do {                                                                \
		uint64_t earlier_ = counter(name);                          \
                                                                            \
		statement;                                                  \
		require(counter(name) > earlier_, "%s did not grow", name); \
	} while (0)

static inline uint64_t find_window(int fd)
{
	struct moneta_extent extents[16];
	size_t count = MIN(physical_extents(fd, extents, ARRAY_SIZE(extents)), ARRAY_SIZE(extents));

	for (size_t i = 0; i < count; i++)
		if (extents[i].address <= SEAM - MIDDLE &&
		    extents[i].address + extents[i].length >= SEAM + MIDDLE)
			return extents[i].offset + (SEAM - MIDDLE - extents[i].address);
	require(false, "the file does not cover the seam");
}

static inline void *map(size_t size, int flags, int fd)
{
	void *made = mmap(NULL, size, PROT_READ | PROT_WRITE, flags, fd, 0);

	require(made != MAP_FAILED, "mmap: %s", strerror(errno));
	return made;
}

static inline unsigned char *scattered_memory(void)
{
	unsigned char *made = map(MEMORY_SIZE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
	unsigned int order[MEMORY_SIZE / PAGE];

	madvise(made, MEMORY_SIZE, MADV_NOHUGEPAGE);
	/* Children do not need it, and sharing it would keep it from being pinned. */
	must(madvise(made, MEMORY_SIZE, MADV_DONTFORK));
	rng_permutation(&rng, order, ARRAY_SIZE(order));
	for (size_t i = 0; i < ARRAY_SIZE(order); i++)
		made[order[i] * PAGE] = 1;
	return made;
}

static inline int open_window(void **state __attribute__((unused)))
{
	if (!test_disk.path[0])
		return 0;
	rng = rng_start();
	must(chdir(test_disk.mount));
	direct = must(open("file", O_RDWR | O_CREAT | O_DIRECT | O_NOATIME, 0600));
	buffered = must(open("file", O_RDWR | O_NOATIME));
	must(fallocate(direct, 0, 0, 200 * MIB));
	window = find_window(direct);
	expected = shared_alloc(WINDOW);
	rng_fill(&rng, expected, WINDOW);
	assert_int_equal(pwrite(direct, expected, WINDOW, window), WINDOW);
	must(fsync(direct));

	memory = scattered_memory();
	raw_open(&raw, &test_disk);
	assert_int_equal(
		io_uring_register_buffers(&raw.ring, &(struct iovec){ memory, MEMORY_SIZE }, 1), 0);
	return 0;
}

/*
 * Runs @tests on test_disk, then removes that and the provider. Returns whether any failed. They
 * run in a child, so that what a failed one leaves open cannot keep the mount busy.
 */
static inline bool run_in_window(const char *name, const struct CMUnitTest *tests, size_t count)
{
	int status;
	pid_t pid;

	fflush(NULL);
	pid = must(fork());
	if (!pid)
		exit(_cmocka_run_group_tests(name, tests, count, open_window, NULL) != 0);
	must(waitpid(pid, &status, 0));
	if (!access(PROVIDER, F_OK))
		inject("hang_every", 0);
	if (test_disk.path[0])
		disk_destroy(&test_disk);
	test_disk = (struct disk){ 0 };
	if (!access(PROVIDER, F_OK))
		must(syscall(SYS_delete_module, MONETA_SOFTDMA_NAME, 0));
	return status != 0;
}

#endif /* MONETA_TESTS_WINDOW_H */
