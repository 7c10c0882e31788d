#!/bin/bash
# SPDX-License-Identifier: MIT
# The block devices: several at once, discard and write-zeroes.

# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=disk.sh
. "$(dirname "$0")/disk.sh"

readonly SIZE=$((256 * 1024))

# copy FROM TO: over a file that is already written, in 64 reads and 64 writes.
copy() {
	moneta run --report report.json -- dd if="$1" of="$2" bs=4k count=64 conv=notrunc status=none
	assert_bypassed report.json 128
}

one_process_uses_two_devices() {
	local first second
	first=$(create_disk xfs first)
	second=$(create_disk ext4 second)
	assert_ne "$first" "$second"
	write_file first/file $SIZE
	write_file second/file $SIZE
	write_file second/copy $SIZE

	copy first/file second/file
	assert_eq "$(counter "$first" stats/bytes_read) $(counter "$first" stats/bytes_written)" \
		"$SIZE 0" "the first device's traffic"
	assert_eq "$(counter "$second" stats/bytes_read) $(counter "$second" stats/bytes_written)" \
		"0 $SIZE" "the second device's traffic"
	cp first/file expected

	# The other device outlives this one.
	destroy_disk "$first"
	copy second/file second/copy
	remount "$second" second
	cmp second/copy expected
	destroy_disk "$second"
}

# assert_zeroes OFFSET LENGTH [OPTION]: blkdiscard zeroes that range of the device, and no more.
assert_zeroes() {
	blkdiscard --force --offset "$1" --length "$2" "${@:3}" "$disk"
	dd if=/dev/zero of=image bs="$2" count=1 seek="$1" oflag=seek_bytes conv=notrunc status=none
	dd if="$disk" bs=1M iflag=direct status=none | cmp - image
}

fill_disk() {
	head -c 4M /dev/urandom >image
	dd if=image of="$disk" bs=1M oflag=direct status=none
}

a_new_device_is_zeros() {
	cmp -n $((4 << 20)) "$disk" /dev/zero
}

discard_leaves_zeros() {
	local discards
	fill_disk
	discards=$(block_stat "$disk" discards)
	assert_zeroes 8192 4096
	assert_zeroes $((1 << 20)) $((2 << 20))
	assert_ge "$(block_stat "$disk" discards)" $((discards + 2)) "the number of discards"
}

write_zeroes_works_to_the_sector() {
	# Without this, the kernel would write pages of zeros instead.
	assert_ge "$(<"/sys/block/${disk##*/}/queue/write_zeroes_max_bytes")" $((4 << 20))
	fill_disk
	assert_zeroes 512 512 --zeroout
	assert_zeroes $((3 * 4096 - 512)) $(((2 << 20) + 1024)) --zeroout
}

disk=$(moneta create --size 4M)
run_case "a new device reads as zeros" a_new_device_is_zeros
run_case "discard leaves zeros in just its range" discard_leaves_zeros
run_case "write-zeroes works to the sector" write_zeroes_works_to_the_sector
run_case "one process bypasses on two devices at once" one_process_uses_two_devices
