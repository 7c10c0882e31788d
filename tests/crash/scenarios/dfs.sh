# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2034,SC2154 # tests/crash/guest reads VARIANTS.
# DFS while files are created, appended to, promoted, renamed and unlinked: by one program through
# a channel, and by another through the kernel.

VARIANTS=(nvme0n1:128:dfs)

scenario_format() {
	local device
	device=$(moneta create --flash --backing "$1" --mkfs dfs)
	moneta destroy "$device"
}

scenario_work() {
	local device
	device=$(moneta create --flash --backing "$1")
	mkdir mnt
	mount -t dfs "$device" mnt
	mkdir mnt/{bypass,kernel}
	: >"$HOST/bypass" 2>"$HOST/kernel"
	keep_running moneta run -- dfs_churn work mnt/bypass >>"$HOST/bypass"
	keep_running dfs_churn work mnt/kernel >>"$HOST/kernel"
	wait_until 60 has_acks "$HOST/bypass"
	wait_until 60 has_acks "$HOST/kernel"
	assert_ge "$(counter "$device" stats/bytes_written)" 4096 "the number of bypassed bytes"
}

scenario_check() {
	local device path
	device=$(moneta create --flash --backing "$1")
	fsck.dfs "$device"
	mkdir mnt
	mount -t dfs "$device" mnt
	for path in bypass kernel; do
		has_acks "$HOST/$path"
		dfs_churn check mnt/$path "$(last_ack "$HOST/$path")"
	done
	rm -r mnt/{bypass,kernel}
	umount mnt
	# The superblock, and the root with its chunk.
	assert_contains "$(fsck.dfs "$device")" "clean, 1 files, 0 pending, 3 sectors"
	moneta destroy "$device"
}
