# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034 # measure, fixtures.sh and series.sh share its variables.
# Wall time for each call, when one or two threads make random calls on one file with O_DIRECT.
# Each thread has a CPU of its own.
#
#   bypass-1, bypass-2  under `moneta run`, with a descriptor for each thread
#   shared-2            the same, with one descriptor for both
#   kernel-1, kernel-2  without the library, with a descriptor for each thread

CASES=(read:4096 write:4096)

suite_setup() {
	local x

	[[ $clock == wall ]] || return 0
	(($(nproc) > 1)) || { skip bypass-2 "there is only one CPU" && return; }
	mount_moneta moneta
	file=$mounts/moneta/file
	write_file "$file" 32
	baseline bypass-1 ns
	for x in "${CASES[@]}"; do
		target ns "$x" bypass-1 bypass-2 at_least 1.8
		target ns "$x" bypass-1 shared-2 at_least 1.8
	done
}

suite_round() {
	local threads=$build/bench/threads

	[[ -n ${file-} ]] || return 0
	time_bypass bypass-1 moneta run -- "$threads" own 1 "$file"
	time_bypass bypass-2 moneta run -- "$threads" own 2 "$file"
	time_bypass shared-2 moneta run -- "$threads" shared 2 "$file"
	time_series kernel-1 "$threads" own 1 "$file"
	time_series kernel-2 "$threads" own 2 "$file"
}
