/* SPDX-License-Identifier: GPL-2.0 */
/* The structures of ioctls, which start with their size. */
#ifndef MONETA_KMOD_ARGUMENT_H
#define MONETA_KMOD_ARGUMENT_H

#include <linux/uaccess.h>

/* A structure may have grown since it was first released with @min_size. */
static inline int copy_grown_argument(void *dst, size_t size, size_t min_size,
				      const void __user *src)
{
	u32 user_size;

	if (get_user(user_size, (const u32 __user *)src))
		return -EFAULT;
	if (user_size < min_size)
		return -EINVAL;
	if (user_size > PAGE_SIZE)
		return -E2BIG;
	return copy_struct_from_user(dst, size, src, user_size);
}

static inline int copy_argument(void *dst, size_t size, const void __user *src)
{
	return copy_grown_argument(dst, size, size, src);
}

#endif /* MONETA_KMOD_ARGUMENT_H */
