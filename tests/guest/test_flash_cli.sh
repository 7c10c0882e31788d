#!/bin/bash
# SPDX-License-Identifier: MIT
# `moneta create --flash`: what it makes, what it opens, and what it leaves alone.
# shellcheck source=tests/guest/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/guest/disk.sh
. "$(dirname "$0")/disk.sh"

readonly LARGEST=9223372036853727232

# new_backing SIZE [LOSETUP_OPTION...]: sets $backing, a blank device.
new_backing() {
	rm -f image
	truncate -s "$1" image
	backing=$(losetup --find --show "${@:2}" image)
	trap 'losetup --detach "$backing"' EXIT
}

# poke OFFSET TEXT: overwrite bytes of the backing.
poke() {
	printf '%b' "$2" | dd of="$backing" bs=1 seek="$1" conv=notrunc,fsync status=none
}

# refused_untouched REGEX ARGUMENT...
refused_untouched() {
	cp "$backing" before
	assert_refused "$1" moneta create --backing "$backing" "${@:2}"
	cmp "$backing" before
}

is_sparse_and_shows_its_figures() {
	disk=$(moneta create --flash --size 16M)
	assert_eq "$(blockdev --getsize64 "$disk")" $LARGEST
	head -c 64K /dev/urandom >data
	dd if=data of="$disk" bs=64K seek=$((LARGEST / 65536 - 1)) oflag=direct status=none
	dd if="$disk" bs=64K skip=$((LARGEST / 65536 - 1)) iflag=direct status=none | cmp - data
	moneta stat --json "$disk" | jq -e '.flash | .physical_bytes == 16777216 and
		.held_bytes == 65536 and .extents == 1 and .write_amplification >= 1 and
		.max_erase_count == 1 and .mean_erase_count > 0'
	assert_contains "$(moneta stat "$disk")" write_amplification
	blkdiscard --force --offset $((LARGEST - 65536)) "$disk"
	assert_eq "$(counter "$disk" flash/held_bytes)" 0
	moneta destroy "$disk"
}

mkfs_picks_a_size_that_cannot_run_out() {
	disk=$(moneta create --flash --size 16M --mkfs ext4 --mount mnt)
	assert_eq "$(blockdev --getsize64 "$disk")" "$(counter "$disk" flash/capacity_bytes)"
	destroy_disk "$disk"
}

# reopens SECTOR_SIZE
reopens() {
	new_backing 16M --sector-size "$1"
	head -c 1M /dev/urandom >data
	disk=$(moneta create --flash --backing "$backing" --set virtual_size=32M --mkfs ext4 --mount mnt)
	cp data mnt
	destroy_disk "$disk"
	disk=$(moneta create --flash --backing "$backing" --mount mnt)
	assert_eq "$(blockdev --getsize64 "$disk")" $((32 << 20))
	cmp data mnt/data
	destroy_disk "$disk"
}

leaves_alone_what_it_cannot_open() {
	new_backing 8M
	poke 900000 x
	refused_untouched 'holds data, not a flash layer' --flash
	mkswap --quiet "$backing"
	refused_untouched 'holds a signature \(swap\)' --flash
	refused_untouched "unknown setting 'marge'.*: merge, " --flash --force --set marge=off
	refused_untouched "unknown setting 'copy'" --flash --force --set copy=cpu
	refused_untouched 'out of range' --flash --force --set merge=2
	moneta destroy "$(moneta create --flash --backing "$backing" --force)"
	refused_untouched 'holds a flash layer' --flash --mkfs ext4
	refused_untouched 'holds a flash layer' --mkfs ext4
	refused_untouched 'leave out virtual_size' --flash --set virtual_size=1G
	refused_untouched 'leave out --size' --flash --size 7M
	poke 8 '\002'
	refused_untouched 'unknown version' --flash
	poke 8 '\001\0\0\0\0\0\0\0\001'
	refused_untouched 'is damaged' --flash
}

damage_gives_eio() {
	local offset
	new_backing 8M
	disk=$(moneta create --flash --backing "$backing")
	printf '%-512s' first needle third | dd of="$disk" bs=1536 iflag=fullblock oflag=direct status=none
	moneta destroy "$disk"
	offset=$(grep -abo needle "$backing")
	poke "${offset%%:*}" N
	disk=$(moneta create --flash --backing "$backing")
	assert_refused 'Input/output error' dd if="$disk" skip=1 count=1 iflag=direct status=none
	assert_match "$(dd if="$disk" skip=2 count=1 iflag=direct status=none)" '^third'
	moneta destroy "$disk"
}

force_leaves_no_signature() {
	new_backing 8M
	# Formatting writes nothing where btrfs has its magic.
	poke 65600 _BHRfS_M
	refused_untouched btrfs --flash
	moneta destroy "$(moneta create --flash --backing "$backing" --force)"
	assert_fails grep -q _BHRfS_M "$backing"
}

wear_until_all_is_copied() {
	dd if=/dev/zero of="$disk" bs=512K seek=2 count=1 oflag=direct status=none || fail "cannot write"
	(($(counter "$disk" flash/copied_bytes) >= $(counter "$disk" flash/held_bytes)))
}

# The backing is a plain Moneta device, which can be told to fail.
an_unreadable_sector_costs_only_its_page() {
	local lower offset
	lower=$(moneta create --size 7M)
	disk=$(moneta create --flash --backing "$lower")
	printf '%-4096s' first needle third | dd of="$disk" bs=12K iflag=fullblock oflag=direct status=none
	dd if=/dev/zero of="$disk" bs=1M seek=2 count=2 oflag=direct status=none
	moneta destroy "$disk"
	offset=$(grep -abo needle "$lower")
	# First a page of the last anchor block, and then the data.
	moneta set "$lower" fault_start=$((4096 + 3 * 32 * 4224)) fault_length=1 fault_writes=off
	disk=$(moneta create --flash --backing "$lower")
	moneta set "$lower" fault_start=$((${offset%%:*} + 2048))
	assert_refused 'Input/output error' dd if="$disk" bs=4K skip=1 count=1 iflag=direct status=none
	wait_until 120 wear_until_all_is_copied
	moneta set "$lower" fault_length=0
	assert_refused 'Input/output error' dd if="$disk" bs=4K skip=1 count=1 iflag=direct status=none
	assert_match "$(dd if="$disk" bs=4K skip=2 count=1 iflag=direct status=none)" '^third'
	moneta destroy "$disk"
	moneta destroy "$lower"
}

takes_a_profile() {
	disk=$(moneta create --flash --size 16M --profile iodrive --set flash_block_size=128K)
	moneta set "$disk" flash_read_time=1ms
	assert_match "$(moneta set "$disk")" 'flash_read_time += 1 ms'
	head -c 1M /dev/urandom >data
	dd if=data of="$disk" bs=256K oflag=direct conv=fsync status=none
	dd if="$disk" bs=256K count=4 iflag=direct status=none | cmp - data
	moneta destroy "$disk"
}

refuses_what_does_not_fit_together() {
	assert_refused 'needs 48 erase blocks' moneta create --flash --size 2M
	assert_refused 'virtual_size needs --flash' moneta create --set virtual_size=1G
	assert_refused 'dfs needs --flash' moneta create --mkfs dfs
	assert_refused 'add --flash' moneta create --profile iodrive
	assert_refused 'has no flash' moneta create --flash --profile moneta
}

modprobe loop
moneta up
run_case "the disk is sparse to its end, and stat shows the flash" is_sparse_and_shows_its_figures
run_case "--mkfs picks a size that cannot run out" mkfs_picks_a_size_that_cannot_run_out
run_case "a backing is opened again" reopens 512
run_case "so is one with sectors of 4 KiB" reopens 4096
run_case "foreign data, another version and a damaged label are left alone" \
	leaves_alone_what_it_cannot_open
run_case "a damaged sector gives EIO, and its neighbour its data" damage_gives_eio
run_case "--force leaves no signature" force_leaves_no_signature
run_case "an unreadable sector of the backing costs only its page" \
	an_unreadable_sector_costs_only_its_page
run_case "a profile applies, and changes live" takes_a_profile
run_case "options that do not fit together are refused" refuses_what_does_not_fit_together
