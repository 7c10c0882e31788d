# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# The benchmark's integrity trial as a test case. Source this after lib.sh.

# shellcheck source=../../bench/databases/database.sh
. "$MONETA_ROOT/bench/databases/database.sh"
# shellcheck source=../../bench/databases/trial.sh
. "$MONETA_ROOT/bench/databases/trial.sh"

run_trial() {
	local dir=$PWD/$1-$2-$5 options=() device

	[[ $2 != dfs ]] || options=(--flash)
	device=$(moneta create --size 300M "${options[@]}" --mkfs "$2" --mount "$dir/mnt" \
		--group "$DB_ID")
	trap db_abandon EXIT
	db_select "$1" "$dir/mnt/data" "$dir/run"
	trial_run "$dir/mnt" "$3" "$4" "$5"
	umount "$device"
	[[ $2 != dfs ]] || fsck.dfs "$device"
	moneta destroy "$device"
}

# database_case ENGINE[-VARIANT] xfs|ext4|dfs WORKLOAD TRANSACTIONS
database_case() {
	run_case "$1 bypasses, stays intact and survives kill -9 on $2" run_trial "$@" true
}

# dfs_database_cases ENGINE[-VARIANT] WORKLOAD TRANSACTIONS
dfs_database_cases() {
	database_case "$1" dfs "$2" "$3"
	run_case "$1 stays intact and survives kill -9 on dfs, without bypass" \
		run_trial "$1" dfs "$2" "$3" false
}
