# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154 # database.sh sets what this file reads.
# Berkeley DB through bdb.c, as bdb-btree and bdb-hash.

# shellcheck source=embedded.sh
. "$db_source/embedded.sh"

# The checkout may be closed to the unprivileged user.
bdb=$db_run/bdb
install -m 755 "$db_build/bdb" "$bdb"

db_create() {
	db_exec "$bdb" "$db_dir" create "$db_variant"
}

db_start() {
	db_exec "$bdb" "$db_dir" recover
}

# The one workload is `update`.
db_work() {
	db_exec "$bdb" "$db_dir" update "$2" >"$db_run/output"
}

db_load() {
	db_spawn "$bdb" "$db_dir" load >"$db_run/acknowledged"
}

db_commits() {
	db_exec "$bdb" "$db_dir" commits
}

db_check() {
	db_exec "$bdb" "$db_dir" check
	db_exec db5.3_verify -q "$db_dir/bank.db"
}

db_check_files() {
	db_library=false db_check
}
