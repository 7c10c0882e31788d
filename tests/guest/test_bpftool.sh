#!/bin/bash
# SPDX-License-Identifier: MIT
# Plain bpftool shows the trees, the counters, and each miss and revocation.

# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=disk.sh
. "$(dirname "$0")/disk.sh"

readonly PINS=/sys/fs/bpf/moneta

# set_tracing 0|1: `trace` is the first field of moneta_config.
set_tracing() {
	bpftool map update pinned $PINS/moneta_config key 0 0 0 0 value "$1" 0 0 0 0 0 0 0
}

# dump MAP FILTER: apply a jq filter to the device's entries.
dump() {
	bpftool map dump pinned "$PINS/$1" |
		jq -c ".[] | select((.key.device? // .key) == $number) | $2"
}

# An xfs_io under the bypass keeps the file open, and takes commands from descriptor 3.
start_reader() {
	mkfifo commands
	moneta run -- xfs_io mnt/file <commands >/dev/null &
	reader=$!
	exec 3>commands
}

has_read() {
	(($(counter "$disk" stats/bytes_read) >= $1))
}

read_block() {
	local total
	total=$(counter "$disk" stats/bytes_read)
	echo "pread $1 4096" >&3
	wait_until 30 has_read $((total + 4096))
}

dump_shows_the_tree() {
	local block
	block=$(filefrag -e -b4096 mnt/file | awk '$1 == "0:" { print $4 + 0 }')
	assert_eq "$(dump moneta_nodes '.value.node | [.start, .end, .offset, .child]')" \
		"[$((block * 4096)),$((block * 4096 + 16384)),0,[0,0]]" "the record"
	assert_eq "$(dump moneta_roots '[.key.index, .value.root, .value.records]')" \
		"$(dump moneta_nodes '[.value.channel, .key.index, 1]')" "the root"
}

dump_shows_the_counters() {
	local name
	for name in soft_misses hard_misses revocations; do
		assert_ge "$(counter "$disk" stats/$name)" 1 $name
		assert_eq "$(dump moneta_counters .value.$name)" "$(counter "$disk" stats/$name)" $name
	done
}

assert_logged() {
	wait_until 20 grep -Eq "$1" log
}

tracelog_shows_misses_and_revocations() {
	local who="pid=$reader channel=0 inode=$inode offset=8192"
	assert_logged "moneta$number revocation pid=[0-9]+ .*inode=$inode .*reason=change"
	assert_logged "moneta$number hard_miss $who reason=(revoked|no_record)"
	assert_logged "moneta$number soft_miss $who reason=unmapped"
}

tracelog_is_silent_until_switched_on() {
	assert_logged "soft_miss pid=$reader "
	assert_fails grep "_miss pid=$reader .*offset=4096" log
}

disk=$(create_disk xfs mnt)
number=${disk#/dev/moneta}
allocate_fragmented mnt/file 1 16384
write_file mnt/file 16K
inode=$(stat -c %i mnt/file)
bpftool prog tracelog >log &

start_reader
read_block 4096
run_case "map dump shows the tree with field names" dump_shows_the_tree

trap 'set_tracing 0' EXIT
set_tracing 1
truncate -s 12K mnt/file
read_block 8192
run_case "map dump shows the counters with field names" dump_shows_the_counters
run_case "prog tracelog shows each miss and revocation" tracelog_shows_misses_and_revocations
run_case "prog tracelog is silent until tracing is on" tracelog_is_silent_until_switched_on
