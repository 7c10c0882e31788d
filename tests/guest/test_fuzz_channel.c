// SPDX-License-Identifier: MIT
/*
 * A seeded fuzz test of what a channel's owner controls: the SQE and mmap().
 * Whatever succeeds must have been allowed, and must have done just what it says.
 *
 * test-timeout: 900
 */

#include "support/pressure.h"
#include "support/subject.h"

#define FILE_SIZE (4 * BLOCK + 100)
/* Room for the longest length that the word can hold, at any offset that is used. */
#define ARENA_SIZE (3 * MIB)

/* The first descriptors are the granted file's. */
enum {
	READ_WRITE,
	READ_ONLY,
	WRITE_ONLY
};
#define NR_DESCRIPTORS 10

struct fuzzer {
	struct subject *s;
	int fds[NR_DESCRIPTORS];
	unsigned char *arena, *unmapped;
	struct iovec vector[UIO_MAXIOV + 1]; /* two parts of the arena, and empty ones */
	uint64_t moved, refusals[MONETA_NR_REASONS];
};

static void fuzzer_start(struct fuzzer *f, struct subject *s)
{
	const int fds[NR_DESCRIPTORS] = {
		[READ_WRITE] = s->grant.fd,
		[READ_ONLY] = sample_open(&s->file, O_RDONLY),
		[WRITE_ONLY] = sample_open(&s->file, O_WRONLY),
		sample_open(&s->file, O_PATH),
		must(open("empty", O_RDWR | O_CREAT, 0600)),
		must(open(".", O_RDONLY)),
		must(memfd_create("elsewhere", 0)),
		s->raw.fd,
		s->raw.ring.ring_fd,
		-1,
	};

	f->s = s;
	memcpy(f->fds, fds, sizeof(fds));
	f->arena = shared_alloc(ARENA_SIZE);
	f->unmapped = shared_alloc(ARENA_SIZE);
	must(mprotect(f->unmapped, ARENA_SIZE, PROT_NONE));
	rng_fill(&s->rng, raw_dma_buffer(&s->raw), MONETA_BUFFER_SIZE);
	assert_int_equal(io_uring_register_buffers(&s->raw.ring,
						   &(struct iovec){ f->arena, 2 * FILE_SIZE }, 1),
			 0);
}

static struct moneta_sqe *queue_valid(struct fuzzer *f)
{
	struct rng *rng = &f->s->rng;
	uint64_t offset = rng_below(rng, FILE_SIZE);
	uint64_t most = MIN(FILE_SIZE - offset, rng_below(rng, 8) ? 256 : FILE_SIZE);
	struct raw_command command = raw_write(&f->s->grant, NULL, rng_between(rng, 1, most),
					       offset);
	unsigned int kind = rng_below(rng, 4);

	command.op = rng_between(rng, MONETA_OP_READ,
				 rng_below(rng, 8) ? MONETA_OP_WRITE : MONETA_OP_ADVANCE);
	command.mode = rng_below(rng, 4);
	command.tag = rng_below(rng, MONETA_TAGS);
	command.flags = rng_below(rng, 8) ? MONETA_F_WAIT : 0;
	command.fd = f->fds[rng_below(rng, 2) ? READ_WRITE : rng_below(rng, NR_DESCRIPTORS)];
	if (command.op >= MONETA_OP_MAP) {
		command.cookie = 0;
		command.address = rng_below(rng, FILE_SIZE);
	} else {
		command.flags |= kind == 0 ? MONETA_F_DMA : kind == 1 ? MONETA_F_VECTOR : 0;
		command.buf_index = kind == 1 ? 2 : 0;
		command.registered = kind == 2;
	}
	if (command.op == MONETA_OP_ADVANCE) {
		command.length = 0;
		command.offset = kernel_position(f->fds[READ_WRITE]);
	}
	return (struct moneta_sqe *)raw_queue(&f->s->raw, command);
}

#define FIELD(name) { offsetof(struct moneta_sqe, name), sizeof(((struct moneta_sqe *)0)->name) }

/* The opcode and the descriptors are left alone, so that the command reaches just this channel. */
static void mutate(struct rng *rng, struct moneta_sqe *sqe)
{
	static const struct {
		size_t offset, size;
	} fields[] = { FIELD(word),	    FIELD(word),      FIELD(word),
		       FIELD(control),	    FIELD(control),   FIELD(offset),
		       FIELD(address_high), FIELD(buf_index), FIELD(uring_cmd_flags),
		       FIELD(pad) };
	size_t index = rng_below(rng, ARRAY_SIZE(fields)), size = fields[index].size;
	unsigned char *field = (unsigned char *)sqe + fields[index].offset;
	unsigned int how = rng_below(rng, 8);

	if (how == 0)
		rng_fill(rng, field, size);
	else if (how == 1)
		memset(field, rng_below(rng, 2) ? 0xff : 0, size);
	else
		field[rng_below(rng, size)] ^= 1 << rng_below(rng, 8);
}

/* A wild address could be this program's own. Returns where the data is, or NULL if nowhere. */
static unsigned char *choose_buffer(struct fuzzer *f, struct moneta_sqe *sqe)
{
	struct rng *rng = &f->s->rng;
	const uintptr_t bad[] = { 1, (uintptr_t)f->unmapped, 1UL << 47, -(1UL << 31), -1UL };
	uint32_t length = MONETA_WORD_LENGTH(sqe->word), split = rng_below(rng, length + 1);
	unsigned char *data = f->arena + rng_below(rng, BLOCK);

	rng_fill(rng, data, MIN(length, 64));
	if (!rng_below(rng, 16)) {
		sqe->buffer = bad[rng_below(rng, ARRAY_SIZE(bad))];
		return NULL;
	}
	if (sqe->control & MONETA_F_DMA || !length)
		return f->s->raw.dma + MONETA_WORD_TAG(sqe->word) * MONETA_SLICE_SIZE;
	f->vector[0] = (struct iovec){ data, split };
	f->vector[1] = (struct iovec){ data + split, length - split };
	sqe->buffer = sqe->control & MONETA_F_VECTOR ? (uintptr_t)f->vector : (uintptr_t)data;
	return data;
}

static bool is_allowed(const struct fuzzer *f, const struct moneta_sqe *sqe, bool write)
{
	uint64_t address = (uint64_t)sqe->address_high << 32 | (uint32_t)sqe->word;
	const struct raw_grant *grant = &f->s->grant;

	return (sqe->fd == f->fds[READ_WRITE] ||
		sqe->fd == f->fds[write ? WRITE_ONLY : READ_ONLY]) &&
	       (sqe->control & (MONETA_COOKIE_MASK | MONETA_F_RESERVED)) == grant->cookie &&
	       sqe->offset < FILE_SIZE && address == grant->extent.address + sqe->offset &&
	       MONETA_WORD_LENGTH(sqe->word) <= FILE_SIZE - sqe->offset;
}

static void judge(struct fuzzer *f, const struct moneta_sqe *sqe, const void *data, int result)
{
	unsigned int op = MONETA_WORD_OP(sqe->word);

	if (result < 0) {
		require(moneta_reason_of(-result) != MONETA_REASON_IO, "the result is %d", result);
		f->refusals[moneta_reason_of(-result)]++;
	} else if (op == MONETA_OP_MAP) {
		assert_true(result == 1 && data && sqe->offset < FILE_SIZE);
	} else if (op == MONETA_OP_ADVANCE) {
		assert_true(!result && kernel_position(sqe->fd) == (uint32_t)sqe->word);
	} else {
		assert_in_range(op, MONETA_OP_READ, MONETA_OP_WRITE);
		require(data && is_allowed(f, sqe, op == MONETA_OP_WRITE), "it was not refused");
		assert_int_equal(result, MONETA_WORD_LENGTH(sqe->word));
		if (op == MONETA_OP_WRITE)
			memcpy(f->s->file.bytes + sqe->offset, data, result);
		assert_bytes(data, f->s->file.bytes + sqe->offset, result);
		f->moved++;
	}
}

static void fuzz_one(struct fuzzer *f)
{
	struct io_uring *ring = &f->s->raw.ring;
	struct moneta_sqe *sqe, sent;
	struct io_uring_cqe *cqe;
	const void *data;

	sqe = queue_valid(f);
	for (int i = rng_below(&f->s->rng, 4); i > 0; i--)
		mutate(&f->s->rng, sqe);
	data = choose_buffer(f, sqe);
	sent = *sqe;
	assert_int_equal(io_uring_submit(ring), 1);
	require(!io_uring_wait_cqe(ring, &cqe), "no completion");
	judge(f, &sent, data, cqe->res);
	io_uring_cqe_seen(ring, cqe);
}

SUBJECT_TEST(a_mutated_sqe_is_refused_or_does_what_it_says, FILE_SIZE)
{
	static const enum moneta_reason common[] = {
		MONETA_REASON_INVALID, MONETA_REASON_DESCRIPTOR, MONETA_REASON_DENIED,
		MONETA_REASON_REVOKED, MONETA_REASON_NO_RECORD,	 MONETA_REASON_FAULT,
	};
	uint64_t commands = commands_wanted(15);
	static struct fuzzer f;

	fuzzer_start(&f, s);
	for (uint64_t i = 0; i < commands; i++)
		fuzz_one(&f);
	assert_true(f.moved >= commands / 10);
	for (size_t i = 0; i < ARRAY_SIZE(common); i++)
		assert_true(f.refusals[common[i]] > 0);
}

/* Nothing makes a mapping larger, or the status page writable. */
static void tamper(struct subject *s, char *memory, size_t size, bool is_status)
{
	static const int advice[] = { MADV_DONTNEED, MADV_DOFORK,   MADV_WILLNEED,
				      MADV_REMOVE,   MADV_HUGEPAGE, MADV_POPULATE_WRITE };
	size_t mapped = roundup(size, BLOCK), at = rng_below(&s->rng, mapped);

	must(mprotect(memory, size, PROT_READ));
	s->raw.dma[at] = rng_next(&s->rng);
	assert_bytes(memory + at, (is_status ? (const void *)s->raw.status : s->raw.dma) + at, 1);
	assert_int_equal(mprotect(memory, size, PROT_READ | PROT_WRITE), is_status ? -1 : 0);
	assert_ptr_equal(mremap(memory, size, mapped + BLOCK, MREMAP_MAYMOVE), MAP_FAILED);
	madvise(memory, size, advice[rng_below(&s->rng, ARRAY_SIZE(advice))]);

	close(must(ioctl(s->raw.fd, MONETA_IOC_REOPEN, memory + at)));
	must(munmap(memory, size));
	assert_int_equal(ioctl(s->raw.fd, MONETA_IOC_REOPEN, memory + at), -1);
}

static bool map_at_random(struct subject *s)
{
	const uint64_t sizes[] = { BLOCK, BLOCK, 2 * BLOCK, 16 * BLOCK, 2 * MONETA_BUFFER_SIZE };
	const uint64_t offsets[] = { MONETA_MMAP_STATUS, MONETA_MMAP_BUFFER, MONETA_MMAP_BUFFER,
				     rng_below(&s->rng, 1024) * BLOCK,
				     rng_next(&s->rng) >> rng_below(&s->rng, 64) };
	size_t size = rng_between(&s->rng, 1, sizes[rng_below(&s->rng, ARRAY_SIZE(sizes))]);
	uint64_t offset = offsets[rng_below(&s->rng, ARRAY_SIZE(offsets))];
	int protection = rng_below(&s->rng, 4), type = rng_below(&s->rng, 4);
	int flags = type | (rng_next(&s->rng) & (MAP_POPULATE | MAP_NORESERVE | MAP_NONBLOCK));
	bool is_status = offset == MONETA_MMAP_STATUS;
	bool valid = type & MAP_SHARED &&
		     (is_status ? size <= MONETA_STATUS_SIZE && !(protection & PROT_WRITE) :
				  size <= MONETA_BUFFER_SIZE && offset == MONETA_MMAP_BUFFER);
	char *memory = mmap(NULL, size, protection, flags, s->raw.fd, offset);

	require(valid == (memory != MAP_FAILED), "mmap(%zu, %#x, %#x, %#" PRIx64 ") gave %p", size,
		protection, flags, offset, memory);
	if (valid)
		tamper(s, memory, size, is_status);
	return valid;
}

SUBJECT_TEST(just_the_two_documented_mappings_can_be_had, BLOCK)
{
	uint64_t calls = commands_wanted(15) / 10, mapped = 0;

	raw_dma_buffer(&s->raw);
	for (uint64_t i = 0; i < calls; i++)
		mapped += map_at_random(s);
	assert_true(mapped >= calls / 10);
	subject_write(s, BLOCK, 0);
	subject_read(s, BLOCK, 0);
}

TEST(no_channel_or_record_is_left)
{
	wait_for_idle_device();
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_mutated_sqe_is_refused_or_does_what_it_says),
		cmocka_unit_test(just_the_two_documented_mappings_can_be_had),
		cmocka_unit_test(no_channel_or_record_is_left),
	};

	return run_on_each_file_system(tests);
}
