// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "params.h"

const struct devsim_key_info devsim_keys[DEVSIM_KEYS] = {
#define DEVSIM_X(key, unit, min, max, flags, meaning) \
	{ #key, meaning, DEVSIM_##unit, flags, min, max },
	DEVSIM_PARAMS(DEVSIM_X)
#undef DEVSIM_X
};

const char *devsim_choice_name(enum devsim_key key, __u64 value)
{
	static const char *const schedulers[] = { "fifo", "two-queues", "round-robin" };
	static const char *const switches[] = { "off", "on" };
	static const char *const paths[] = { "bio", "channel" };

	if (value > devsim_keys[key].max)
		return NULL;
	switch (key) {
	case DEVSIM_KEY_scheduler:
		return schedulers[value];
	case DEVSIM_KEY_selective_writes:
		return switches[value];
	case DEVSIM_KEY_path:
		return paths[value];
	default:
		return NULL;
	}
}

static const char *check_value(const struct devsim_key_info *info, __u64 value)
{
	if (value < info->min)
		return "is too small";
	if (value > info->max)
		return "is too large";
	if (info->flags & DEVSIM_POW2 && value & (value - 1))
		return "is not a power of two";
	return NULL;
}

const char *devsim_params_check(const struct devsim_params *params, enum devsim_key *key)
{
	/* Each comes right after its idle power in the table. */
	static const enum devsim_key peaks[] = {
		DEVSIM_KEY_scheduler_peak_power,  DEVSIM_KEY_ring_peak_power,
		DEVSIM_KEY_controller_peak_power, DEVSIM_KEY_buffer_peak_power,
		DEVSIM_KEY_link_peak_power,
	};

	for (unsigned int i = 0; i < DEVSIM_KEYS; i++) {
		const char *why = check_value(&devsim_keys[i], params->values[i]);

		*key = i;
		if (why)
			return why;
	}
	for (unsigned int i = 0; i < DEVSIM_COUNT(peaks); i++) {
		*key = peaks[i];
		if (params->values[*key] < params->values[*key - 1])
			return "is below the idle power";
	}
	return NULL;
}
