#!/bin/bash
# SPDX-License-Identifier: MIT
# Flush and FUA reach a backing in time: a disk that loses its cache keeps all that was synced.

# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=disk.sh
. "$(dirname "$0")/disk.sh"

# The last records before these marks are synced in each of the writer's ways, whole and unaligned.
readonly MARKS=(7 12 15 20)

mark() {
	dmsetup message logged 0 mark "$1"
}

# bypass ACTION FIRST LAST
bypass() {
	moneta run --report report.json -- sync_writer "$1" mnt/records "$2" "$3" >/dev/null
	assert_bypassed report.json $(($3 - $2 + 1))
}

# record_run FILE_SYSTEM MIB LOG
record_run() {
	local data device last=0 next
	data=$(spare-partition /dev/nvme0n1 "$2M")
	dmsetup create logged --noudevsync --table "0 $(($2 * 2048)) log-writes $data $3"
	dmsetup mknodes logged
	device=$(moneta create --backing /dev/mapper/logged --mkfs "$1" --mount mnt)
	sync_writer create mnt/records
	mark 0
	for next in "${MARKS[@]}"; do
		bypass write $((last + 1)) "$next"
		mark "$next"
		last=$next
	done
	bypass write-unsynced $((last + 1)) $((last + 1))
	mark unsynced
	destroy_disk "$device"
	dmsetup remove --noudevsync --retry logged
}

# with_copy COMMAND...: mounting replays the journal, which must not change the image.
with_copy() {
	local status=0
	cp --sparse=always image copy
	mount -o loop copy mnt
	"$@" || status=$?
	umount mnt
	return "$status"
}

synced_writes_outlast_the_cache() {
	local log last=0 next flushes fuas all_fuas=0
	mkdir "$1" && cd "$1"
	log=$(spare-partition /dev/nvme0n1 256M)
	record_run "$1" "$2" "$log"

	truncate -s "$2M" image
	read -r _ all_fuas < <(replay_writes "$log" image '' 0)
	for next in "${MARKS[@]}"; do
		read -r flushes fuas < <(replay_writes "$log" image "$last" "$next")
		assert_ge "$flushes" $((next - last)) "the number of flushes"
		with_copy sync_writer check mnt/records "$next"
		last=$next all_fuas=$((all_fuas + fuas))
	done
	assert_clean "$1" copy
	assert_ge "$all_fuas" 1 "the number of FUA writes"

	# The check can fail: a write that nothing has flushed is not in the log.
	replay_writes "$log" image "$last" unsynced >/dev/null
	assert_fails with_copy sync_writer check mnt/records $((last + 1))
}

run_case "synced writes outlast the disk's cache on xfs" synced_writes_outlast_the_cache xfs 300
run_case "synced writes outlast the disk's cache on ext4" synced_writes_outlast_the_cache ext4 32
