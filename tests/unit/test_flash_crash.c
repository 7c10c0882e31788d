// SPDX-License-Identifier: MIT
/*
 * Power is cut at every program and erase of a seeded workload. What is recovered must be the
 * model's state after some update, no earlier than the last flush. That says at once that flushed
 * writes survive, that updates are whole or absent and in order, and that trimmed data stays away.
 */

#include <stdio.h>

#include "flash_crash_store.h"

/* The workload's sectors lie in a few regions, from the start of the space to its very end. */
#define REGIONS	    4
#define REGION	    256
#define SLOTS	    (REGIONS * REGION)
#define MAX_CHANGES 4
#define MAX_LENGTH  24
#define MAX_UPDATES 32768

/* From one power-on to the next cut. */
struct life {
	struct crash_store store;
	struct devsim_flash flash;
	__u32 stamps[SLOTS];	       /* 0 for a hole */
	__u64 states[MAX_UPDATES + 1]; /* their digest after each update */
	unsigned int flushed, updates;
	unsigned int depth;
};

static struct {
	__u64 seed;
	__u32 blocks, stamp;
	bool lazy;
	__u64 ballast;			 /* sectors between the regions, which never change */
	unsigned int revive;		 /* one in so many recovered devices is used on */
	unsigned int fault_odds, faults; /* the second counts down */
	unsigned int countdown;		 /* to the only cut that is made, unless it is 0 */
	struct life *heir;		 /* what that one left */
	unsigned int cuts[3];		 /* by depth */
} run;

static void work(struct life *life, unsigned int updates);
static int during(struct crash_store *store, bool erase);

static __u64 address_of(unsigned int slot)
{
	static const __u64 starts[REGIONS] = { 0, 1ULL << 32, (1ULL << 32) + REGION,
					       DEVSIM_FLASH_MAX_SECTORS - REGION };

	return starts[slot / REGION] + slot % REGION;
}

static __u64 digest(const __u32 *stamps)
{
	__u64 sum = 0;

	for (unsigned int slot = 0; slot < SLOTS; slot++)
		sum = (sum ^ stamps[slot]) * 0x100000001b3ULL + (sum >> 40);
	return sum;
}

static struct life *new_life(void)
{
	struct life *life = zalloc(sizeof(*life));

	life->store.store.ops = &crash_ops;
	life->store.during = during;
	life->store.lazy = run.lazy;
	return life;
}

static struct devsim_flash_setup setup_of(struct life *life)
{
	return (struct devsim_flash_setup){ .geometry = small_geometry(run.blocks),
					    .store = &life->store.store,
					    .pool = &heap_pool };
}

static void end_life(struct life *life)
{
	devsim_flash_destroy(&life->flash);
	crash_store_destroy(&life->store);
	free(life);
}

static void read_stamps(const struct devsim_flash *flash, __u32 *stamps)
{
	static union devsim_sector sectors[REGION];
	__u64 held = 0;

	for (unsigned int slot = 0; slot < SLOTS; slot++) {
		if (slot % REGION == 0)
			assert_int_equal(read_at(flash, address_of(slot), REGION, sectors), 0);
		stamps[slot] = sectors[slot % REGION].words[0];
		require(is_stamped(&sectors[slot % REGION], stamps[slot]), "slot %u is mixed",
			slot);
		held += stamps[slot] != 0;
	}
	assert_int_equal(flash->held, held + run.ballast);
}

static struct life *recover(const struct life *before)
{
	struct life *life = new_life();
	struct devsim_flash_setup setup = setup_of(life);
	unsigned int update = before->flushed;

	cut_power(&before->store, &life->store, &run.seed);
	assert_int_equal(devsim_flash_open(&life->flash, &setup), 0);
	read_stamps(&life->flash, life->stamps);
	life->states[0] = digest(life->stamps);
	while (update <= before->updates && before->states[update] != life->states[0])
		update++;
	require(update <= before->updates, "the state is of none of the updates %u to %u",
		before->flushed, before->updates);
	run.cuts[before->depth]++;
	return life;
}

/* Recovery writes when the first update comes, so some recovered devices get a few. */
static void try_cut(const struct life *before)
{
	struct life *life = recover(before);

	life->depth = before->depth + 1;
	if (life->depth < ARRAY_SIZE(run.cuts) && !below(&run.seed, run.revive))
		work(life, 2);
	end_life(life);
}

static int during(struct crash_store *store, bool erase __attribute__((unused)))
{
	struct life *life = (struct life *)store;

	/* Formatting is not cut: the label guards that. */
	if (!life->updates || run.heir)
		return 0;
	if (!run.countdown)
		try_cut(life);
	else if (!--run.countdown)
		run.heir = recover(life);
	if (life->depth || !run.faults || below(&run.seed, run.fault_odds))
		return 0;
	run.faults--;
	return DEVSIM_WORN;
}

/* Makes the change to @stamps too. */
static struct devsim_change random_change(__u32 *stamps, union devsim_sector *data)
{
	unsigned int choice = below(&run.seed, 20);
	unsigned int count = 1 + below(&run.seed, choice % 2 ? MAX_LENGTH : 3);
	unsigned int region = below(&run.seed, REGIONS), other = (region + 1) % REGIONS;
	unsigned int slot = region * REGION + below(&run.seed, REGION - count + 1);
	unsigned int source = other * REGION + below(&run.seed, REGION - count + 1);
	struct devsim_change change = { MONETA_FLASH_WRITE, address_of(slot), count, { data } };

	if (choice < 2) {
		change.kind = MONETA_FLASH_TRIM;
		memset(&stamps[slot], 0, count * sizeof(*stamps));
	} else if (choice < 4) {
		change.kind = MONETA_FLASH_MOVE;
		change.source = address_of(source);
		memcpy(&stamps[slot], &stamps[source], count * sizeof(*stamps));
		memset(&stamps[source], 0, count * sizeof(*stamps));
	} else {
		for (unsigned int i = 0; i < count; i++)
			stamp_sector(&data[i], stamps[slot + i] = ++run.stamp);
	}
	return change;
}

static void update_once(struct life *life)
{
	unsigned int count = below(&run.seed, 3) ? 1 : 1 + below(&run.seed, MAX_CHANGES);
	union devsim_sector data[MAX_CHANGES][MAX_LENGTH];
	struct devsim_change changes[MAX_CHANGES];
	__u32 stamps[SLOTS];
	int err;

	memcpy(stamps, life->stamps, sizeof(stamps));
	for (unsigned int i = 0; i < count; i++)
		changes[i] = random_change(stamps, data[i]);
	require(life->updates < MAX_UPDATES, "too many updates");
	life->states[++life->updates] = digest(stamps);
	err = apply(&life->flash, changes, count);
	if (err == -ENOSPC) {
		assert_in_range(devsim_flash_room(&life->flash), 0, MAX_CHANGES * MAX_LENGTH);
		life->states[life->updates] = life->states[life->updates - 1];
		return;
	}
	assert_int_equal(err, 0);
	memcpy(life->stamps, stamps, sizeof(stamps));
}

static void work(struct life *life, unsigned int updates)
{
	__u32 stamps[SLOTS];

	while (updates-- && !run.heir) {
		update_once(life);
		if (!below(&run.seed, 8)) {
			assert_int_equal(below(&run.seed, 4) ? devsim_flash_sync(&life->flash) :
							       devsim_flash_vouch(&life->flash),
					 0);
			life->flushed = life->updates;
		}
	}
	read_stamps(&life->flash, stamps);
	assert_memory_equal(stamps, life->stamps, sizeof(stamps));
}

static struct life *first_life(__u32 blocks, bool lazy)
{
	struct devsim_flash_setup setup;
	struct life *life;

	memset(&run, 0, sizeof(run));
	run.seed = seed_of_run();
	run.blocks = blocks;
	run.revive = 30;
	run.lazy = lazy;
	life = new_life();
	setup = setup_of(life);
	assert_int_equal(devsim_flash_format(&life->flash, &setup), 0);
	life->states[0] = digest(life->stamps);
	return life;
}

static void cut_everywhere(bool lazy)
{
	struct life *life = first_life(38, lazy);

	while (run.cuts[0] + run.cuts[1] + run.cuts[2] < 5000)
		work(life, 50);
	printf("%u cuts, %u more during a recovery, and %u during the recovery from that\n",
	       run.cuts[0], run.cuts[1], run.cuts[2]);
	assert_true(run.cuts[1] > 500 && run.cuts[2] > 50);
	assert_true(life->flash.counts.copied > 500 && life->flash.counts.checkpoints > 10);
	end_life(life);
}

TEST(every_cut_leaves_a_prefix_of_the_updates)
{
	cut_everywhere(false);
	cut_everywhere(true);
}

TEST(so_does_every_cut_while_blocks_go_bad)
{
	struct life *life = first_life(64, false);

	run.fault_odds = 100;
	run.faults = 12;
	while (run.faults)
		work(life, 10);
	work(life, 50);
	assert_int_equal(life->flash.bad, 12);
	end_life(life);
}

/* The collector must not take the log since the checkpoint, although only that has garbage. */
TEST(so_does_every_cut_when_all_garbage_is_new)
{
	static const union devsim_sector data[8];
	struct life *life = first_life(64, true);

	for (; devsim_flash_room(&life->flash) > 128; run.ballast += 8)
		assert_int_equal(write_at(&life->flash, REGION + run.ballast, 8, data), 0);
	assert_int_equal(devsim_flash_sync(&life->flash), 0);
	while (run.cuts[0] < 1500)
		work(life, 50);
	end_life(life);
}

/* Each life abandons a block, and most are too short to free one. */
TEST(a_full_device_survives_one_cut_after_another)
{
	struct life *life = first_life(36, true);

	for (unsigned int i = 0; i < 1000; i++) {
		run.countdown = i ? 1 + below(&run.seed, i % 100 < 50 ? 12 : 60) : 500;
		work(life, MAX_UPDATES);
		end_life(life);
		life = run.heir;
		run.heir = NULL;
	}
	end_life(life);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_cut_leaves_a_prefix_of_the_updates),
		cmocka_unit_test(so_does_every_cut_while_blocks_go_bad),
		cmocka_unit_test(so_does_every_cut_when_all_garbage_is_new),
		cmocka_unit_test(a_full_device_survives_one_cut_after_another),
	};

	printf("MONETA_SEED=%llu\n", seed_of_run());
	return cmocka_run_group_tests(tests, NULL, NULL);
}
