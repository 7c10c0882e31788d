# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034 # measure, fixtures.sh and series.sh share its variables.
# What the preload library adds to each call on a file that is not on a Moneta device.

suite_setup() {
	mount_moneta moneta
}

suite_round() {
	time_series plain "$build/bench/elsewhere"
	time_series library moneta run -- "$build/bench/elsewhere"
}
