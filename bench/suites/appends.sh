# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034 # measure, fixtures.sh and series.sh share its variables.
# What the preload library adds to the growth of a file, which it leaves to the kernel. A case is
# a pattern of append.c and a number of rounds; a series is a file system, with or without it.

ROUNDS=(1000 10000)
PATTERNS=(write small o_append read_back)

suite_setup() {
	local type pattern count

	for type in xfs ext4; do
		FILE_SYSTEM=$type mount_moneta "$type"
		[[ $clock == count ]] || continue
		for pattern in "${PATTERNS[@]}"; do
			for count in "${ROUNDS[@]}"; do
				target instructions "$pattern:$count" "$type-library" "$type" at_most 1.15
			done
		done
	done
}

suite_round() {
	local type count

	for type in xfs ext4; do
		for count in "${ROUNDS[@]}"; do
			set -- "$build/bench/append" "$mounts/$type/file" "$count"
			time_series "$type" "$@"
			time_series "$type-library" moneta run -- "$@"
		done
	done
}
