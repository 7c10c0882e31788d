// SPDX-License-Identifier: GPL-2.0

#include <linux/crc32.h>

#include "dfs.h"

u32 dfs_crc32(u32 crc, const void *data, size_t length)
{
	return ~crc32_le(~crc, data, length);
}

struct dfs_update *dfs_update_begin(struct super_block *sb)
{
	struct dfs_update *update = &DFS_SB(sb)->update;

	mutex_lock(&update->lock);
	update->nr_inodes = 0;
	update->nr_changes = 0;
	return update;
}

static void add(struct dfs_update *update, struct moneta_flash_change change)
{
	lockdep_assert_held(&update->lock);
	update->changes[update->nr_changes++] = change;
}

void dfs_update_write(struct dfs_update *update, sector_t sector, const void *data, u64 sectors)
{
	add(update,
	    (struct moneta_flash_change){ MONETA_FLASH_WRITE, sector, sectors, .data = data });
}

void dfs_update_trim(struct dfs_update *update, sector_t sector, u64 sectors)
{
	add(update, (struct moneta_flash_change){ MONETA_FLASH_TRIM, sector, sectors });
}

void dfs_update_move(struct dfs_update *update, sector_t to, sector_t from, u64 sectors)
{
	add(update, (struct moneta_flash_change){ MONETA_FLASH_MOVE, to, sectors, .source = from });
}

static union dfs_record *start_record(struct dfs_update *update, u32 magic)
{
	union dfs_record *record = &update->records[update->nr_changes];

	memset(record, 0, sizeof(*record));
	record->magic = cpu_to_le32(magic);
	return record;
}

static void finish_record(struct dfs_update *update, union dfs_record *record, sector_t sector)
{
	record->checksum = dfs_checksum(record, sector);
	dfs_update_write(update, sector, record, 1);
}

static sector_t table_sector(const struct dfs_update *update, enum dfs_table table, u32 index)
{
	return dfs_table_sector(&DFS_SB(update->sb)->layout, table, index);
}

void dfs_update_note(struct dfs_update *update, enum dfs_table table, u32 index, u32 inode)
{
	u32 magic = table == DFS_OWNERS ? DFS_OWNER_MAGIC : DFS_PENDING_MAGIC;
	union dfs_record *record = start_record(update, magic);

	record->note.inode = cpu_to_le32(inode);
	finish_record(update, record, table_sector(update, table, index));
}

void dfs_update_remove(struct dfs_update *update, enum dfs_table table, u32 index)
{
	dfs_update_trim(update, table_sector(update, table, index), 1);
}

void dfs_update_entry(struct dfs_update *update, sector_t sector, const struct qstr *name,
		      const struct inode *inode)
{
	union dfs_record *record = start_record(update, DFS_ENTRY_MAGIC);

	record->entry.inode = cpu_to_le32(inode->i_ino);
	record->entry.generation = cpu_to_le32(inode->i_generation);
	record->entry.type = dfs_type_of(inode->i_mode);
	record->entry.length = name->len;
	memcpy(record->entry.name, name->name, name->len);
	finish_record(update, record, sector);
}

struct dfs_staged *dfs_update_inode(struct dfs_update *update, struct inode *inode)
{
	const struct dfs_inode_info *info = DFS_I(inode);
	struct dfs_staged *staged;

	for (staged = update->inodes; staged < update->inodes + update->nr_inodes; staged++)
		if (staged->inode == inode)
			return staged;

	update->nr_inodes++;
	*staged = (struct dfs_staged){
		.inode = inode,
		.links = inode->i_nlink,
		.chunk = info->chunk,
		.size = info->stored_size,
		.pending = info->pending,
	};
	return staged;
}

static void add_inode(struct dfs_update *update, struct dfs_staged *staged)
{
	union dfs_record *record = start_record(update, DFS_INODE_MAGIC);
	struct inode *inode = staged->inode;

	dfs_encode_inode(inode, &record->inode);
	record->inode.links = cpu_to_le32(staged->links);
	record->inode.chunk = cpu_to_le32(staged->chunk);
	record->inode.size = cpu_to_le64(staged->size);
	finish_record(update, record, table_sector(update, DFS_INODES, inode->i_ino));

	/* After a crash, nothing else leads to an inode without a name. */
	if (!staged->links)
		staged->pending = true;
	if (staged->pending && !DFS_I(inode)->pending)
		dfs_update_note(update, DFS_PENDING, inode->i_ino, inode->i_ino);
}

static void apply(const struct dfs_staged *staged)
{
	struct inode *inode = staged->inode;
	struct dfs_inode_info *info = DFS_I(inode);

	if (staged->links != inode->i_nlink)
		set_nlink(inode, staged->links);
	WRITE_ONCE(info->chunk, staged->chunk);
	WRITE_ONCE(info->stored_size, staged->size);
	WRITE_ONCE(info->pending, staged->pending);
}

int dfs_update_commit(struct dfs_update *update, enum dfs_space space)
{
	struct super_block *sb = update->sb;
	int ret = -EIO;

	for (unsigned int i = 0; i < update->nr_inodes; i++)
		add_inode(update, &update->inodes[i]);
	if (!dfs_is_down(sb))
		ret = moneta_flash_update(DFS_SB(sb)->flash, update->changes, update->nr_changes,
					  space == DFS_TAKES_NONE ? MONETA_FLASH_PROMISED : 0);

	/* After any other error, nobody knows whether the medium has the update. */
	if (ret && ret != -ENOSPC)
		dfs_shut_down(sb);
	for (unsigned int i = 0; !ret && i < update->nr_inodes; i++)
		apply(&update->inodes[i]);
	mutex_unlock(&update->lock);
	return ret;
}
