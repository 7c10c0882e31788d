# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034 # measure, fixtures.sh and series.sh share its variables.
# The cost of one random pread or pwrite on persistent memory.
#
#   dax     XFS with DAX: the baseline
#   bypass  the same command under `moneta run`, on a Moneta device with that backing

CASES=(read:512 read:4096 write:512 write:4096)

time_dax() {
	mount_dax "$BENCH_PMEM" dax
	write_file "$mounts/dax/file" 32
	time_series dax "$build/bench/rw" "$mounts/dax/file"
}

time_with_moneta() {
	mount_moneta moneta --backing "$BENCH_PMEM"
	write_file "$mounts/moneta/file" 32
	time_bypass bypass moneta run -- "$build/bench/rw" "$mounts/moneta/file"
}

suite_setup() {
	local x

	[[ -n ${BENCH_PMEM-} ]] || { skip bypass "BENCH_PMEM names no device" && return; }
	baseline dax "$unit"
	for x in "${CASES[@]}"; do
		[[ $clock != count ]] || target instructions "$x" bypass dax at_most 1
	done
}

suite_round() {
	[[ -n ${BENCH_PMEM-} ]] || return 0
	scoped time_dax
	scoped time_with_moneta
}
