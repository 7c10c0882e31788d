/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The format of DFS, and the checks that the driver and fsck.dfs both make of
 * it. docs/dfs-format.md describes it in full.
 *
 * All metadata is in records of one sector. A record exists if the flash layer
 * holds its sector, so there is no map of what is free.
 */
#ifndef MONETA_DFS_H
#define MONETA_DFS_H

#ifdef __KERNEL__
#include <linux/stat.h>
#include <linux/string.h>
#else
#include <stdbool.h>
#include <string.h>
#include <sys/stat.h>
#endif

#include <asm/byteorder.h>
#include <linux/types.h>

#define DFS_NAME	"dfs"
#define DFS_VERSION	1
#define DFS_SIGNATURE	"MonetDFS"
#define DFS_SUPER_MAGIC 0x4d444653 /* for statfs() */

#define DFS_SECTOR_SHIFT 9
#define DFS_SECTOR_SIZE	 (1 << DFS_SECTOR_SHIFT)
/* The unit of the page cache. A file holds no sector past the block of its last byte. */
#define DFS_BLOCK_SHIFT 12
#define DFS_BLOCK_SIZE	(1 << DFS_BLOCK_SHIFT)

#define DFS_SUPER_SECTOR 8
#define DFS_ROOT_INODE	 1
#define DFS_NAME_MAX	 255
#define DFS_LABEL_MAX	 63
#define DFS_LINK_MAX	 0x7fffffffU

#define DFS_MIN_SMALL_SHIFT DFS_BLOCK_SHIFT
#define DFS_MIN_CHUNK_SHIFT 24
#define DFS_MAX_CHUNK_SHIFT 56
#define DFS_MAX_TABLE_SHIFT 30

#define DFS_BUCKET_SECTORS 8
/* So that a position in a directory fits a 32-bit program's off_t. */
#define DFS_MAX_DIRECTORY_SHIFT 30

/* The system chunk is in quarters. The first has the superblock, and each other one a table. */
enum dfs_table {
	DFS_INODES = 1,	 /* by inode number */
	DFS_PENDING = 2, /* by inode number: it may have no name, or data past its size */
	DFS_OWNERS = 3,	 /* by chunk number */
};

#define DFS_INODE_MAGIC	  0x69534644 /* "DFSi" */
#define DFS_PENDING_MAGIC 0x70534644 /* "DFSp" */
#define DFS_OWNER_MAGIC	  0x6f534644 /* "DFSo" */
#define DFS_ENTRY_MAGIC	  0x65534644 /* "DFSe" */

struct dfs_super {
	__u8 signature[8];
	__le32 version;
	__le32 features;  /* none is defined; any that is set forbids all access */
	__u8 chunk_shift; /* log2 of bytes */
	__u8 small_shift; /* log2 of bytes */
	__u8 reserved[6];
	__le32 nr_inodes; /* number zero, which is not used, counts */
	__le32 nr_chunks;
	__u8 uuid[16];
	__le64 hash_key[2];
	char label[DFS_LABEL_MAX + 1];
};

struct dfs_time {
	__le64 seconds; /* signed */
	__le32 nanoseconds;
	__le32 reserved;
};

struct dfs_inode {
	__le32 magic;
	__le32 generation;
	__le32 mode;
	__le32 links;
	__le32 uid;
	__le32 gid;
	__le32 chunk;  /* zero while the file is small */
	__le32 device; /* of a special file, as Linux's new_encode_dev() has it */
	__le64 size;
	struct dfs_time accessed, modified, changed, born;
};

/* A record of DFS_PENDING or DFS_OWNERS. */
struct dfs_note {
	__le32 magic;
	__le32 inode;
};

struct dfs_entry {
	__le32 magic;
	__le32 inode;
	__le32 generation;
	__u8 type; /* the top four bits of the mode, which is d_type */
	__u8 length;
	char name[DFS_NAME_MAX];
};

union dfs_record {
	__le32 magic;
	struct dfs_super super;
	struct dfs_inode inode;
	struct dfs_note note;
	struct dfs_entry entry;
	struct {
		__u8 bytes[DFS_SECTOR_SIZE - sizeof(__le32)];
		__le32 checksum;
	};
};

_Static_assert(sizeof(struct dfs_super) == 128, "the format is fixed");
_Static_assert(sizeof(struct dfs_inode) == 104, "the format is fixed");
_Static_assert(sizeof(struct dfs_entry) == 272, "the format is fixed");
_Static_assert(sizeof(union dfs_record) == DFS_SECTOR_SIZE, "the format is fixed");

/* zlib's crc32(). The driver and the tools each define it. */
__u32 dfs_crc32(__u32 crc, const void *data, size_t length);

/* It covers the address too, so a record in the wrong place is noticed. */
static inline __le32 dfs_checksum(const union dfs_record *record, __u64 sector)
{
	const __le64 address = __cpu_to_le64(sector);

	return __cpu_to_le32(dfs_crc32(dfs_crc32(0, &address, sizeof(address)), record->bytes,
				       sizeof(record->bytes)));
}

static inline bool dfs_is_sealed(const union dfs_record *record, __u64 sector, __u32 magic)
{
	return __le32_to_cpu(record->magic) == magic &&
	       record->checksum == dfs_checksum(record, sector);
}

/* Where things are. Functions of it return sectors, unless their name says otherwise. */
struct dfs_layout {
	unsigned int chunk_shift;
	unsigned int small_shift;
	__u32 nr_inodes;
	__u32 nr_chunks;
};

static inline __u64 dfs_chunk_sectors(const struct dfs_layout *layout)
{
	return 1ULL << (layout->chunk_shift - DFS_SECTOR_SHIFT);
}

static inline __u64 dfs_small_sectors(const struct dfs_layout *layout)
{
	return 1ULL << (layout->small_shift - DFS_SECTOR_SHIFT);
}

static inline __u64 dfs_table_sector(const struct dfs_layout *layout, enum dfs_table table,
				     __u32 index)
{
	return dfs_chunk_sectors(layout) / 4 * table + index;
}

static inline __u32 dfs_max_table_length(const struct dfs_layout *layout)
{
	__u64 quarter = dfs_chunk_sectors(layout) / 4;

	return quarter >> DFS_MAX_TABLE_SHIFT ? 1U << DFS_MAX_TABLE_SHIFT : quarter;
}

/* The number of the first chunk after the system's and those of the small files. */
static inline __u32 dfs_first_large_chunk(const struct dfs_layout *layout)
{
	return 2 + ((__u64)(layout->nr_inodes - 1) >> (layout->chunk_shift - layout->small_shift));
}

/* A file's room is its one extent: a chunk, or else its slot among the small files. */
static inline __u64 dfs_room_start(const struct dfs_layout *layout, __u32 inode, __u32 chunk)
{
	return chunk ? chunk * dfs_chunk_sectors(layout) :
		       dfs_chunk_sectors(layout) + inode * dfs_small_sectors(layout);
}

static inline __u64 dfs_room_bytes(const struct dfs_layout *layout, __u32 chunk)
{
	return 1ULL << (chunk ? layout->chunk_shift : layout->small_shift);
}

static inline __u64 dfs_directory_sectors(const struct dfs_layout *layout)
{
	__u64 chunk = dfs_chunk_sectors(layout);

	return chunk >> DFS_MAX_DIRECTORY_SHIFT ? 1ULL << DFS_MAX_DIRECTORY_SHIFT : chunk;
}

/* Where in its directory the bucket of a name starts. @hash is the name's SipHash-2-4. */
static inline __u64 dfs_bucket_start(const struct dfs_layout *layout, __u64 hash)
{
	return hash * DFS_BUCKET_SECTORS & (dfs_directory_sectors(layout) - 1);
}

/* Each check returns what is wrong, or NULL. */

static inline const char *dfs_check_layout(const struct dfs_layout *layout, __u64 disk_sectors)
{
	if (layout->chunk_shift < DFS_MIN_CHUNK_SHIFT ||
	    layout->chunk_shift > DFS_MAX_CHUNK_SHIFT ||
	    layout->small_shift < DFS_MIN_SMALL_SHIFT || layout->small_shift >= layout->chunk_shift)
		return "impossible file sizes";
	if (layout->nr_inodes <= DFS_ROOT_INODE ||
	    layout->nr_inodes > dfs_max_table_length(layout) ||
	    layout->nr_chunks <= dfs_first_large_chunk(layout) ||
	    layout->nr_chunks > dfs_max_table_length(layout))
		return "an impossible number of inodes or chunks";
	if (layout->nr_chunks > disk_sectors >> (layout->chunk_shift - DFS_SECTOR_SHIFT))
		return "the file system is larger than the device";
	return NULL;
}

static inline bool dfs_has_signature(const union dfs_record *record)
{
	return !memcmp(record->super.signature, DFS_SIGNATURE, sizeof(record->super.signature));
}

/* Fills in @layout. */
static inline const char *dfs_check_super(const union dfs_record *record, __u64 disk_sectors,
					  struct dfs_layout *layout)
{
	const struct dfs_super *super = &record->super;

	if (!dfs_has_signature(record))
		return "no DFS signature";
	if (__le32_to_cpu(super->version) != DFS_VERSION || super->features)
		return "an unknown version of the format";
	if (record->checksum != dfs_checksum(record, DFS_SUPER_SECTOR))
		return "a bad checksum in the superblock";
	layout->chunk_shift = super->chunk_shift;
	layout->small_shift = super->small_shift;
	layout->nr_inodes = __le32_to_cpu(super->nr_inodes);
	layout->nr_chunks = __le32_to_cpu(super->nr_chunks);
	return dfs_check_layout(layout, disk_sectors);
}

static inline __u8 dfs_type_of(__u32 mode)
{
	return (mode & S_IFMT) >> 12;
}

/* Do the kind of file, its size and its room go together? */
static inline bool dfs_is_well_shaped(const struct dfs_layout *layout, __u32 mode, __u32 chunk,
				      __u64 size)
{
	switch (mode & ~07777) {
	case S_IFREG:
		return size <= dfs_room_bytes(layout, chunk);
	case S_IFDIR:
		return chunk && size == DFS_BLOCK_SIZE;
	case S_IFLNK:
		return !chunk && size && size < DFS_BLOCK_SIZE;
	case S_IFCHR:
	case S_IFBLK:
	case S_IFIFO:
	case S_IFSOCK:
		return !chunk && !size;
	default:
		return false;
	}
}

static inline bool dfs_is_time(const struct dfs_time *time)
{
	return __le32_to_cpu(time->nanoseconds) < 1000000000;
}

static inline const char *dfs_check_inode(const struct dfs_layout *layout,
					  const union dfs_record *record, __u32 number)
{
	const struct dfs_inode *inode = &record->inode;
	__u32 chunk = __le32_to_cpu(inode->chunk);

	if (!dfs_is_sealed(record, dfs_table_sector(layout, DFS_INODES, number), DFS_INODE_MAGIC))
		return "a bad checksum";
	if (chunk && (chunk < dfs_first_large_chunk(layout) || chunk >= layout->nr_chunks))
		return "an impossible chunk";
	if (!dfs_is_well_shaped(layout, __le32_to_cpu(inode->mode), chunk,
				__le64_to_cpu(inode->size)))
		return "an impossible mode or size";
	if (__le32_to_cpu(inode->links) > DFS_LINK_MAX)
		return "too many links";
	if (!dfs_is_time(&inode->accessed) || !dfs_is_time(&inode->modified) ||
	    !dfs_is_time(&inode->changed) || !dfs_is_time(&inode->born))
		return "an impossible time";
	return NULL;
}

static inline bool dfs_is_name(const char *name, size_t length)
{
	/* The comparison with a prefix of ".." also rules out "." and the empty name. */
	if (length <= 2 && !memcmp(name, "..", length))
		return false;
	return !memchr(name, '/', length) && !memchr(name, '\0', length);
}

static inline const char *dfs_check_entry(const struct dfs_layout *layout,
					  const union dfs_record *record, __u64 sector)
{
	const struct dfs_entry *entry = &record->entry;
	__u32 inode = __le32_to_cpu(entry->inode);

	if (!dfs_is_sealed(record, sector, DFS_ENTRY_MAGIC))
		return "a bad checksum";
	if (inode <= DFS_ROOT_INODE || inode >= layout->nr_inodes || entry->type > 15)
		return "an impossible inode";
	return dfs_is_name(entry->name, entry->length) ? NULL : "an impossible name";
}

#endif /* MONETA_DFS_H */
