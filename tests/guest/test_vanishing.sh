#!/bin/bash
# SPDX-License-Identifier: MIT
# A backing that fails or vanishes under load gives EIO on both paths, and holds nothing up.

# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=disk.sh
. "$(dirname "$0")/disk.sh"

# loses_its_backing BACKING FILE_SYSTEM COMMAND...
loses_its_backing() {
	local device writer
	device=$(moneta create --backing "$1" --mkfs "$2" --mount mnt)
	sync_writer create mnt/records
	moneta run -- sync_writer write-unsynced mnt/records >/dev/null 2>complaint &
	writer=$!
	wait_until 60 has_written "$device"

	"${@:3}"
	assert_status 1 wait "$writer"
	assert_contains "$(<complaint)" 'Input/output error'
	assert_ge $(($(counter "$device" refusals/io) + $(counter "$device" refusals/shutdown))) 1 \
		"the number of failed commands"
	assert_refused 'Input/output error' dd if="$device" of=back iflag=direct count=1 status=none
	timeout 60 truncate -s 0 mnt/records 2>/dev/null || assert_eq $? 1 "truncate's status"
	destroy_disk "$device"
}

has_written() {
	(($(counter "$1" stats/bytes_written) > 100000))
}

fail_all_io() {
	dmsetup load failing --table "0 $1 error"
	dmsetup suspend --noudevsync --nolockfs failing
	dmsetup resume --noudevsync failing
}

# Each of these takes the file system and the size in MiB.

a_failing_disk() {
	dmsetup create failing --noudevsync \
		--table "0 $(($2 * 2048)) linear $(spare-partition /dev/nvme0n1 "$2M") 0"
	dmsetup mknodes failing
	loses_its_backing /dev/mapper/failing "$1" fail_all_io $(($2 * 2048))
	dmsetup remove --noudevsync --retry failing
}

tell() {
	echo "$1" >"$2"
}

an_unplugged_controller() {
	local controller
	controller=$(realpath /sys/block/nvme0n1/device/device)
	trap 'tell 1 /sys/bus/pci/rescan && wait_until 60 test -b /dev/nvme0n1' EXIT
	loses_its_backing "$(spare-partition /dev/nvme0n1 "$2M")" "$1" tell 1 "$controller/remove"
}

an_unbound_namespace() {
	local driver=/sys/bus/nd/drivers/nd_pmem namespace
	need_disk /dev/pmem0
	namespace=$(basename "$(realpath /sys/block/pmem0/device)")
	# shellcheck disable=SC2064 # The names are gone by then.
	trap "tell $namespace $driver/bind && wait_until 60 test -b /dev/pmem0" EXIT
	loses_its_backing "$(spare-partition /dev/pmem0 "$2M")" "$1" tell "$namespace" $driver/unbind
}

for loss in a_failing_disk an_unplugged_controller an_unbound_namespace; do
	run_case "${loss//_/ } gives EIO on xfs" "$loss" xfs 300
	run_case "${loss//_/ } gives EIO on ext4" "$loss" ext4 16
done
