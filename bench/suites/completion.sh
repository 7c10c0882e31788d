# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034 # measure, fixtures.sh and series.sh share its variables.
# What each completion mode costs in latency and in CPU time, on a device with the moneta-d
# profile. Counted, the guest is a machine that runs one instruction each nanosecond.

CASES=(read:512 read:8192 read:262144)

suite_setup() {
	mount_moneta moneta --profile moneta-d
	write_file "$mounts/moneta/file" 32
}

suite_round() {
	local mode

	for mode in poll interrupt sleep auto; do
		time_bypass "$mode" "$build/bench/completion" "$mode" "$mounts/moneta/file"
	done
}
