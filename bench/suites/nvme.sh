# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034 # measure, fixtures.sh and series.sh share its variables.
# The cost of a request on NVMe, in a batch of 32 and alone (-1). Instructions are of busy time.
#
#   passthrough  NVMe's own io_uring commands, which protect nothing: the baseline
#   xfs          io_uring with O_DIRECT on XFS, while Moneta is down
#   bypass       libmoneta on XFS, on a Moneta device that has the disk as its backing

CASES=(read:4096 write:4096)

# time_depths time_series|time_bypass SERIES PATH FILE
time_depths() {
	"$1" "$2" "${program[@]}" "$3" "$4"
	"$1" "$2-1" "${program[@]}" --depth=1 "$3" "$4"
}

time_xfs() {
	mount_xfs "$BENCH_NVME" xfs
	write_file "$mounts/xfs/file" 32
	time_depths time_series xfs kernel "$mounts/xfs/file"
}

time_with_moneta() {
	mount_moneta moneta --backing "$BENCH_NVME"
	write_file "$mounts/moneta/file" 32
	time_depths time_bypass bypass buffer "$mounts/moneta/file"
}

suite_setup() {
	[[ -n ${BENCH_NVME-} ]] || { skip bypass "BENCH_NVME names no device" && return; }
	BENCH_NVME=$(realpath -e -- "$BENCH_NVME")
	[[ -c ${BENCH_NVME/nvme/ng} ]] || die "BENCH_NVME must be a whole namespace, such as /dev/nvme0n1"
	program=("$build/bench/depth")
	baseline passthrough "$unit"
	if [[ $clock == count ]]; then
		# A counting guest has no I/O timeout, and under QEMU a completion may never come.
		program=(prlimit --cpu=60 "${program[@]}" --busy)
		target instructions read:4096 bypass passthrough at_most 1.15
		target instructions read:4096 bypass xfs at_most 1
	fi
	# The kernel gives a scheduler only to a disk with one queue, as in a guest with one CPU.
	[[ $clock != count ]] || echo none >"/sys/block/${BENCH_NVME##*/}/queue/scheduler"
	BLOCK_SIZE=$(blockdev --getss "$BENCH_NVME")
	export BLOCK_SIZE
	# Passthrough would write to it even if it were mounted. An exclusive open finds out.
	wipefs -qa "$BENCH_NVME"
	dd if=/dev/zero of="$BENCH_NVME" bs=1M count=32 oflag=direct status=none
}

suite_round() {
	[[ -n ${BENCH_NVME-} ]] || return 0
	time_depths time_series passthrough nvme "${BENCH_NVME/nvme/ng}"
	scoped time_xfs
	scoped time_with_moneta
}
