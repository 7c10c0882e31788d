# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154 # database.sh sets what this file reads.
# What databases without a server have in common. Their db_load writes the number of each commit
# to $db_run/acknowledged.

db_start() {
	:
}

db_stop() {
	:
}

db_acknowledged() {
	local last

	last=$(tail -n 1 "$db_run/acknowledged")
	echo "${last:-0}"
}
