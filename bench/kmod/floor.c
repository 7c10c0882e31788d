// SPDX-License-Identifier: GPL-2.0
/*
 * A uring_cmd that only copies: the least that any device behind io_uring can
 * cost. It is a yardstick for the benchmark, and is never installed.
 */

#include <linux/fs.h>
#include <linux/gfp.h>
#include <linux/io_uring/cmd.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/uaccess.h>

#include "floor.h"

static void *chunks[FLOOR_SIZE / FLOOR_CHUNK_SIZE];

/* The raw copies skip the hardened-usercopy check, as Moneta's do, or this would be no floor. */
static int floor_uring_cmd(struct io_uring_cmd *cmd, unsigned int issue_flags)
{
	const struct floor_command *command = io_uring_sqe_cmd(cmd->sqe);
	void __user *buffer = u64_to_user_ptr(READ_ONCE(command->buffer));
	u32 offset = READ_ONCE(command->offset);
	u32 length = READ_ONCE(command->length);
	u32 within = offset % FLOOR_CHUNK_SIZE;
	void *data;

	if (offset >= FLOOR_SIZE || length > FLOOR_CHUNK_SIZE - within)
		return -EINVAL;
	if (!access_ok(buffer, length))
		return -EFAULT;
	data = chunks[offset / FLOOR_CHUNK_SIZE] + within;

	if (cmd->cmd_op == FLOOR_WRITE)
		return raw_copy_from_user(data, buffer, length) ? -EFAULT : length;
	return raw_copy_to_user(buffer, data, length) ? -EFAULT : length;
}

static const struct file_operations floor_fops = {
	.owner = THIS_MODULE,
	.uring_cmd = floor_uring_cmd,
};

static struct miscdevice floor_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = FLOOR_NAME,
	.fops = &floor_fops,
	.mode = 0600,
};

static void floor_free(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(chunks); i++)
		free_pages((unsigned long)chunks[i], get_order(FLOOR_CHUNK_SIZE));
}

static int floor_allocate(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(chunks); i++) {
		chunks[i] = (void *)__get_free_pages(GFP_KERNEL | __GFP_ZERO | __GFP_NOWARN,
						     get_order(FLOOR_CHUNK_SIZE));
		if (!chunks[i])
			return -ENOMEM;
	}
	return 0;
}

static int __init floor_init(void)
{
	int ret = floor_allocate() ?: misc_register(&floor_device);

	if (ret)
		floor_free();
	return ret;
}

static void __exit floor_exit(void)
{
	misc_deregister(&floor_device);
	floor_free();
}

module_init(floor_init);
module_exit(floor_exit);
MODULE_DESCRIPTION("A uring_cmd that only copies, for Moneta's benchmark");
MODULE_LICENSE("GPL");
