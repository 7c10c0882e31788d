// SPDX-License-Identifier: GPL-2.0
/* Requests to the flash layer: its lock, its free space, and what file systems call. */

#include <linux/delay.h>
#include <linux/module.h>

#include "device.h"
#include "flash_medium.h"
#include "flash_store.h"

/* How long a write may stay in the cache, or a flush without a witness. */
#define WRITE_BACK_DELAY (5 * HZ)

/* Free space is plenty while it would take an update this many times. */
#define PLENTY 64

struct moneta_flash *moneta_flash_of(struct block_device *bdev)
{
	struct moneta_device *dev = bdev->bd_disk->private_data;

	if (bdev->bd_disk->fops->owner != THIS_MODULE || bdev_is_partition(bdev))
		return NULL;
	return to_flash(dev->medium);
}
EXPORT_SYMBOL_GPL(moneta_flash_of);

static void lock_and_begin(struct moneta_flash *flash, bool write)
{
	down_write(&flash->lock);
	if (flash->timed)
		devsim_clock_begin(&flash->clock, ktime_get_ns(), write);
}

static void end_and_unlock(struct moneta_flash *flash, u64 *due)
{
	if (flash->timed)
		*due = devsim_clock_end(&flash->clock);
	up_write(&flash->lock);
}

int moneta_flash_read(struct moneta_flash *flash, u64 block, u64 count,
		      struct devsim_buffer *buffer, u64 *due)
{
	struct devsim_reader *reader = NULL;
	int ret;

	if (flash->backing)
		reader = moneta_flash_lower_get_reader(flash->store);
	if (flash->timed) {
		lock_and_begin(flash, false);
		ret = devsim_flash_read(&flash->core, reader, block, count, buffer);
		end_and_unlock(flash, due);
	} else {
		guard(rwsem_read)(&flash->lock);
		ret = devsim_flash_read(&flash->core, reader, block, count, buffer);
	}
	if (reader)
		moneta_flash_lower_put_reader(flash->store, reader);
	if (ret == -EBADMSG)
		pr_err_ratelimited("moneta: damaged flash in the %llu sectors from %llu\n", count,
				   block);
	return ret;
}

/* Takes as much of @wanted out of the free space as there is, so that nobody promises it. */
static u64 claim(struct moneta_flash *flash, u64 wanted)
{
	s64 free = atomic64_read(&flash->free), got;

	do {
		got = min_t(s64, wanted, max_t(s64, free, 0));
	} while (!atomic64_try_cmpxchg(&flash->free, &free, free - got));
	return got;
}

/* An upper bound, which is cheap while there is plenty, and close when that matters to others. */
static u64 space_for(const struct moneta_flash *flash, const struct devsim_update *update)
{
	u64 sum = 0;

	for (unsigned int i = 0; i < update->count; i++)
		if (update->changes[i].kind == MONETA_FLASH_WRITE)
			sum += min_t(u64, update->changes[i].count, U32_MAX);
	if (atomic64_read(&flash->free) / PLENTY >= (s64)sum)
		return sum;
	return min(sum, devsim_flash_growth(&flash->core, update));
}

int moneta_flash_apply(struct moneta_flash *flash, struct devsim_update *update, unsigned int flags,
		       u64 *due)
{
	struct devsim_flash *core = &flash->core;
	u64 claimed = 0, before;
	int failed, ret;

	lock_and_begin(flash, true);
	failed = core->error;
	before = core->capacity - core->held;
	if (flags & MONETA_FLASH_PROMISED)
		update->room = devsim_flash_room(core);
	else
		update->room = claimed = claim(flash, space_for(flash, update));
	ret = devsim_flash_update(core, update);
	if (!ret && flags & MONETA_FLASH_SYNC && moneta_flash_has_cache(flash))
		ret = devsim_flash_sync(core);
	atomic64_add(claimed + (core->capacity - core->held) - before, &flash->free);
	if (core->error != failed)
		pr_err("moneta: flash has failed (%d), and is read-only from now on\n",
		       core->error);
	end_and_unlock(flash, due);

	if (flash->backing && update->count)
		queue_delayed_work(flash->workers, &flash->write_back, WRITE_BACK_DELAY);
	return ret;
}

void moneta_flash_write_back(struct work_struct *work)
{
	struct moneta_flash *flash = container_of(work, struct moneta_flash, write_back.work);
	struct devsim_flash *core = &flash->core;
	u64 before, due;

	lock_and_begin(flash, true);
	before = core->capacity;
	/* A failure is for good, so the next flush reports it. */
	devsim_flash_vouch(core);
	atomic64_sub(before - core->capacity, &flash->free);
	end_and_unlock(flash, &due);
}

/* The two lists are alike, so that no copy needs memory. */
#define SAME_PLACE(ours, theirs) \
	(offsetof(struct moneta_flash_change, ours) == offsetof(struct devsim_change, theirs))
static_assert(sizeof(struct moneta_flash_change) == sizeof(struct devsim_change) &&
	      SAME_PLACE(kind, kind) && SAME_PLACE(block, address) && SAME_PLACE(count, count) &&
	      SAME_PLACE(data, data) && SAME_PLACE(source, source));

int moneta_flash_update(struct moneta_flash *flash, const struct moneta_flash_change *changes,
			unsigned int nr_changes, unsigned int flags)
{
	struct devsim_update update = { (const struct devsim_change *)changes, nr_changes };
	u64 due = 0, now;
	int ret;

	if (flags & ~(MONETA_FLASH_SYNC | MONETA_FLASH_PROMISED))
		return -EINVAL;
	if (nr_changes > MONETA_FLASH_MAX_CHANGES)
		return -E2BIG;
	ret = moneta_flash_apply(flash, &update, flags, &due);
	now = due ? ktime_get_ns() : 0;
	if (due > now)
		fsleep(DIV_ROUND_UP_ULL(due - now, NSEC_PER_USEC));
	return ret;
}
EXPORT_SYMBOL_GPL(moneta_flash_update);

u64 moneta_flash_next_held(struct moneta_flash *flash, u64 block, u64 count, u64 *first)
{
	guard(rwsem_read)(&flash->lock);
	return devsim_flash_next_held(&flash->core, block, count, first);
}
EXPORT_SYMBOL_GPL(moneta_flash_next_held);

u64 moneta_flash_count_held(struct moneta_flash *flash, u64 block, u64 count)
{
	guard(rwsem_read)(&flash->lock);
	return devsim_flash_count_held(&flash->core, block, count);
}
EXPORT_SYMBOL_GPL(moneta_flash_count_held);

void moneta_flash_space(struct moneta_flash *flash, struct moneta_flash_space *space)
{
	space->capacity = data_race(flash->core.capacity);
	space->held = data_race(flash->core.held);
	space->promised = atomic64_read(&flash->promised);
	space->free = max_t(s64, atomic64_read(&flash->free), 0);
}
EXPORT_SYMBOL_GPL(moneta_flash_space);

int moneta_flash_promise(struct moneta_flash *flash, u64 count)
{
	s64 free = atomic64_read(&flash->free);

	do {
		if (count > max_t(s64, free, 0))
			return -ENOSPC;
	} while (!atomic64_try_cmpxchg(&flash->free, &free, free - count));
	atomic64_add(count, &flash->promised);
	return 0;
}
EXPORT_SYMBOL_GPL(moneta_flash_promise);

void moneta_flash_release(struct moneta_flash *flash, u64 count)
{
	atomic64_sub(count, &flash->promised);
	atomic64_add(count, &flash->free);
}
EXPORT_SYMBOL_GPL(moneta_flash_release);

int moneta_flash_change_key(struct moneta_flash *flash, enum devsim_key key, u64 value)
{
	enum devsim_key wrong;
	u64 old;

	guard(rwsem_write)(&flash->lock);
	old = flash->params.values[key];
	WRITE_ONCE(flash->params.values[key], value);
	if (!devsim_params_check(&flash->params, &wrong))
		return 0;
	WRITE_ONCE(flash->params.values[key], old);
	return -ERANGE;
}
