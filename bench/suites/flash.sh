# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034 # measure, fixtures.sh and series.sh share its variables.
# What the flash layer in RAM adds to one random pread or pwrite, with ext4 and O_DIRECT. The flash
# is large enough for the collector to have nothing to copy.
#
#   ram, ram-bypass      a plain device, through the kernel and under `moneta run`
#   flash, flash-bypass  the same on the flash layer

CASES=(read:512 read:4096 write:512 write:4096)
FILE_MIB=32

suite_setup() {
	baseline ram "$unit"
}

# time_device NAME [CREATE_OPTION]...
time_device() {
	local file=$mounts/$1/file

	FILE_SYSTEM=ext4 mount_moneta "$@"
	write_file "$file" "$FILE_MIB"
	time_series "$1" "$build/bench/rw" --direct "$file"
	write_file "$file" "$FILE_MIB"
	time_bypass "$1-bypass" moneta run -- "$build/bench/rw" --direct "$file"
}

suite_round() {
	scoped time_device ram
	scoped time_device flash --flash --set virtual_size=256M
}
