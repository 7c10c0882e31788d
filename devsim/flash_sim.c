// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "flash_sim.h"

#define FLASH_OF(pointer, member) \
	((struct devsim_flash_sim *)((char *)(pointer) - offsetof(struct devsim_flash_sim, member)))
#define UNUSED __attribute__((unused))

static struct devsim_spare *spare_of(const struct devsim_flash_sim *flash, __u32 page)
{
	__u32 pages = flash->flash.geometry.block_pages;

	return &flash->spares[page / pages][page % pages];
}

static int store_read(struct devsim_store *store, struct devsim_reader *reader UNUSED, __u32 page,
		      __u32 ahead UNUSED, const struct devsim_page **content)
{
	struct devsim_flash_sim *flash = FLASH_OF(store, store);

	flash->loaded.spare = *spare_of(flash, page);
	*content = &flash->loaded;
	return 0;
}

static int store_stage(struct devsim_store *store, __u32 page UNUSED, struct devsim_page **content)
{
	*content = &FLASH_OF(store, store)->staged;
	return 0;
}

static int store_program(struct devsim_store *store, __u32 page)
{
	struct devsim_flash_sim *flash = FLASH_OF(store, store);

	*spare_of(flash, page) = flash->staged.spare;
	return 0;
}

static int store_erase(struct devsim_store *store, __u32 block)
{
	struct devsim_flash_sim *flash = FLASH_OF(store, store);

	if (!flash->spares[block])
		flash->spares[block] = calloc(flash->flash.geometry.block_pages,
					      sizeof(struct devsim_spare));
	return flash->spares[block] ? 0 : -ENOMEM;
}

static const struct devsim_store_ops store_ops = { store_read, store_stage, store_program,
						   store_erase, NULL };

static struct devsim_node *pool_get(struct devsim_node_pool *pool UNUSED)
{
	struct devsim_node *node = malloc(sizeof(*node));

	if (!node)
		abort();
	return node;
}

static void pool_put(struct devsim_node_pool *pool UNUSED, struct devsim_node *node)
{
	free(node);
}

static struct devsim_node_pool pool = { pool_get, pool_put };

/* Touches every sector that the bytes do. As the block layer would, it splits long requests. */
static void transfer(struct devsim_flash_sim *flash, enum devsim_op op, __u64 offset, __u64 length)
{
	struct devsim_change change = { .kind = MONETA_FLASH_WRITE,
					.address = offset / DEVSIM_SECTOR };
	struct devsim_update update = { &change, 1, NULL, 0 };
	__u64 end = devsim_div_up(offset + length, DEVSIM_SECTOR);

	for (; change.address < end && !flash->engine.error; change.address += change.count) {
		change.count = devsim_min(end - change.address, flash->flash.geometry.max_write);
		update.room = devsim_flash_room(&flash->flash);
		if (op == DEVSIM_READ)
			flash->engine.error = devsim_flash_read(&flash->flash, NULL, change.address,
								change.count, NULL);
		else
			flash->engine.error = devsim_flash_update(&flash->flash, &update);
	}
}

static __u64 engine_run(struct devsim_engine *engine, const struct devsim_request *request,
			__u64 now)
{
	struct devsim_flash_sim *flash = FLASH_OF(engine, engine);
	__u64 inside = devsim_min(request->length, engine->size - request->address);

	flash->flash.nand.clock = &flash->clock;
	devsim_clock_begin(&flash->clock, now, request->op != DEVSIM_READ);
	if (request->op == DEVSIM_BARRIER)
		engine->error = engine->error ?: devsim_flash_sync(&flash->flash);
	if (inside)
		transfer(flash, request->op, request->address, inside);
	transfer(flash, request->op, 0, request->length - inside);
	return devsim_clock_end(&flash->clock);
}

static void engine_energy(const struct devsim_engine *engine, __u64 now,
			  struct devsim_energy *energy)
{
	const struct devsim_flash_sim *flash = FLASH_OF(engine, engine);
	const __u64 scale = 1000000; /* microwatt-nanoseconds in a nanojoule */
	__u64 busy = 0;

	for (unsigned int i = 0; i < flash->params.flash_channels; i++)
		busy += devsim_min(flash->clock.channels[i].busy, now);
	*energy = (struct devsim_energy){
		.memory_nj = devsim_scale(busy, flash->params.flash_busy_power, scale),
		.background_nj = devsim_scale(now, flash->params.flash_idle_power, scale),
	};
	energy->total_nj = energy->memory_nj + energy->background_nj;
	energy->microwatts = devsim_scale(energy->total_nj, scale, now);
}

/* Wear stays. */
static void forget_counts(struct devsim_flash *flash)
{
	devsim_clear(&flash->counts);
	flash->nand.programs = flash->nand.erases = 0;
}

const char *devsim_flash_sim_plan(const struct devsim_params *params,
				  struct devsim_geometry *geometry)
{
	struct devsim_flash_wish wish = { .size = params->capacity,
					  .block_size = params->flash_block_size,
					  .endurance = params->flash_endurance };

	return devsim_geometry_plan(geometry, &wish);
}

static int prepare(struct devsim_flash_sim *flash)
{
	struct devsim_flash_setup setup = { .store = &flash->store, .pool = &pool, .hollow = true };

	if (devsim_flash_sim_plan(&flash->params, &setup.geometry))
		return -EINVAL;
	flash->spares = calloc(setup.geometry.blocks, sizeof(struct devsim_spare *));
	if (!flash->spares)
		return -ENOMEM;
	flash->engine.error = devsim_flash_format(&flash->flash, &setup);
	transfer(flash, DEVSIM_WRITE, 0, flash->engine.size);
	forget_counts(&flash->flash);
	return flash->engine.error;
}

struct devsim_flash_sim *devsim_flash_sim_create(struct devsim_sim *sim,
						 const struct devsim_params *params, __u64 seed,
						 __u64 span)
{
	struct devsim_flash_sim *flash = calloc(1, sizeof(*flash));

	if (!flash)
		return NULL;
	flash->engine = (struct devsim_engine){ engine_run, engine_energy, span, 0 };
	flash->params = *params;
	flash->clock.params = &flash->params;
	flash->store.ops = &store_ops;
	if (prepare(flash)) {
		devsim_flash_sim_destroy(flash);
		return NULL;
	}
	devsim_sim_init(sim, params, seed, NULL);
	sim->engine = &flash->engine;
	return flash;
}

void devsim_flash_sim_destroy(struct devsim_flash_sim *flash)
{
	for (__u32 block = 0; block < flash->flash.geometry.blocks; block++)
		free(flash->spares[block]);
	free(flash->spares);
	devsim_flash_destroy(&flash->flash);
	free(flash);
}

void devsim_flash_sim_age(struct devsim_flash_sim *flash, struct devsim_sim *sim,
			  const struct devsim_group *group, __u64 bytes)
{
	__u64 blocks = flash->engine.size / group->block_size;

	for (__u64 i = 0; blocks && i < bytes / group->block_size && !flash->engine.error; i++) {
		__u64 block = group->random ? devsim_sim_random_block(sim, blocks) : i % blocks;

		transfer(flash, DEVSIM_WRITE, block * group->block_size, group->block_size);
	}
	forget_counts(&flash->flash);
}
