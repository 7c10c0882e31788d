#!/bin/bash
# SPDX-License-Identifier: MIT
# moneta create --backing: the disk is shown as it is, and nothing on it is lost by mistake.

# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=disk.sh
. "$(dirname "$0")/disk.sh"

readonly NVME=/dev/nvme0n1 PMEM=/dev/pmem0

# overwrite FILE BYTES: with the file `new`, in unaligned or aligned pieces that all bypass.
overwrite() {
	head -c 256k /dev/urandom >new
	moneta run --report report.json -- dd if=new of="$1" bs="$2" conv=notrunc status=none
	assert_bypassed report.json $((256 * 1024 / $2))
	moneta run --report report.json -- dd if="$1" of=back bs="$2" count=$((256 * 1024 / $2)) status=none
	assert_bypassed report.json $((256 * 1024 / $2))
	cmp -n "$(stat -c %s back)" back new
}

# works_as_it_is DISK FILE_SYSTEM SIZE
works_as_it_is() {
	local backing device
	need_disk "$1"
	backing=$(spare-partition "$1" "$3")
	"mkfs.$2" -q "$backing"
	mkdir -p mnt
	mount "$backing" mnt
	write_file mnt/file 256k
	cp mnt/file old
	umount mnt

	device=$(moneta create --backing "$backing" --mount mnt)
	assert_eq "$(blockdev --getsize64 "$device")" "$(blockdev --getsize64 "$backing")"
	assert_eq "$(ls "/sys/block/${device##*/}/slaves")" "${backing##*/}"
	dd if=mnt/file iflag=direct bs=256k status=none | cmp - old
	overwrite mnt/file 3001
	destroy_disk "$device"

	assert_clean "$2" "$backing"
	mount "$backing" mnt
	cmp mnt/file new
	umount mnt
}

a_signature_is_kept_unless_forced() {
	local backing device before
	backing=$(spare-partition $NVME 16M)
	assert_refused 'no file system.*add --mkfs' moneta create --backing "$backing" --mount mnt
	mkswap -q "$backing"
	before=$(md5sum <"$backing")
	assert_refused 'holds a signature \(swap\).*--force' moneta create --backing "$backing" --mkfs ext4
	assert_eq "$(md5sum <"$backing")" "$before"
	assert_eq "$(moneta list)" ''

	device=$(moneta create --backing "$backing" --mkfs ext4 --force)
	moneta destroy "$device"
	assert_eq "$(blkid -p -s TYPE -o value "$backing")" ext4
}

a_partition_table_is_kept_and_shown() {
	local loop device
	truncate -s 16M image
	# One Linux partition of 8 MiB at 1 MiB.
	printf '\0\0\0\0\x83\0\0\0\0\x08\0\0\0\x40\0\0' | dd of=image bs=1 seek=446 conv=notrunc status=none
	printf '\x55\xaa' | dd of=image bs=1 seek=510 conv=notrunc status=none
	loop=$(losetup --find --show image)
	assert_refused 'a partition table \(dos\)' moneta create --backing "$loop" --mkfs ext4
	device=$(moneta create --backing "$loop")
	[[ -b ${device}p1 ]] || ! grep -qw msdos_partition /proc/kallsyms || fail "no ${device}p1"
	moneta destroy "$device"
}

what_cannot_be_had_is_refused() {
	local backing device
	backing=$(spare-partition $NVME 16M)
	touch plain
	assert_refused "no device '/dev/missing'" moneta create --backing /dev/missing
	assert_refused 'not a block device' moneta create --backing plain
	assert_refused 'smaller than' moneta create --backing "$(spare-partition $NVME 512K)"
	assert_refused 'as large as its --backing' moneta create --backing "$backing" --size 8M
	assert_refused 'gap_interval=0' moneta create --backing "$backing" --profile moneta-d
	assert_refused 'xfs needs at least' moneta create --backing "$backing" --mkfs xfs
	assert_refused 'goes with' moneta create --force

	blockdev --setro "$backing"
	assert_refused read-only moneta create --backing "$backing"
	blockdev --setrw "$backing"

	mkfs.ext4 -q "$backing"
	mkdir -p mnt
	mount "$backing" mnt
	assert_refused 'mounted or in use' moneta create --backing "$backing" --mkfs ext4 --force
	assert_refused 'mounted or in use' moneta create --backing $NVME
	umount mnt

	device=$(moneta create --backing "$backing")
	assert_refused 'mounted or in use' moneta create --backing "$backing"
	assert_fails mount "$backing" mnt
	moneta destroy "$device"
}

limits_flushes_and_discards_pass_through() {
	local backing device limit flushes stat
	backing=$(spare-partition $NVME 16M)
	device=$(moneta create --backing "$backing")
	for limit in {logical,physical}_block_size write_cache fua rotational max_hw_sectors_kb \
		discard_{granularity,max_bytes} write_zeroes_max_bytes; do
		assert_eq "$(<"/sys/block/${device##*/}/queue/$limit")" \
			"$(<"/sys/block/nvme0n1/queue/$limit")" "$limit"
	done

	read -ra stat </sys/block/nvme0n1/stat
	flushes=${stat[15]}
	dd if=/dev/urandom of="$device" bs=4M count=1 iflag=fullblock oflag=direct conv=fsync status=none
	blkdiscard --force --offset 1M --length 1M "$device"
	blkdiscard --force --offset 2M --length 1M --zeroout "$device"
	read -ra stat </sys/block/nvme0n1/stat
	assert_ge "${stat[15]}" $((flushes + 1)) "the number of flushes"
	moneta destroy "$device"
	cmp -i 1M:0 -n 2M "$backing" /dev/zero
	assert_fails cmp -s -i 3M:0 -n 1M "$backing" /dev/zero
}

# large_sectors FILE_SYSTEM SIZE
large_sectors_pass_through() {
	local loop device
	loop=$(losetup --find --show --sector-size 4096 "$(spare-partition $NVME "$2")")
	device=$(moneta create --backing "$loop" --mkfs "$1" --mount mnt)
	assert_eq "$(blockdev --getss "$device")" 4096
	write_file mnt/file 256k
	overwrite mnt/file 4096
	assert_eq "$(counter "$device" stats/bounced)" 0 "the number of copies"
	overwrite mnt/file 512
	overwrite mnt/file 5001
	remount "$device" mnt
	cmp mnt/file new
	assert_refused 'Invalid argument' \
		moneta run -- dd if=mnt/file of=back iflag=direct bs=4608 count=1 status=none
	destroy_disk "$device"
}

a_profile_adds_its_delay() {
	local device
	need_disk "$1"
	device=$(moneta create --backing "$(spare-partition "$1" 16M)" --profile moneta-d \
		--set gap_interval=0 --mkfs ext4 --mount mnt)
	write_file mnt/file 256k
	local before=$(($(counter "$device" model/requests)))
	assert_ge "$before" 1 "the number of bios in the model"
	overwrite mnt/file 4096
	assert_ge "$(counter "$device" model/requests)" $((before + 128)) "requests in the model"
	destroy_disk "$device"
}

run_case "xfs works as it is on NVMe" works_as_it_is $NVME xfs 300M
run_case "ext4 works as it is on NVMe" works_as_it_is $NVME ext4 16M
run_case "xfs works as it is on pmem" works_as_it_is $PMEM xfs 300M
run_case "ext4 works as it is on pmem" works_as_it_is $PMEM ext4 16M
run_case "a signature is kept unless forced" a_signature_is_kept_unless_forced
run_case "a partition table is kept and shown" a_partition_table_is_kept_and_shown
run_case "a backing that cannot be had is refused" what_cannot_be_had_is_refused
run_case "limits, flushes and discards pass through" limits_flushes_and_discards_pass_through
run_case "4 KiB sectors pass through on xfs" large_sectors_pass_through xfs 300M
run_case "4 KiB sectors pass through on ext4" large_sectors_pass_through ext4 16M
run_case "a profile adds its delay on NVMe" a_profile_adds_its_delay $NVME
run_case "a profile adds its delay on pmem" a_profile_adds_its_delay $PMEM
