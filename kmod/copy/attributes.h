/* SPDX-License-Identifier: GPL-2.0 */
/* The copier's files in sysfs: its part of stats/ and settings/, and copy/. */
#ifndef MONETA_KMOD_COPY_ATTRIBUTES_H
#define MONETA_KMOD_COPY_ATTRIBUTES_H

#include <linux/device.h>

#include "copier.h"

struct moneta_copy_attribute {
	struct device_attribute attr;
	size_t offset; /* in the copier's settings or stats */
	u32 least, largest;
};

ssize_t moneta_copy_counter_show(struct device *chardev, struct device_attribute *attr, char *buf);
ssize_t moneta_copy_setting_show(struct device *chardev, struct device_attribute *attr, char *buf);
ssize_t moneta_copy_setting_store(struct device *chardev, struct device_attribute *attr,
				  const char *buf, size_t count);
umode_t moneta_copy_setting_mode(struct kobject *kobj, struct attribute *attr, int index);

#define MONETA_COPY_ATTRIBUTE(...) (&(&(struct moneta_copy_attribute){ __VA_ARGS__ })->attr.attr),
#define MONETA_COPY_COUNTER_ATTRIBUTE(name)                                              \
	MONETA_COPY_ATTRIBUTE(__ATTR(copy_##name, 0444, moneta_copy_counter_show, NULL), \
			      offsetof(struct moneta_copy_stats, name))
#define MONETA_COPY_SETTING_ATTRIBUTE(name, initial, least, largest)       \
	MONETA_COPY_ATTRIBUTE(__ATTR(name, 0644, moneta_copy_setting_show, \
				     moneta_copy_setting_store),           \
			      offsetof(struct moneta_copy_settings, name), least, largest)

extern const struct attribute_group moneta_copy_group;

#endif /* MONETA_KMOD_COPY_ATTRIBUTES_H */
