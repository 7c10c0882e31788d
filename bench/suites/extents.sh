# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034 # measure, fixtures.sh and series.sh share its variables.
# Random 4 KiB reads of a file whose extents are neighbours on the device, but not in the file.
#
#   kernel    XFS with O_DIRECT on the same device
#   merged    bypass, with the default settings
#   separate  bypass, with one record for each extent, however the table thrashes
#   sits-out  the same, but a channel that thrashes is sent to the kernel path
#   single    bypass on a file of one extent
#
#   first:N   the first read of each of N extents, which is a miss
#   warm:N    reads among N extents, after each has been read once
#   cold:N    a million reads among N extents from a cold start, which is more than one sit-out

FIXTURE_MIB=640
SIZES=(2048 8192 16384 20480 24576 32768)

# with_settings MERGE SIT_OUT_MS
with_settings() {
	echo "$1" >"/sys/block/${device##*/}/moneta/settings/merge"
	echo "$2" >"/sys/block/${device##*/}/moneta/settings/sit_out_ms"
}

suite_setup() {
	if [[ $clock == count ]]; then
		target instructions warm:1000 separate single at_most 1.25
		target instructions first:1000 separate kernel at_most 3
		target instructions first:100000 separate kernel at_most 3
		target instructions cold:32768 kernel sits-out at_least 0.8
	fi
	mount_moneta moneta
	write_file "$mounts/moneta/single" 4
	reads=("$build/bench/extents" "$mounts/moneta/file")
	"${reads[@]}" make 100000
	# Writes the metadata back now, rather than during a measurement.
	fsfreeze -f "$mounts/moneta"
	fsfreeze -u "$mounts/moneta"
}

suite_round() {
	local count

	time_series kernel "${reads[@]}" first 1000
	time_series kernel "${reads[@]}" first 100000
	time_series kernel "${reads[@]}" cold 32768
	time_series kernel "${reads[@]}" warm 32768
	time_bypass single moneta run -- "${reads[0]}" "$mounts/moneta/single" warm 1000

	with_settings 0 0
	time_bypass separate moneta run -- "${reads[@]}" first 1000
	time_bypass separate moneta run -- "${reads[@]}" first 100000
	for count in 1000 "${SIZES[@]}"; do
		time_bypass separate moneta run -- "${reads[@]}" warm "$count"
	done
	with_settings 0 60000
	time_series sits-out moneta run -- "${reads[@]}" cold 32768
	with_settings 1 60000
	for count in "${SIZES[@]}"; do
		time_bypass merged moneta run -- "${reads[@]}" warm "$count"
	done
}
