// SPDX-License-Identifier: GPL-2.0
/* The copier's files in sysfs. */

#include "attributes.h"
#include "../device.h"
#include "../medium.h"
#include "engine.h"

/* NULL if the medium is not memory. */
static struct moneta_copier *copier_of(struct device *chardev)
{
	return to_moneta(chardev)->medium->copier;
}

static struct moneta_copy_attribute *to_copy_attribute(struct device_attribute *attr)
{
	return container_of(attr, struct moneta_copy_attribute, attr);
}

ssize_t moneta_copy_counter_show(struct device *chardev, struct device_attribute *attr, char *buf)
{
	struct moneta_copier *copier = copier_of(chardev);
	size_t offset = to_copy_attribute(attr)->offset;
	u64 sum = 0;
	int cpu;

	if (copier)
		for_each_possible_cpu(cpu)
			sum += READ_ONCE(
				*(u64 *)((void *)&per_cpu_ptr(copier->cpu, cpu)->stats + offset));
	return sysfs_emit(buf, "%llu\n", sum);
}

ssize_t moneta_copy_setting_show(struct device *chardev, struct device_attribute *attr, char *buf)
{
	const u32 *value = (void *)&copier_of(chardev)->settings + to_copy_attribute(attr)->offset;

	return sysfs_emit(buf, "%u\n", READ_ONCE(*value));
}

ssize_t moneta_copy_setting_store(struct device *chardev, struct device_attribute *attr,
				  const char *buf, size_t count)
{
	const struct moneta_copy_attribute *setting = to_copy_attribute(attr);
	u64 value;

	if (kstrtou64(buf, 10, &value))
		return -EINVAL;
	if (value < setting->least || value > setting->largest)
		return -ERANGE;
	return moneta_copier_set(copier_of(chardev), setting->offset, value) ?: (ssize_t)count;
}

/* Hides the copier's settings where there is none. */
umode_t moneta_copy_setting_mode(struct kobject *kobj, struct attribute *attr, int index)
{
	bool ours = container_of(attr, struct device_attribute, attr)->show ==
		    moneta_copy_setting_show;

	return ours && !copier_of(kobj_to_dev(kobj)) ? 0 : attr->mode;
}

static struct moneta_engine_info describe(struct moneta_copier *copier)
{
	struct moneta_engine_info info = { .driver = "none" };

	guard(mutex)(&copier->mutex);
	if (copier->has_engines)
		moneta_engine_describe(moneta_copier_node(copier), &info);
	return info;
}

#define FACT(name, format, value)                                                         \
	static ssize_t name##_show(struct device *chardev, struct device_attribute *attr, \
				   char *buf)                                             \
	{                                                                                 \
		struct moneta_copier *copier = copier_of(chardev);                        \
                                                                                          \
		return sysfs_emit(buf, format "\n", value);                               \
	}                                                                                 \
	static DEVICE_ATTR_RO(name)

FACT(engine, "%s", describe(copier).driver);
FACT(channels, "%u", describe(copier).lanes);
FACT(node, "%d", moneta_copier_node(copier));
FACT(persistent, "%d", !!copier->ops->flush);
FACT(local_cpu_mb_per_s, "%u", READ_ONCE(copier->bandwidths[false].cpu));
FACT(local_dma_mb_per_s, "%u", READ_ONCE(copier->bandwidths[false].dma));
FACT(remote_cpu_mb_per_s, "%u", READ_ONCE(copier->bandwidths[true].cpu));
FACT(remote_dma_mb_per_s, "%u", READ_ONCE(copier->bandwidths[true].dma));

static struct attribute *copy_attrs[] = {
	&dev_attr_engine.attr,
	&dev_attr_channels.attr,
	&dev_attr_node.attr,
	&dev_attr_persistent.attr,
	&dev_attr_local_cpu_mb_per_s.attr,
	&dev_attr_local_dma_mb_per_s.attr,
	&dev_attr_remote_cpu_mb_per_s.attr,
	&dev_attr_remote_dma_mb_per_s.attr,
	NULL,
};

static umode_t copy_mode(struct kobject *kobj, struct attribute *attr, int index)
{
	const struct moneta_copier *copier = copier_of(kobj_to_dev(kobj));

	return copier && copier->ops ? attr->mode : SYSFS_GROUP_INVISIBLE;
}

const struct attribute_group moneta_copy_group = {
	.name = "copy",
	.attrs = copy_attrs,
	.is_visible = copy_mode,
};
