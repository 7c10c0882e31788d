// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "energy.h"

#define FJ_PER_NJ 1000000 /* and a microwatt for a nanosecond is a femtojoule */
#define GIB	  (1ULL << 30)

/* Bookings reach into the future, so @busy_ticks may be more than has elapsed. */
static __u64 part_nj(__u64 idle_uw, __u64 peak_uw, __u64 busy_ticks, __u64 elapsed_ns)
{
	__u64 busy_ns = devsim_min(busy_ticks >> DEVSIM_TICK_SHIFT, elapsed_ns);

	return devsim_scale(idle_uw, elapsed_ns, FJ_PER_NJ) +
	       devsim_scale(peak_uw - idle_uw, busy_ns, FJ_PER_NJ);
}

static __u64 bits_nj(__u64 bytes, __u64 fj_per_bit)
{
	return devsim_scale(bytes, 8 * fj_per_bit, FJ_PER_NJ);
}

static __u64 memory_nj(const struct devsim_datapath *path)
{
	const struct devsim_params *params = &path->params;

	return bits_nj(path->array_bytes[DEVSIM_READ], params->array_read_energy) +
	       bits_nj(path->array_bytes[DEVSIM_WRITE], params->array_write_energy) +
	       bits_nj(path->row_bytes[DEVSIM_READ], params->row_read_energy) +
	       bits_nj(path->row_bytes[DEVSIM_WRITE], params->row_write_energy);
}

static __u64 controllers_nj(const struct devsim_datapath *path, __u64 elapsed)
{
	const struct devsim_params *params = &path->params;
	__u64 sum = 0;

	for (unsigned int i = 0; i < params->controllers; i++)
		sum += part_nj(params->controller_idle_power + params->buffer_idle_power,
			       params->controller_peak_power + params->buffer_peak_power,
			       path->controllers[i].array.busy, elapsed);
	return sum;
}

static __u64 active_ticks(const struct devsim_model *model, __u64 elapsed)
{
	__u64 now = devsim_max(elapsed << DEVSIM_TICK_SHIFT, model->clock);

	return model->active + (model->tags_used ? now - model->active_since : 0);
}

void devsim_energy_report(const struct devsim_model *model, __u64 now, struct devsim_energy *energy)
{
	const struct devsim_datapath *path = &model->datapath;
	const struct devsim_params *params = &path->params;
	__u64 elapsed = devsim_max(now, model->epoch) - model->epoch;
	__u64 background = devsim_scale(params->capacity, params->array_idle_power, GIB);

	energy->scheduler_nj = part_nj(params->scheduler_idle_power + params->buffer_idle_power,
				       params->scheduler_peak_power + params->buffer_peak_power,
				       active_ticks(model, elapsed), elapsed);
	/* The link is awake for as long as its busier direction. */
	energy->link_nj = part_nj(params->link_idle_power, params->link_peak_power,
				  devsim_max(path->link[0].busy, path->link[1].busy), elapsed);
	energy->ring_nj = part_nj(params->ring_idle_power, params->ring_peak_power,
				  path->ring[0].busy + path->ring[1].busy, elapsed);
	energy->controllers_nj = controllers_nj(path, elapsed);
	energy->memory_nj = memory_nj(path);
	energy->background_nj = devsim_scale(background, elapsed, FJ_PER_NJ);
	energy->total_nj = energy->scheduler_nj + energy->link_nj + energy->ring_nj +
			   energy->controllers_nj + energy->memory_nj + energy->background_nj;
	energy->microwatts = devsim_scale(energy->total_nj, FJ_PER_NJ, elapsed);
}
