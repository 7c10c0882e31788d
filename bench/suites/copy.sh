# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034 # measure, fixtures.sh and series.sh share its variables.
# The copy engine against the CPU, under `moneta run`. Without hardware the engine is the software
# provider, whose copies run on the same CPUs: the figures then show what DMA costs, not what it gains.
#
# One thread, at each size:
#   cpu         the CPU alone: the baseline
#   simple      every request by DMA, page by page
#   fastmove    every optimisation, with the thresholds of the paper's machine
#   tuned       what `moneta tune` has chosen on this one
#   remote-only DMA is on, but for other nodes' CPUs: the cost of staying below a threshold
#   *-caller    only the calling thread's part of simple and of batched DMA, without the provider's
#
# Six threads with bulk and with mixed sizes, as in the paper's Figure 11. Each adds to the last:
#   simple, +limit, +batch, +threshold, +split

SIZES=(4096 8192 16384 32768 65536 131072 262144 524288 1048576)
! $quick || SIZES=(4096 16384 65536 262144 1048576)
MIXES=({read,write}:{131072-393216,8192-262144})
PAPER=(copy=auto copy_read_{local,remote}_size=32k copy_write_{local,remote}_size=16k)

# configure KEY=VALUE...: starts from the defaults.
configure() {
	moneta set "$device" copy_limit=4 copy_batch=on copy_split=on "$@" 2>&1 |
		sed '/software provider/d' >&2
}

dma_bytes() {
	cat "/sys/block/${device##*/}/moneta/stats/copy_dma_bytes"
}

# time_copies SERIES THREADS: a series is named for a path, so the device must confirm that.
time_copies() {
	local before options=()

	[[ $1 != *-caller ]] || options=(--caller)
	before=$(dma_bytes)
	time_bypass "$1" moneta run -- "$build/bench/bulk" "${options[@]}" "$2" "$mounts/moneta/file"
	case $1 in
	tuned) ;;
	cpu | remote-only) (($(dma_bytes) == before)) || die "$1 used DMA" ;;
	*) (($(dma_bytes) > before)) || die "$1 did not use DMA" ;;
	esac
}

# by_size SERIES KEY=VALUE...
by_size() {
	local op

	configure "${@:2}"
	for op in read write; do
		CASES=("${SIZES[@]/#/$op:}")
		unit=${op}_$unit time_copies "$1" 1
	done
}

# by_step SERIES KEY=VALUE...
by_step() {
	configure "${@:2}"
	CASES=("${MIXES[@]}")
	unit=six_threads_$unit time_copies "$1" 6
}

suite_setup() {
	local op size

	[[ -d /sys/class/dma ]] || die "the kernel lacks CONFIG_DMA_ENGINE"
	mount_moneta moneta
	write_file "$mounts/moneta/file" 32
	moneta tune --json "$device" >"$mounts/moneta/tuning"
	mapfile -t TUNED < <(jq -r 'to_entries[] | select(.key | startswith("copy_"))
		| "\(.key)=\(.value)"' "$mounts/moneta/tuning")
	progress "tuned with $(jq -r .engine "$mounts/moneta/tuning"): ${TUNED[*]}"
	# Or the write-back would be charged to a series.
	sync "$mounts/moneta/tuning"

	baseline cpu "six_threads_$unit"
	for op in read write; do
		baseline cpu "${op}_$unit"
		for size in "${SIZES[@]}"; do
			target "${op}_$unit" "$op:$size" tuned cpu at_most 1.05
		done
	done
}

suite_round() {
	by_size cpu copy=cpu
	by_size tuned "${TUNED[@]}" copy=auto
	by_size fastmove "${PAPER[@]}"
	! $quick || return 0
	by_size simple copy=dma copy_limit=8 copy_batch=off
	# With one CPU the caller sleeps at once, so that no polling is counted.
	if [[ $clock == count ]]; then
		by_size remote-only copy=auto copy_{read,write}_{local_size=0,remote_size=4k}
		by_size simple-caller copy=dma copy_batch=off
		by_size batch-caller copy=dma
	fi

	by_step cpu copy=cpu
	by_step simple copy=dma copy_limit=8 copy_batch=off
	by_step +limit copy=dma copy_batch=off
	by_step +batch copy=dma
	by_step +threshold "${PAPER[@]}" copy_split=off
	by_step +split "${PAPER[@]}"
}
