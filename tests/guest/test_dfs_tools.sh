#!/bin/bash
# SPDX-License-Identifier: MIT
# mkfs.dfs, fsck.dfs and mount as an administrator uses them, and ordinary programs on DFS.

# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"

device=$(moneta create --flash --size 128M --mkfs dfs --mount mnt)

programs_run_from_it() {
	cp "$(type -P echo)" mnt/echo
	assert_eq "$(mnt/echo before)" before
	umount mnt
	mount -t dfs "$device" mnt
	assert_eq "$(mnt/echo after)" after
	assert_eq "$(findmnt -no FSTYPE mnt)" dfs
}

tools_keep_off_a_mounted_device() {
	assert_refused 'in use' mkfs.dfs -f "$device"
	assert_status 8 fsck.dfs -y "$device"
	assert_refused 'holds dfs; -f' bash -c "umount mnt && mkfs.dfs $device"
	assert_contains "$(fsck.dfs -a "$device")" 'clean, 2 files, 0 pending'
}

bad_arguments_are_explained() {
	assert_refused 'power of two from 16 MiB' mkfs.dfs -f -c 3G "$device"
	assert_refused 'power of two from 4 KiB' mkfs.dfs -f -s 512 "$device"
	assert_refused 'less than the chunk' mkfs.dfs -f -c 1G -s '1 GiB' "$device"
	assert_refused "size 'big'" mkfs.dfs -f -s big "$device"
	assert_refused 'label is longer' mkfs.dfs -f -L "$(printf %064d 0)" "$device"
	assert_refused 'not a block device' mkfs.dfs /dev/null
	assert_status 2 mkfs.dfs
	assert_status 16 fsck.dfs -n -y "$device"
	assert_status 16 fsck.dfs
	assert_status 8 fsck.dfs missing
	assert_contains "$(fsck.dfs "$device")" 'clean, 2 files'
}

both_sizes_can_be_chosen() {
	mkfs.dfs -f --chunk-size 16M --small-size 1mb -L scratch "$device"
	mount -t dfs "$device" mnt
	truncate -s 1M mnt/small
	truncate -s 16M mnt/large
	assert_refused 'too large' truncate -s 16777217 mnt/large
	umount mnt
	# Beside the superblock: three inodes, two names, and the owners of two chunks.
	assert_contains "$(fsck.dfs "$device")" '(scratch): clean, 3 files, 0 pending, 8 sectors'
}

other_devices_are_refused() {
	local other
	other=$(moneta create --size 16M)
	assert_refused 'no flash layer' mkfs.dfs "$other"
	assert_status 8 fsck.dfs "$other"
	assert_fails mount -t dfs "$other" mnt

	other=$(moneta create --flash --size 64M --mkfs ext4)
	assert_fails mount -t dfs "$other" mnt
	assert_refused 'too small' mkfs.dfs -f -c 1G "$other"
	other=$(moneta create --flash --size 64M)
	mkswap -q "$other" 1024
	assert_refused 'holds swap; -f' mkfs.dfs "$other"
}

run_case "programs run from DFS, before and after a remount" programs_run_from_it
run_case "the tools keep off a file system, mounted or not" tools_keep_off_a_mounted_device
run_case "bad arguments are explained, and change nothing" bad_arguments_are_explained
run_case "both sizes can be chosen" both_sizes_can_be_chosen
run_case "other devices are refused" other_devices_are_refused
