// SPDX-License-Identifier: GPL-2.0
/* A device's profile as user space sees it: its keys, and the model's figures. */

#include <linux/uaccess.h>

#include <moneta/control.h>

#include "device.h"
#include "devsim/energy.h"
#include "devsim/wear.h"
#include "flash_medium.h"
#include "medium.h"
#include "profile.h"

static int find_key(const struct moneta_value *value)
{
	for (int key = 0; key < DEVSIM_KEYS; key++)
		if (!strncmp(value->key, devsim_keys[key].name, sizeof(value->key)))
			return key;
	return -EINVAL;
}

/* Keys go by name, so the table may grow without moving any. */
int moneta_profile_copy(struct devsim_params *params, const struct moneta_create *create)
{
	const struct moneta_value __user *values = u64_to_user_ptr(create->profile);
	DECLARE_BITMAP(seen, DEVSIM_KEYS) = {};
	struct moneta_value value;
	enum devsim_key wrong;

	if (create->profile_count > DEVSIM_KEYS)
		return -EINVAL;
	devsim_clear(params);
	for (int i = 0; i < create->profile_count; i++) {
		int key;

		if (copy_from_user(&value, &values[i], sizeof(value)))
			return -EFAULT;
		key = find_key(&value);
		if (key < 0 || __test_and_set_bit(key, seen))
			return -EINVAL;
		params->values[key] = value.value;
	}
	for (int key = 0; key < DEVSIM_KEYS; key++) {
		if (test_bit(key, seen))
			continue;
		if (devsim_key_applies(key, params->flash_channels))
			return -EINVAL;
		params->values[key] = devsim_keys[key].min;
	}
	if (!params->flash_channels != !(create->flags & MONETA_CREATE_FLASH))
		return -EINVAL;
	/* Flash on a backing may not know its size yet. */
	params->capacity = create->device_size ?: MONETA_MIN_DEVICE_SIZE;
	return devsim_params_check(params, &wrong) ? -EINVAL : 0;
}

struct numbered_attribute {
	struct device_attribute attr;
	unsigned int number;
};

#define NUMBERED(name, mode, show, store, number) \
	(&(&(struct numbered_attribute){ __ATTR(name, mode, show, store), number })->attr.attr),

static unsigned int number_of(struct device_attribute *attr)
{
	return container_of(attr, struct numbered_attribute, attr)->number;
}

/* NULL without a profile. */
static const struct devsim_params *params_of(struct moneta_device *dev)
{
	struct moneta_flash *flash = to_flash(dev->medium);

	if (flash)
		return flash->timed ? &flash->params : NULL;
	return dev->timing.model ? &dev->timing.model->datapath.params : NULL;
}

static ssize_t key_show(struct device *chardev, struct device_attribute *attr, char *buf)
{
	const struct devsim_params *params = params_of(to_moneta(chardev));

	return sysfs_emit(buf, "%llu\n", READ_ONCE(params->values[number_of(attr)]));
}

static ssize_t key_store(struct device *chardev, struct device_attribute *attr, const char *buf,
			 size_t count)
{
	struct moneta_device *dev = to_moneta(chardev);
	struct moneta_flash *flash = to_flash(dev->medium);
	u64 value;

	if (kstrtou64(buf, 10, &value))
		return -EINVAL;
	if (flash)
		return moneta_flash_change_key(flash, number_of(attr), value) ?: count;
	return moneta_timing_change(&dev->timing, number_of(attr), value) ?: count;
}

#define FIGURES(X)                                                       \
	X(requests, latency->count)                                      \
	X(late_completions, timing->late)                                \
	X(tag_stalls, timing->model->totals.tag_stalls)                  \
	X(latency_mean_ns, devsim_histogram_mean(latency))               \
	X(latency_p50_ns, devsim_histogram_percentile(latency, 500000))  \
	X(latency_p99_ns, devsim_histogram_percentile(latency, 990000))  \
	X(latency_p999_ns, devsim_histogram_percentile(latency, 999000)) \
	X(latency_max_ns, latency->max)                                  \
	X(energy_nj, energy.total_nj)                                    \
	X(microwatts, energy.microwatts)                                 \
	X(line_writes, wear.line_writes)                                 \
	X(gap_moves, wear.gap_moves)                                     \
	X(max_wear, wear.max_wear)                                       \
	X(lifetime_s, wear.lifetime_s)

#define FIGURE_CONSTANT(name, value) FIGURE_##name,
#define FIGURE_CASE(name, value) \
	case FIGURE_##name:      \
		return value;

enum figure {
	FIGURES(FIGURE_CONSTANT)
};

static u64 figure_of(struct moneta_device *dev, enum figure figure)
{
	struct moneta_timing *timing = &dev->timing;
	const struct devsim_histogram *latency = &timing->model->totals.latency;
	struct devsim_wear_report wear = { .lifetime_s = DEVSIM_NEVER };
	struct devsim_energy energy;

	if (dev->medium->ops->report_wear)
		dev->medium->ops->report_wear(dev->medium, ktime_get_ns() - timing->started, &wear);

	guard(spinlock_irqsave)(&timing->lock);
	devsim_energy_report(timing->model, ktime_get_ns(), &energy);
	switch (figure) {
		FIGURES(FIGURE_CASE)
	}
	return 0;
}

/* The attributes are removed before the medium is. */
static ssize_t figure_show(struct device *chardev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%llu\n", figure_of(to_moneta(chardev), number_of(attr)));
}

#define KEY_ATTRIBUTE(key, unit, minimum, maximum, flags, meaning) \
	NUMBERED(key, (flags) & DEVSIM_LIVE ? 0644 : 0444, key_show, key_store, DEVSIM_KEY_##key)
#define FIGURE_ATTRIBUTE(name, value) NUMBERED(name, 0444, figure_show, NULL, FIGURE_##name)

static struct attribute *key_attrs[] = { DEVSIM_PARAMS(KEY_ATTRIBUTE) NULL };
static struct attribute *figure_attrs[] = { FIGURES(FIGURE_ATTRIBUTE) NULL };

static umode_t with_profile(struct kobject *kobj, struct attribute *attr, int index)
{
	return params_of(to_moneta(kobj_to_dev(kobj))) ? attr->mode : SYSFS_GROUP_INVISIBLE;
}

static umode_t with_model(struct kobject *kobj, struct attribute *attr, int index)
{
	return to_moneta(kobj_to_dev(kobj))->timing.model ? attr->mode : SYSFS_GROUP_INVISIBLE;
}

const struct attribute_group moneta_profile_group = {
	.name = "profile",
	.attrs = key_attrs,
	.is_visible = with_profile,
};

const struct attribute_group moneta_model_group = {
	.name = "model",
	.attrs = figure_attrs,
	.is_visible = with_model,
};
