// SPDX-License-Identifier: MIT
/* A seeded fuzz test of the control device, while another device is under load. */

#include <moneta/table.h>

#include "support/load.h"
#include "support/pressure.h"

#define MOST_DEVICES 3

struct fuzzer {
	struct rng rng;
	int control;
	unsigned char *page; /* the next one cannot be read */
	struct moneta_table *table;
	uint32_t devices; /* a bit for each that the fuzzer has made */
	unsigned int destroyed, dumped;
};

static struct fuzzer fuzzer_start(void)
{
	struct fuzzer f = {
		.rng = rng_start(),
		.control = must(open(CONTROL_NODE, O_RDWR)),
		.page = shared_alloc(2 * BLOCK),
		.table = shared_alloc(sizeof(*f.table)),
	};

	must(mprotect(f.page + BLOCK, BLOCK, PROT_NONE));
	return f;
}

static int control(const struct fuzzer *f, unsigned long request, unsigned long argument)
{
	int result = ioctl(f->control, request, argument);

	return result < 0 ? -errno : result;
}

static uint64_t any_number(struct fuzzer *f)
{
	return rng_next(&f->rng) >> rng_below(&f->rng, 64);
}

/*
 * Puts a structure at the end of readable memory, with a size and a tail that
 * may be wrong. Returns its address, and in @sound whether they are right.
 */
static unsigned long wrap(struct fuzzer *f, const void *structure, size_t size, size_t least,
			  bool *sound)
{
	size_t tail = rng_below(&f->rng, 2) * rng_below(&f->rng, 64);
	unsigned char *at = f->page + BLOCK - size - tail;
	uint32_t claimed = rng_below(&f->rng, 4) ? size + tail : any_number(f);

	memset(mempcpy(at, structure, size), 0, tail);
	memcpy(at, &claimed, sizeof(claimed));
	*sound = claimed >= least && claimed <= size + tail;
	if (claimed > size && tail && !rng_below(&f->rng, 4)) {
		at[size] = 1;
		*sound = false;
	}
	return (unsigned long)at;
}

static void assert_malformed(int result)
{
	require(result == -EINVAL || result == -E2BIG || result == -EFAULT, "the result is %d",
		result);
}

static bool is_ours(const struct fuzzer *f, uint64_t device)
{
	return device < MONETA_MAX_DEVICES && f->devices & 1U << device;
}

static uint64_t any_device(struct fuzzer *f)
{
	return rng_below(&f->rng, 2) ? rng_below(&f->rng, MOST_DEVICES + 2) : any_number(f);
}

/* A size is small, or more than any guest has. */
static void fuzz_create(struct fuzzer *f)
{
	bool huge = !rng_below(&f->rng, 4), sound;
	struct moneta_create create = {
		.flags = rng_below(&f->rng, 4) ? 0 : any_number(f),
		.device_size = huge ? any_number(f) | 1ULL << 46 : rng_below(&f->rng, 2 * MIB),
	};
	int result;

	if (__builtin_popcount(f->devices) == MOST_DEVICES)
		return;
	if (rng_below(&f->rng, 2))
		create.device_size -= create.device_size % MONETA_DEVICE_SIZE_UNIT;
	result = control(f, MONETA_IOC_CREATE,
			 wrap(f, &create, sizeof(create), offsetof(struct moneta_create, backing),
			      &sound));
	if (!sound || create.flags || create.device_size < MONETA_MIN_DEVICE_SIZE ||
	    create.device_size % MONETA_DEVICE_SIZE_UNIT) {
		assert_malformed(result);
	} else if (huge) {
		assert_int_equal(result, -ENOMEM);
	} else {
		assert_in_range(result, 0, MONETA_MAX_DEVICES - 1);
		assert_false(is_ours(f, result) || result == (int)test_disk.number);
		f->devices |= 1U << (result % MONETA_MAX_DEVICES);
	}
}

static void destroy(struct fuzzer *f, uint64_t device)
{
	int result = control(f, MONETA_IOC_DESTROY, device);

	if (!is_ours(f, device)) {
		assert_int_equal(result, device == test_disk.number ? -EBUSY : -ENODEV);
		return;
	}
	assert_int_equal(result, 0);
	f->devices &= ~(1U << device);
	f->destroyed++;
}

static void fuzz_dump(struct fuzzer *f)
{
	const uintptr_t tables[] = { (uintptr_t)f->table, 0, (uintptr_t)f->page + BLOCK, -BLOCK };
	struct moneta_dump dump = { .device = any_device(f),
				    .table = tables[rng_below(&f->rng, 4)] };
	bool sound;
	int result = control(f, MONETA_IOC_DUMP,
			     wrap(f, &dump, sizeof(dump), sizeof(dump), &sound));

	if (!sound)
		assert_malformed(result);
	else if (!is_ours(f, dump.device) && dump.device != test_disk.number)
		assert_int_equal(result, -ENODEV);
	else
		assert_int_equal(result, dump.table == tables[0] ? 0 : -EFAULT);
	f->dumped += !result;
}

/* None of the descriptors is a BPF link. */
static void fuzz_attach(struct fuzzer *f, bool attached)
{
	struct moneta_attach attach = { .count = any_device(f) };
	int result, expected = -EPROTO;
	bool sound;

	for (unsigned int i = 0; i < MONETA_MAX_LINKS; i++) {
		attach.link_fds[i] = rng_below(&f->rng, 8) ? f->control : -1;
		if (i < attach.count && attach.link_fds[i] < 0)
			expected = -EBADF;
	}
	result = control(f, MONETA_IOC_ATTACH,
			 wrap(f, &attach, sizeof(attach), sizeof(attach), &sound));
	if (!sound || !attach.count || attach.count > MONETA_MAX_LINKS)
		assert_malformed(result);
	else
		assert_int_equal(result, attached ? -EEXIST : expected);
}

static void fuzz_one(struct fuzzer *f, bool attached)
{
	unsigned int unknown = rng_between(&f->rng, _IOC_NR(MONETA_IOC_DUMP) + 1, _IOC_NRMASK);

	switch (rng_below(&f->rng, 5)) {
	case 0:
		fuzz_create(f);
		break;
	case 1:
		destroy(f, any_device(f));
		break;
	case 2:
		fuzz_dump(f);
		break;
	case 3:
		fuzz_attach(f, attached);
		break;
	default:
		assert_int_equal(control(f, _IO(MONETA_IOC_MAGIC, unknown), any_number(f)),
				 -ENOTTY);
		assert_int_equal(control(f, MONETA_IOC_VERSION, any_number(f)), MONETA_ABI_VERSION);
	}
}

TEST(each_request_gets_the_documented_answer)
{
	struct load *load = load_start();
	struct fuzzer f = fuzzer_start();
	uint64_t calls = commands_wanted(50) / 100;

	for (uint64_t i = 0; i < calls || !f.destroyed || !f.dumped; i++)
		fuzz_one(&f, true);
	load_await_bypass(load);

	assert_int_equal(control(&f, MONETA_IOC_DETACH, any_number(&f)), 0);
	for (uint64_t i = 0; i < calls; i++)
		fuzz_one(&f, false);
	for (int device = 0; device < MONETA_MAX_DEVICES; device++)
		destroy(&f, device);
	close(f.control);

	moneta_up();
	load_await_bypass(load);
	load_finish(load);
}

static void try_every_request(void *argument)
{
	struct fuzzer *f = argument;

	assert_true(open(CONTROL_NODE, O_RDONLY) < 0 && errno == EACCES);
	for (unsigned int number = 0; number <= _IOC_NRMASK; number++)
		assert_int_equal(control(f, _IO(MONETA_IOC_MAGIC, number), any_number(f)), -EPERM);
}

TEST(an_inherited_descriptor_gives_an_ordinary_user_nothing)
{
	struct fuzzer f = fuzzer_start();

	run_as_user(TEST_USER, try_every_request, &f);
	close(f.control);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_request_gets_the_documented_answer),
		cmocka_unit_test(an_inherited_descriptor_gives_an_ordinary_user_nothing),
	};

	/* The control device knows nothing of file systems, so one will do. */
	disk_create(&test_disk, "ext4");
	must(chdir(test_disk.mount));
	return cmocka_run_group_tests(tests, NULL, NULL);
}
