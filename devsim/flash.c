// SPDX-License-Identifier: GPL-2.0 OR MIT
/* What users ask of the flash layer. */
#include "flash_parts.h"

/* A sector in a user's memory, which may have any alignment. */
struct loose_sector {
	__u8 bytes[DEVSIM_SECTOR];
} __attribute__((may_alias));

static struct loose_sector *next_sector(struct devsim_buffer *buffer)
{
	if (!buffer->left)
		buffer->refill(buffer);
	buffer->left--;
	buffer->at += DEVSIM_SECTOR;
	return (struct loose_sector *)buffer->at - 1;
}

static void read_hole(const struct devsim_flash *flash, __u64 count, struct devsim_buffer *buffer)
{
	while (count-- && !flash->hollow)
		devsim_clear(next_sector(buffer));
}

static int read_sectors(const struct devsim_flash *flash, const struct devsim_page *page,
			__u32 place, __u32 count, struct devsim_buffer *buffer)
{
	__u32 erases = flash->nand.blocks[place / flash->block_sectors].erases;

	for (; count && !flash->hollow; count--, place++) {
		const void *sector = &page->sectors[place % DEVSIM_PAGE_SECTORS];

		if (devsim_sector_crc(flash, sector) != devsim_stored_crc(page, place, erases))
			return -EBADMSG;
		*next_sector(buffer) = *(const struct loose_sector *)sector;
	}
	return 0;
}

static int read_extent(const struct devsim_flash *flash, struct devsim_reader *reader,
		       const struct devsim_extent *extent, struct devsim_buffer *buffer)
{
	__u32 end = extent->place + extent->count, last = (end - 1) / DEVSIM_PAGE_SECTORS;
	int err = 0;

	for (__u32 place = extent->place, run; place < end && !err; place += run) {
		__u32 number = place / DEVSIM_PAGE_SECTORS;
		const struct devsim_page *page;

		run = devsim_min(end, (number + 1ULL) * DEVSIM_PAGE_SECTORS) - place;
		err = devsim_log_read(flash, reader, number, last - number, &page);
		err = err ?: read_sectors(flash, page, place, run, buffer);
		if (flash->nand.clock)
			devsim_clock_deliver(flash->nand.clock, number, (__u64)run * DEVSIM_SECTOR);
	}
	return err;
}

int devsim_flash_read(const struct devsim_flash *flash, struct devsim_reader *reader, __u64 address,
		      __u64 count, struct devsim_buffer *buffer)
{
	__u64 end = address + count;
	struct devsim_extent extent;
	struct devsim_walk walk;

	if (!devsim_in_space(flash, address, count))
		return -EINVAL;
	devsim_walk_start(&walk, &flash->map, address, count);
	while (devsim_walk_next(&walk, &extent)) {
		int err;

		read_hole(flash, extent.address - address, buffer);
		err = read_extent(flash, reader, &extent, buffer);
		if (err)
			return err;
		address = devsim_extent_end(&extent);
	}
	read_hole(flash, end - address, buffer);
	return 0;
}

__u64 devsim_flash_next_held(const struct devsim_flash *flash, __u64 address, __u64 count,
			     __u64 *first)
{
	struct devsim_extent extent;
	struct devsim_walk walk;
	__u64 end;

	devsim_walk_start(&walk, &flash->map, address, devsim_min(count, ~address));
	if (!devsim_walk_next(&walk, &extent))
		return 0;
	*first = extent.address;
	do {
		end = devsim_extent_end(&extent);
	} while (devsim_walk_next(&walk, &extent) && extent.address == end);
	return end - *first;
}

__u64 devsim_flash_count_held(const struct devsim_flash *flash, __u64 address, __u64 count)
{
	struct devsim_extent extent;
	struct devsim_walk walk;
	__u64 held = 0;

	devsim_walk_start(&walk, &flash->map, address, devsim_min(count, ~address));
	while (devsim_walk_next(&walk, &extent))
		held += extent.count;
	return held;
}

/* Counts the sectors that the update writes, and those that it takes in the log. */
static int measure(const struct devsim_flash *flash, const struct devsim_update *update,
		   __u64 *written, __u64 *logged)
{
	if (update->count > MONETA_FLASH_MAX_CHANGES)
		return -E2BIG;
	for (unsigned int i = 0; i < update->count; i++) {
		const struct devsim_change *change = &update->changes[i];

		if (!devsim_in_space(flash, change->address, change->count))
			return -EINVAL;
		if (change->kind == MONETA_FLASH_WRITE)
			*written += change->count;
		else if (change->kind == MONETA_FLASH_TRIM ||
			 (change->kind == MONETA_FLASH_MOVE &&
			  devsim_can_move(flash, change->address, change->source, change->count)))
			*logged += change->count != 0;
		else
			return -EINVAL;
	}
	*logged += *written;
	/*
	 * The longest request touches one sector more if it starts inside one. The space that is
	 * kept for the commands of other changes takes that.
	 */
	return *written > flash->geometry.max_write + (update->count == 1) ? -E2BIG : 0;
}

__u64 devsim_flash_growth(const struct devsim_flash *flash, const struct devsim_update *update)
{
	bool moved = false;
	__u64 sum = 0;

	for (unsigned int i = 0; i < update->count; i++) {
		const struct devsim_change *change = &update->changes[i];

		moved |= change->kind == MONETA_FLASH_MOVE;
		if (change->kind != MONETA_FLASH_WRITE)
			continue;
		sum += change->count;
		if (!moved)
			sum -= devsim_flash_count_held(flash, change->address, change->count);
	}
	return sum;
}

/* Appends as much of @step as the staged page takes. @left counts the update's sectors down. */
static int log_sectors(struct devsim_flash *flash, struct devsim_step *step,
		       struct devsim_buffer *buffer, __u64 *left)
{
	__u64 tag = devsim_tag(DEVSIM_TAG_DATA, step->address);
	int err = 0;

	step->from = devsim_log_place(flash);
	step->count = devsim_min(step->count, DEVSIM_PAGE_SECTORS - flash->log.filled);
	if (flash->nand.clock)
		devsim_clock_fetch(flash->nand.clock, step->count * DEVSIM_SECTOR);
	for (__u64 end = tag + step->count; tag < end && !err; tag++) {
		void *sector = devsim_log_sector(flash);

		/* The sum is of the copy, since the user may still be changing the original. */
		if (!flash->hollow)
			*(struct loose_sector *)sector = *next_sector(buffer);
		err = devsim_log_push(flash, tag | (--*left ? DEVSIM_TAG_MORE : 0),
				      devsim_sector_crc(flash, sector));
	}
	return err;
}

static int log_write(struct devsim_flash *flash, const struct devsim_change *change,
		     struct devsim_buffer *buffer, __u64 *left)
{
	struct devsim_buffer own = { (char *)change->data, ~0ULL, NULL };
	struct devsim_step step = { .kind = DEVSIM_TAG_DATA };

	for (__u64 done = 0; done < change->count; done += step.count) {
		int err = devsim_log_stage(flash);

		step.address = change->address + done;
		step.count = change->count - done;
		err = err ?: log_sectors(flash, &step, buffer ?: &own, left);
		if (err)
			return err;
		devsim_space_plan(flash, &step);
	}
	return 0;
}

static int log_command(struct devsim_flash *flash, const struct devsim_change *change, __u64 *left)
{
	bool move = change->kind == MONETA_FLASH_MOVE;
	struct devsim_step step = { move ? DEVSIM_TAG_MOVE : DEVSIM_TAG_TRIM, change->address,
				    change->count, move ? change->source : 0 };
	__u64 tag = devsim_tag(step.kind, step.address) | (--*left ? DEVSIM_TAG_MORE : 0);
	union devsim_sector *sector;
	int err = devsim_log_stage(flash);

	if (err)
		return err;
	sector = devsim_log_sector(flash);
	devsim_clear(sector);
	sector->command.count = __cpu_to_le64(step.count);
	sector->command.source = __cpu_to_le64(step.from);
	devsim_space_plan(flash, &step);
	return devsim_log_push(flash, tag, devsim_sector_crc(flash, sector));
}

static int log_update(struct devsim_flash *flash, const struct devsim_update *update, __u64 left)
{
	int err = 0;

	for (unsigned int i = 0; i < update->count && !err; i++) {
		const struct devsim_change *change = &update->changes[i];

		if (change->kind == MONETA_FLASH_WRITE)
			err = log_write(flash, change, update->buffer, &left);
		else if (change->count)
			err = log_command(flash, change, &left);
	}
	return err;
}

static int note_failure(struct devsim_flash *flash, int err)
{
	flash->error = flash->error ?: err;
	return flash->error ? -EIO : 0;
}

/* Discarding a huge disk comes as many trims, nearly all of holes. */
static bool trims_a_hole(const struct devsim_flash *flash, const struct devsim_update *update)
{
	const struct devsim_change *change = update->changes;
	struct devsim_extent extent;

	return update->count == 1 && change->kind == MONETA_FLASH_TRIM &&
	       !devsim_map_first(&flash->map, change->address, change->count, &extent);
}

static bool covers_an_extent(const struct devsim_flash *flash, __u64 start, __u64 end)
{
	__u64 before = start - (start != 0);
	struct devsim_extent extent;
	struct devsim_walk walk;

	devsim_walk_start(&walk, &flash->map, before, end + 1 - before);
	while (devsim_walk_next(&walk, &extent))
		if (extent.address >= start && devsim_extent_end(&extent) <= end)
			return true;
	return false;
}

/* Deleting is the way out for a map that has outgrown its memory. */
static bool drops_an_extent(const struct devsim_flash *flash, const struct devsim_update *update)
{
	for (unsigned int i = 0; i < update->count; i++) {
		const struct devsim_change *change = &update->changes[i];

		if (change->kind == MONETA_FLASH_TRIM &&
		    covers_an_extent(flash, change->address, change->address + change->count))
			return true;
	}
	return false;
}

int devsim_flash_update(struct devsim_flash *flash, const struct devsim_update *update)
{
	__u64 written = 0, logged = 0;
	int err = measure(flash, update, &written, &logged);

	if (err)
		return err;
	if (flash->error || !logged || trims_a_hole(flash, update))
		return note_failure(flash, 0);
	if (written > update->room && devsim_flash_growth(flash, update) > update->room)
		return -ENOSPC;
	if (flash->map.extents >= flash->max_extents && !drops_an_extent(flash, update))
		return -ENOSPC;
	err = devsim_collect(flash, logged, !written);
	if (err == -ENOSPC)
		return err;
	err = err ?: log_update(flash, update, logged);
	if (err)
		return note_failure(flash, err);
	devsim_space_commit(flash);
	flash->counts.written += written;
	flash->unvouched = true;
	return 0;
}

int devsim_flash_sync(struct devsim_flash *flash)
{
	return note_failure(flash, flash->error ?: devsim_make_durable(flash));
}

int devsim_flash_vouch(struct devsim_flash *flash)
{
	int err = devsim_flash_sync(flash);

	if (err || !flash->unvouched)
		return err;
	err = devsim_collect(flash, DEVSIM_PAGE_SECTORS, true);
	if (err == -ENOSPC)
		return err;
	flash->unvouched = false;
	err = err ?: devsim_make_durable(flash) ?: devsim_log_stage(flash);
	return note_failure(flash, err ?: devsim_make_durable(flash));
}

int devsim_flash_settle(struct devsim_flash *flash)
{
	int err = devsim_flash_sync(flash);

	if (err || flash->log.sequence == flash->checkpoint.end)
		return err;
	return note_failure(flash, devsim_checkpoint_write(flash));
}

void devsim_flash_report(const struct devsim_flash *flash, struct devsim_flash_report *report)
{
	*report = (struct devsim_flash_report){
		.physical_bytes = devsim_physical_size(&flash->geometry),
		.capacity_bytes = flash->capacity * DEVSIM_SECTOR,
		.held_bytes = flash->held * DEVSIM_SECTOR,
		.written_bytes = flash->counts.written * DEVSIM_SECTOR,
		.copied_bytes = flash->counts.copied * DEVSIM_SECTOR,
		.programmed_bytes = flash->nand.programs * DEVSIM_PAGE_DATA,
		.erases = flash->nand.erases,
		.total_erase_count = flash->wear,
		.blocks = flash->geometry.blocks,
		.free_blocks = flash->list.free,
		.bad_blocks = flash->bad,
		.extents = flash->map.extents,
		.map_bytes = flash->map.nodes * sizeof(struct devsim_node),
		.checkpoints = flash->counts.checkpoints,
		.log_bytes = (flash->log.sequence - flash->checkpoint.end) * DEVSIM_PAGE_DATA,
		.recovery_bytes = flash->counts.recovery_pages * DEVSIM_PAGE_DATA,
		.failed = flash->error != 0,
	};
	for (__u32 i = 0; i < flash->geometry.blocks; i++)
		report->max_erase_count = devsim_max(report->max_erase_count,
						     flash->nand.blocks[i].erases);
}
