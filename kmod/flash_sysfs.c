// SPDX-License-Identifier: GPL-2.0
/* The flash layer's figures, under /sys/block/monetaN/moneta/flash/. */

#include "device.h"
#include "flash_medium.h"

struct figure_attribute {
	struct device_attribute attr;
	size_t offset; /* in the report */
};

/* The attributes are removed before the medium is. */
static ssize_t figure_show(struct device *chardev, struct device_attribute *attr, char *buf)
{
	size_t offset = container_of(attr, struct figure_attribute, attr)->offset;
	struct moneta_flash *flash = to_flash(to_moneta(chardev)->medium);
	struct devsim_flash_report report;

	scoped_guard(rwsem_read, &flash->lock)
		devsim_flash_report(&flash->core, &report);
	return sysfs_emit(buf, "%llu\n", *(u64 *)((char *)&report + offset));
}

#define FIGURE(name, counts)                                                         \
	(&(&(struct figure_attribute){ __ATTR(name, 0444, figure_show, NULL),        \
				       offsetof(struct devsim_flash_report, name) }) \
		  ->attr.attr),

static struct attribute *figure_attrs[] = { DEVSIM_FLASH_FIGURES(FIGURE) NULL };

static umode_t on_flash(struct kobject *kobj, struct attribute *attr, int index)
{
	return to_flash(to_moneta(kobj_to_dev(kobj))->medium) ? attr->mode : SYSFS_GROUP_INVISIBLE;
}

const struct attribute_group moneta_flash_group = {
	.name = "flash",
	.attrs = figure_attrs,
	.is_visible = on_flash,
};
