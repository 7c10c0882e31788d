# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034 # measure, fixtures.sh and series.sh share its variables.
# The cost of one request in a batch of 32, on the program's own ring. In by_depth, the number in a
# case is the size of the batch, and each request is of 4 KiB.
#
#   brd     io_uring with O_DIRECT on XFS on brd, while Moneta is down: the baseline
#   buffer  libmoneta, with the caller's buffers
#   fixed   libmoneta, with a registered buffer
#   dma     libmoneta, in place in the DMA buffer

CASES=(read:512 read:4096 write:512 write:4096)

# by_depth time_series|time_bypass SERIES PATH FILE
by_depth() {
	local op at unit=by_depth_$unit CASES

	for op in read write; do
		CASES=("$op:4096")
		for at in 1 2 4 8 16 32; do
			"$1" "$2" "$build/bench/depth" --depth=$at "$3" "$4"
		done
	done
}

time_with_moneta() {
	local path

	mount_moneta moneta
	write_file "$mounts/moneta/file" 32
	for path in buffer fixed dma; do
		time_bypass "$path" "$build/bench/depth" "$path" "$mounts/moneta/file"
	done
	by_depth time_bypass buffer buffer "$mounts/moneta/file"
}

suite_setup() {
	baseline brd "$unit"
	baseline brd "by_depth_$unit"
	if [[ $clock == count ]]; then
		target instructions read:512 brd buffer at_least 5.5
		target instructions read:4096 brd buffer at_least 4
	fi
	mount_brd brd
	write_file "$mounts/brd/file" 32
}

suite_round() {
	time_series brd "$build/bench/depth" kernel "$mounts/brd/file"
	by_depth time_series brd kernel "$mounts/brd/file"
	scoped time_with_moneta
}
