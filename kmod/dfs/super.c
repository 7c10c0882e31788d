// SPDX-License-Identifier: GPL-2.0
/* Mounting, recovery after a crash, and the module. */

#include <linux/blkdev.h>
#include <linux/fs_context.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/statfs.h>

#include "dfs.h"

/* An update's own trims do not count in its favour, so even one that frees space needs some. */
#define RESERVE_SECTORS (2 * DFS_UPDATE_CHANGES)

static_assert(offsetof(struct dfs_sb_info, state) == 0);
static_assert(DFS_SECTOR_SIZE == SECTOR_SIZE && DFS_BLOCK_SIZE == PAGE_SIZE);

static struct kmem_cache *inode_cache;

/* Metadata has no cache but the inodes and dentries themselves. @buffer is from kmalloc(). */
int dfs_read(struct super_block *sb, sector_t sector, void *buffer, unsigned int sectors)
{
	struct bio_vec vector;
	struct bio bio;
	int ret;

	if (dfs_is_down(sb))
		return -EIO;
	bio_init(&bio, sb->s_bdev, &vector, 1, REQ_OP_READ | REQ_META);
	bio.bi_iter.bi_sector = sector;
	__bio_add_page(&bio, virt_to_page(buffer), sectors << SECTOR_SHIFT, offset_in_page(buffer));
	ret = submit_bio_wait(&bio);
	bio_uninit(&bio);
	return ret;
}

/* Damage costs the objects that have it. The rest of the file system stays in use. */
int dfs_damaged(struct super_block *sb, const char *what, u64 number, const char *problem)
{
	pr_err_ratelimited("dfs (%s): %s %llu has %s; run fsck.dfs\n", sb->s_id, what, number,
			   problem);
	return -EUCLEAN;
}

/* Nothing more reaches the medium, which is then as after a crash. */
void dfs_shut_down(struct super_block *sb)
{
	if (!test_and_set_bit(MONETA_LINEAR_SHUTDOWN, &DFS_SB(sb)->state))
		pr_notice("dfs (%s): shut down; unmount it\n", sb->s_id);
}

int dfs_number_take(struct dfs_numbers *numbers)
{
	int number = ida_alloc_range(&numbers->used, numbers->first, numbers->last, GFP_KERNEL);

	if (number >= 0)
		atomic_inc(&numbers->count);
	return number;
}

void dfs_number_put(struct dfs_numbers *numbers, u32 number)
{
	ida_free(&numbers->used, number);
	atomic_dec(&numbers->count);
}

/* Calls @visit with each index from @first to @last for which @table has a record. */
static int walk_table(struct super_block *sb, enum dfs_table table, u32 first, u32 last,
		      int (*visit)(void *context, u32 index), void *context)
{
	struct dfs_sb_info *sbi = DFS_SB(sb);
	u64 base = dfs_table_sector(&sbi->layout, table, 0);
	u64 at = base + first, end = base + last + 1, run;

	while ((run = moneta_flash_next_held(sbi->flash, at, end - at, &at))) {
		for (; run; run--, at++) {
			int ret = visit(context, at - base);

			if (ret)
				return ret;
			cond_resched();
		}
	}
	return 0;
}

static int note_used(void *context, u32 number)
{
	struct dfs_numbers *numbers = context;

	atomic_inc(&numbers->count);
	return min(ida_alloc_range(&numbers->used, number, number, GFP_KERNEL), 0);
}

/* This asks the flash layer's map, and reads nothing. */
static int load_numbers(struct super_block *sb, struct dfs_numbers *numbers, enum dfs_table table,
			u32 first, u32 end)
{
	numbers->first = first;
	numbers->last = end - 1;
	return walk_table(sb, table, first, numbers->last, note_used, numbers);
}

/* Evicting the inode does the rest: it deletes one that has no name, and removes the note. */
static int recover_inode(void *context, u32 number)
{
	struct inode *inode = dfs_iget(context, number);
	int ret = 0;

	if (IS_ERR(inode))
		return PTR_ERR(inode);
	inode_lock(inode);
	filemap_invalidate_lock(inode->i_mapping);
	if (S_ISREG(inode->i_mode) && inode->i_nlink)
		ret = dfs_clear_past_end(inode);
	if (!ret)
		WRITE_ONCE(DFS_I(inode)->pending, true);
	filemap_invalidate_unlock(inode->i_mapping);
	inode_unlock(inode);
	iput(inode);
	return ret;
}

/* A read-only mount writes nothing. Only past the end of a mapped file can it tell. */
static int recover(struct super_block *sb)
{
	struct dfs_sb_info *sbi = DFS_SB(sb);
	int ret;

	if (sbi->recovered)
		return 0;
	if (!sbi->reserve && !moneta_flash_promise(sbi->flash, RESERVE_SECTORS))
		sbi->reserve = RESERVE_SECTORS;
	ret = walk_table(sb, DFS_PENDING, sbi->inodes.first, sbi->inodes.last, recover_inode, sb);
	sbi->recovered = !ret;
	return ret;
}

static struct inode *dfs_alloc_inode(struct super_block *sb)
{
	struct dfs_inode_info *info = alloc_inode_sb(sb, inode_cache, GFP_KERNEL);

	if (!info)
		return NULL;
	info->chunk = 0;
	atomic_set(&info->promised_folios, 0);
	info->handover = (struct dfs_handover){};
	info->written_to = 0;
	info->pending = false;
	info->stored_size = 0;
	info->dense_to = 0;
	return &info->vfs_inode;
}

static void dfs_free_inode(struct inode *inode)
{
	kmem_cache_free(inode_cache, DFS_I(inode));
}

static int dfs_sync_fs(struct super_block *sb, int wait)
{
	if (dfs_is_down(sb))
		return -EIO;
	return wait ? blkdev_issue_flush(sb->s_bdev) : 0;
}

/* The VFS has synced everything by now, but freezes no file system that lacks this. */
static int dfs_freeze_fs(struct super_block *sb)
{
	return dfs_sync_fs(sb, true);
}

/* For what the last evictions have changed. */
static void dfs_put_super(struct super_block *sb)
{
	if (!sb_rdonly(sb))
		dfs_sync_fs(sb, true);
}

static int dfs_statfs(struct dentry *dentry, struct kstatfs *stat)
{
	const unsigned int shift = DFS_BLOCK_SHIFT - SECTOR_SHIFT;
	struct dfs_sb_info *sbi = DFS_SB(dentry->d_sb);
	struct moneta_flash_space space;

	moneta_flash_space(sbi->flash, &space);
	stat->f_type = DFS_SUPER_MAGIC;
	stat->f_bsize = DFS_BLOCK_SIZE;
	stat->f_blocks = space.capacity >> shift;
	stat->f_bfree = (space.free + sbi->reserve) >> shift;
	stat->f_bavail = space.free >> shift;
	/* A file takes a sector for its inode, and one for its name. */
	stat->f_files = atomic_read(&sbi->inodes.count);
	stat->f_ffree = min(sbi->inodes.last - stat->f_files, space.free / 2);
	stat->f_files += stat->f_ffree;
	stat->f_namelen = DFS_NAME_MAX;
	stat->f_fsid = uuid_to_fsid(dentry->d_sb->s_uuid.b);
	return 0;
}

static const struct super_operations dfs_super_operations = {
	.alloc_inode = dfs_alloc_inode,
	.free_inode = dfs_free_inode,
	.write_inode = dfs_write_inode,
	.evict_inode = dfs_evict_inode,
	.sync_fs = dfs_sync_fs,
	.freeze_fs = dfs_freeze_fs,
	.put_super = dfs_put_super,
	.statfs = dfs_statfs,
	.shutdown = dfs_shut_down,
};

static int refuse(struct super_block *sb, struct fs_context *fc, const char *problem)
{
	if (!(fc->sb_flags & SB_SILENT))
		pr_err("dfs (%s): cannot mount: %s\n", sb->s_id, problem);
	return -EINVAL;
}

static int read_super(struct super_block *sb, struct fs_context *fc)
{
	union dfs_record *record __free(kfree) = kmalloc(sizeof(*record), GFP_KERNEL);
	struct dfs_sb_info *sbi = DFS_SB(sb);
	const char *problem;
	int ret;

	sbi->flash = moneta_flash_of(sb->s_bdev);
	if (!sbi->flash)
		return refuse(sb, fc, "not the whole disk of a Moneta flash device");
	ret = record ? dfs_read(sb, DFS_SUPER_SECTOR, record, 1) : -ENOMEM;
	if (ret)
		return ret;
	problem = dfs_check_super(record, bdev_nr_sectors(sb->s_bdev), &sbi->layout);
	if (problem)
		return refuse(sb, fc, problem);

	sbi->hash_key.key[0] = le64_to_cpu(record->super.hash_key[0]);
	sbi->hash_key.key[1] = le64_to_cpu(record->super.hash_key[1]);
	super_set_uuid(sb, record->super.uuid, sizeof(record->super.uuid));
	sb->s_maxbytes = 1ULL << sbi->layout.chunk_shift;
	return 0;
}

static int make_root(struct super_block *sb)
{
	struct inode *root = dfs_iget(sb, DFS_ROOT_INODE);

	if (IS_ERR(root))
		return PTR_ERR(root);
	sb->s_root = d_make_root(root);
	return sb->s_root ? 0 : -ENOMEM;
}

static int dfs_fill_super(struct super_block *sb, struct fs_context *fc)
{
	struct dfs_sb_info *sbi = kzalloc(sizeof(*sbi), GFP_KERNEL);
	const struct dfs_layout *layout;
	int ret;

	if (!sbi)
		return -ENOMEM;
	layout = &sbi->layout;
	ida_init(&sbi->inodes.used);
	ida_init(&sbi->chunks.used);
	mutex_init(&sbi->update.lock);
	sbi->update.sb = sb;

	sb->s_fs_info = sbi;
	sb->s_op = &dfs_super_operations;
	sb->s_magic = DFS_SUPER_MAGIC;
	sb->s_blocksize = DFS_BLOCK_SIZE;
	sb->s_blocksize_bits = DFS_BLOCK_SHIFT;
	sb->s_max_links = DFS_LINK_MAX;
	sb->s_time_gran = 1;
	sb->s_flags |= SB_NOSEC;
	sb->s_iflags |= SB_I_CGROUPWB;

	ret = read_super(sb, fc);
	if (!ret)
		ret = load_numbers(sb, &sbi->inodes, DFS_INODES, DFS_ROOT_INODE, layout->nr_inodes);
	if (!ret)
		ret = load_numbers(sb, &sbi->chunks, DFS_OWNERS, dfs_first_large_chunk(layout),
				   layout->nr_chunks);
	if (!ret && !sb_rdonly(sb))
		ret = recover(sb);
	return ret ?: make_root(sb);
}

static int dfs_get_tree(struct fs_context *fc)
{
	return get_tree_bdev(fc, dfs_fill_super);
}

static int dfs_reconfigure(struct fs_context *fc)
{
	struct super_block *sb = fc->root->d_sb;

	if (!(fc->sb_flags_mask & SB_RDONLY))
		return 0;
	return fc->sb_flags & SB_RDONLY ? sync_filesystem(sb) : recover(sb);
}

static const struct fs_context_operations dfs_context_operations = {
	.get_tree = dfs_get_tree,
	.reconfigure = dfs_reconfigure,
};

static int dfs_init_fs_context(struct fs_context *fc)
{
	fc->ops = &dfs_context_operations;
	return 0;
}

static void dfs_kill_sb(struct super_block *sb)
{
	struct dfs_sb_info *sbi = DFS_SB(sb);

	/* While the disk is still open. A deletion on the way out only trims. */
	if (sbi && sbi->reserve)
		moneta_flash_release(sbi->flash, sbi->reserve);
	kill_block_super(sb);
	if (!sbi)
		return;
	ida_destroy(&sbi->inodes.used);
	ida_destroy(&sbi->chunks.used);
	kfree(sbi);
}

static struct file_system_type dfs_type = {
	.owner = THIS_MODULE,
	.name = DFS_NAME,
	.init_fs_context = dfs_init_fs_context,
	.kill_sb = dfs_kill_sb,
	.fs_flags = FS_REQUIRES_DEV | FS_ALLOW_IDMAP,
};
MODULE_ALIAS_FS(DFS_NAME);

static const struct moneta_linear_ops dfs_linear_ops = {
	.type = &dfs_type,
	.room = dfs_room,
	.make_room = dfs_promote,
	.begin_growth = dfs_begin_growth,
	.end_growth = dfs_end_growth,
};

static void init_inode_once(void *object)
{
	struct dfs_inode_info *info = object;

	mutex_init(&info->writeback_lock);
	inode_init_once(&info->vfs_inode);
}

static int __init dfs_init(void)
{
	int ret;

	inode_cache = kmem_cache_create("dfs_inode", sizeof(struct dfs_inode_info), 0,
					SLAB_RECLAIM_ACCOUNT | SLAB_ACCOUNT, init_inode_once);
	if (!inode_cache)
		return -ENOMEM;
	moneta_linear_register(&dfs_linear_ops);
	ret = register_filesystem(&dfs_type);
	if (ret) {
		moneta_linear_register(NULL);
		kmem_cache_destroy(inode_cache);
	}
	return ret;
}

static void __exit dfs_exit(void)
{
	unregister_filesystem(&dfs_type);
	moneta_linear_register(NULL);
	/* For the last inodes to be freed. */
	rcu_barrier();
	kmem_cache_destroy(inode_cache);
}

module_init(dfs_init);
module_exit(dfs_exit);

MODULE_DESCRIPTION("DFS, the direct file system for Moneta's flash layer");
MODULE_LICENSE("GPL");
