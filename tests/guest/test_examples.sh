#!/bin/bash
# SPDX-License-Identifier: MIT
# The programs in examples/ give the right output, and move all of it through a channel.

# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=disk.sh
. "$(dirname "$0")/disk.sh"

readonly EXAMPLES=$MONETA_BUILD/examples
# Of what Python 3.11's audioop.adpcm2lin() makes of adpcm_input's bytes.
readonly DECODED_MD5=96d6866d18312b2a405f3fd6ebe58c5a

# Loud and quiet in turn, so as to reach every step size and both limits.
adpcm_input() {
	perl -e 'srand 1; print chr(rand(256) & ($_ & 64 ? 0xbb : 0xff)) for 1 .. 300001'
}

# assert_moves READ WRITTEN COMMAND...: COMMAND moves just so many bytes through channels.
assert_moves() {
	local read written
	read=$(counter "$disk" stats/bytes_read)
	written=$(counter "$disk" stats/bytes_written)
	"${@:3}"
	assert_eq $(($(counter "$disk" stats/bytes_read) - read)) "$1" "bytes read"
	assert_eq $(($(counter "$disk" stats/bytes_written) - written)) "$2" "bytes written"
}

raw_read() {
	write_file mnt/raw 8192
	assert_moves 4096 0 "$EXAMPLES/raw-read" "/dev/moneta-channel${disk#/dev/moneta}" mnt/raw >out
	head -c 4096 mnt/raw | cmp - out
}

# The extents end in the middle of blocks of the copy.
copy_over_a_file() {
	local size=$((30 * 40960))
	allocate_fragmented mnt/from 30 40960
	write_file mnt/from $size
	write_file mnt/to $size
	assert_moves $size $size "$EXAMPLES/copy" mnt/from mnt/to
	cmp mnt/from mnt/to
}

copy_elsewhere() {
	write_file mnt/small 65536
	assert_moves 65536 0 "$EXAMPLES/copy" mnt/small elsewhere
	assert_moves 0 0 "$EXAMPLES/copy" elsewhere mnt/new
	cmp mnt/small mnt/new
}

decode() {
	adpcm_input >mnt/coded
	sync mnt/coded
	write_file mnt/decoded 2M
	assert_moves 300001 1200004 "$EXAMPLES/adpcm" mnt/coded mnt/decoded
	assert_eq "$(md5sum <mnt/decoded)" "$DECODED_MD5  -"
	assert_moves 300001 0 "$EXAMPLES/adpcm" mnt/coded mnt/fresh
	cmp mnt/decoded mnt/fresh
}

mkdir mnt
disk=$(create_disk xfs mnt)
run_case "raw-read reads with raw SQEs" raw_read
run_case "copy bypasses in both directions" copy_over_a_file
run_case "copy works off the device, and into a new file" copy_elsewhere
run_case "adpcm decodes as an independent decoder does" decode
destroy_disk "$disk"
