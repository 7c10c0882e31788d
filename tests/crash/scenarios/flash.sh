# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2034,SC2154 # tests/crash/guest reads VARIANTS.
# XFS and ext4 on the flash layer on NVMe. The flash is small, so that kills meet the collector.

VARIANTS=(nvme0n1:24:xfs nvme0n1:12:ext4)

scenario_format() {
	local device sizes=()
	# XFS takes no smaller disk.
	[[ $2 != xfs ]] || sizes=(--set virtual_size=300M)
	device=$(moneta create --flash --backing "$1" "${sizes[@]}" --mkfs "$2" --mount mnt)
	write_file mnt/still 1M
	cksum <mnt/still >"$HOST/still"
	write_file mnt/churn 2M
	destroy_disk "$device"
}

churn() {
	while dd if=/dev/zero of=mnt/churn bs=256K count=8 oflag=direct conv=notrunc status=none; do
		:
	done
}

scenario_work() {
	local device
	device=$(moneta create --flash --backing "$1" --mount mnt)
	keep_running churn
	start_writer mnt
	assert_ge "$(counter "$device" stats/bytes_written)" 4096 "the number of bypassed bytes"
}

scenario_check() {
	local device
	device=$(moneta create --flash --backing "$1" --mount mnt)
	check_writer mnt
	assert_eq "$(cksum <mnt/still)" "$(<"$HOST/still")" "the file that is left alone"
	cat mnt/churn >/dev/null
	umount mnt
	assert_clean "$2" "$device"
	moneta destroy "$device"
}
