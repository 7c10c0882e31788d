# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034 # measure, fixtures.sh and series.sh share its variables.
# The cost of one random pread or pwrite by its size.
#
#   brd     XFS with O_DIRECT on brd: the baseline
#   kernel  XFS with O_DIRECT on a Moneta device
#   bypass  the same command under `moneta run`

CASES=({read,write}:{512,4096,16384,65536,262144,1048576})

time_with_moneta() {
	local file=$mounts/moneta/file

	mount_moneta moneta
	write_file "$file" 32
	time_series kernel "$build/bench/rw" --direct "$file"
	time_bypass bypass moneta run -- "$build/bench/rw" --direct "$file"
}

suite_setup() {
	baseline brd "$unit"
	mount_brd brd
	write_file "$mounts/brd/file" 32
}

suite_round() {
	time_series brd "$build/bench/rw" --direct "$mounts/brd/file"
	scoped time_with_moneta
}
