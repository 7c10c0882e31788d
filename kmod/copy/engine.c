// SPDX-License-Identifier: GPL-2.0
/*
 * Finding channels, and handing them out in turn.
 *
 * An engine is all the channels of a node, since one I/OAT engine shows up as a
 * DMA device for each of its channels.
 */

#include <linux/delay.h>
#include <linux/slab.h>

#include <moneta/copy.h>

#include "engine.h"
#include "lane.h"

struct moneta_engine {
	struct moneta_engine *nearest; /* that has lanes */
	unsigned int nr_lanes;
	struct moneta_lane *lanes[MONETA_COPY_LANES];

	atomic_t in_flight ____cacheline_aligned; /* keeps the engine */
	atomic_t turn;
	unsigned long claimed; /* by lane; a broken one stays so */
};

/* Guards changes to these two. It is never taken on the way of a request. */
static DEFINE_MUTEX(engines_mutex);
static unsigned int users;
static struct moneta_engine __rcu *engines; /* by node */

struct search {
	struct moneta_engine *engines;
	bool software;
};

static struct moneta_engine *engine_of(struct moneta_engine *all, struct dma_chan *chan)
{
	int node = dev_to_node(dmaengine_get_dma_device(chan));

	return &all[node == NUMA_NO_NODE ? first_online_node : node];
}

static bool is_wanted(struct dma_chan *chan, void *argument)
{
	struct search *search = argument;

	return moneta_lane_can_use(chan, search->software) &&
	       engine_of(search->engines, chan)->nr_lanes < MONETA_COPY_LANES;
}

/* Returns how many it has added, or -ENOMEM. */
static int add_lanes(struct moneta_engine *all, bool software)
{
	struct search search = { all, software };
	struct dma_chan *chan;
	dma_cap_mask_t mask;
	int count = 0;

	dma_cap_zero(mask);
	dma_cap_set(DMA_MEMCPY, mask);
	for (; (chan = dma_request_channel(mask, is_wanted, &search)); count++) {
		struct moneta_lane *lane = moneta_lane_create(chan);

		if (!lane) {
			dma_release_channel(chan);
			return -ENOMEM;
		}
		lane->engine = engine_of(all, chan);
		lane->index = lane->engine->nr_lanes++;
		lane->engine->lanes[lane->index] = lane;
	}
	return count;
}

static struct moneta_engine *find_nearest(struct moneta_engine *all, int node)
{
	int best = all[node].nr_lanes ? node : NUMA_NO_NODE;

	for (int other = 0; other < nr_node_ids; other++)
		if (all[other].nr_lanes && (best == NUMA_NO_NODE ||
					    node_distance(node, other) < node_distance(node, best)))
			best = other;
	return &all[best];
}

static void destroy(struct moneta_engine *all)
{
	for (struct moneta_engine *engine = all; engine < all + nr_node_ids; engine++) {
		/* Pairs with moneta_engine_unclaim(), which so needs no wake-up. */
		while (atomic_read_acquire(&engine->in_flight))
			msleep(20);
		for (unsigned int i = 0; i < engine->nr_lanes; i++)
			moneta_lane_destroy(engine->lanes[i]);
	}
	kvfree(all);
}

static int create(void)
{
	struct moneta_engine *all = kvcalloc(nr_node_ids, sizeof(*all), GFP_KERNEL);
	int ret;

	if (!all)
		return -ENOMEM;
	ret = add_lanes(all, false) ?: add_lanes(all, true) ?: -ENODEV;
	if (ret < 0) {
		destroy(all);
		return ret;
	}
	for (int node = 0; node < nr_node_ids; node++)
		all[node].nearest = find_nearest(all, node);
	rcu_assign_pointer(engines, all);
	return 0;
}

/* Takes the software provider only if there is no hardware, and gives -ENODEV without either. */
int moneta_engines_get(void)
{
	int ret;

	if (!IS_ENABLED(CONFIG_DMA_ENGINE))
		return -EOPNOTSUPP;
	guard(mutex)(&engines_mutex);
	ret = users ? 0 : create();
	if (!ret)
		users++;
	return ret;
}

void moneta_engines_put(void)
{
	struct moneta_engine *all;

	guard(mutex)(&engines_mutex);
	if (--users)
		return;
	all = rcu_replace_pointer(engines, NULL, lockdep_is_held(&engines_mutex));
	/* Whoever has found them is counted in flight after this. */
	synchronize_rcu();
	destroy(all);
}

/* The caller is a user. */
void moneta_engine_describe(int node, struct moneta_engine_info *info)
{
	struct moneta_engine *engine;

	guard(rcu)();
	engine = rcu_dereference(engines)[node].nearest;
	strscpy(info->driver, dev_driver_string(engine->lanes[0]->dev));
	info->lanes = 0;
	for (unsigned int i = 0; i < engine->nr_lanes; i++)
		info->lanes += !READ_ONCE(engine->lanes[i]->broken);
}

static struct moneta_lane *claim_next(struct moneta_engine *engine)
{
	unsigned int turn = atomic_fetch_inc_relaxed(&engine->turn);

	for (unsigned int i = 0; i < engine->nr_lanes; i++) {
		unsigned int index = (turn + i) % engine->nr_lanes;

		if (!test_and_set_bit_lock(index, &engine->claimed))
			return engine->lanes[index];
	}
	return NULL;
}

/* Returns a lane near @node, or NULL if all are in use or @limit requests are in flight there. */
struct moneta_lane *moneta_engine_claim(int node, unsigned int limit)
{
	struct moneta_engine *engine;
	struct moneta_lane *lane;

	guard(rcu)();
	engine = rcu_dereference(engines);
	if (!engine)
		return NULL;
	engine = engine[node].nearest;
	lane = atomic_inc_return(&engine->in_flight) <= limit ? claim_next(engine) : NULL;
	if (!lane)
		atomic_dec(&engine->in_flight);
	return lane;
}

void moneta_engine_unclaim(struct moneta_lane *lane)
{
	struct moneta_engine *engine = lane->engine;

	if (lane->broken)
		dev_warn(lane->dev, "a channel has failed, and is no longer used for copies\n");
	else
		clear_bit_unlock(lane->index, &engine->claimed);
	atomic_dec_return_release(&engine->in_flight);
}
