# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034 # The db_ variables are those of database.sh.
# MariaDB with sysbench. InnoDB uses direct I/O by default. The setting `small` has a cache of
# half the data, and `buffered` is the same without direct I/O.

# shellcheck source=server.sh
. "$db_source/server.sh"

MARIADB_ROWS=50000
# The default log would take a third of the device. Loading the last run's cache would race with
# the workload.
MARIADB_OPTIONS=(--innodb-log-file-size=16M --innodb-buffer-pool-load-at-startup=0)
db_programs=(/usr/sbin/mariadbd /usr/bin/sysbench)

mariadb_query() {
	mariadb --no-defaults --protocol=socket -S "$db_run/socket" -u root -BN -e "$1"
}

# mariadb_sysbench SCRIPT ARGUMENT...
mariadb_sysbench() {
	sysbench "$1" --db-driver=mysql --mysql-host=localhost --mysql-socket="$db_run/socket" \
		--mysql-user=root --table-size="$MARIADB_ROWS" --rand-type=uniform \
		--rand-seed=$((db_seed + 1)) --threads="$db_clients" --time=0 "${@:2}"
}

db_create() {
	db_exec env -C / mariadb-install-db --no-defaults --datadir="$db_dir" --skip-test-db \
		--skip-name-resolve --auth-root-authentication-method=normal \
		"${MARIADB_OPTIONS[@]}" >>"$db_run/log"
	db_start
	mariadb_query 'CREATE DATABASE sbtest'
	server_work mariadb_sysbench oltp_read_write prepare
	mariadb_query 'CREATE TABLE sbtest.ledger (commits BIGINT, base BIGINT);
		INSERT INTO sbtest.ledger VALUES (0, NULL); DROP DATABASE sys'
	db_stop
}

db_start() {
	local options=(--skip-networking --socket="$db_run/socket" "${MARIADB_OPTIONS[@]}")

	[[ $db_setting != @(small|buffered) ]] || options+=(--innodb-buffer-pool-size=6M)
	[[ $db_setting != buffered ]] ||
		options+=(--innodb-flush-method=fsync --innodb-use-native-aio=0)
	server_start 'ready for connections' /usr/sbin/mariadbd --no-defaults --datadir="$db_dir" \
		--pid-file="$db_run/pid" "${options[@]}"
}

db_stop() {
	server_stop TERM
}

# sysbench gives its threads 30 s to start, and they open files of the host. A counting guest's clock
# can leap further than that meanwhile. No transaction has run then, so the work starts over.
db_work() {
	local attempt
	local -A script=([simple]=point_select [update]=update_non_index [complex]=read_write)

	db_seed=$((db_seed + 1))
	for attempt in 1 2 3 4 5; do
		mariadb_sysbench "oltp_${script[$1]}" --events="$2" run >"$db_run/output" 2>&1 &&
			return
		grep -q 'threads failed to initialize' "$db_run/output" || break
		echo "$db_name: sysbench timed out while starting, in attempt $attempt" >&2
		"$db_on_restart"
	done
	db_fail "sysbench failed: $(<"$db_run/output")"
}

# The other workloads change k freely, so the invariant starts here.
db_load() {
	mariadb_query 'UPDATE sbtest.ledger SET base = (SELECT sum(k) FROM sbtest.sbtest1) - commits'
	# The checkout may be closed to the database's user.
	install -m 644 "$db_source/ledger.lua" "$db_run"
	server_load mariadb_sysbench "$db_run/ledger.lua" run
}

db_commits() {
	mariadb_query 'SELECT commits FROM sbtest.ledger'
}

db_check() {
	mariadb_query 'USE sbtest; CHECK TABLE sbtest1;
		SELECT count(*), coalesce(sum(k) - (SELECT base + commits FROM ledger), 0)
		FROM sbtest1' >"$db_run/output"
	db_expect "$(<"$db_run/output")" $'sbtest.sbtest1\tcheck\tstatus\tOK\n'"$MARIADB_ROWS"$'\t0' \
		"CHECK TABLE and the ledger"
}

db_check_files() {
	innochecksum "$db_dir/sbtest/sbtest1.ibd" >>"$db_run/log" 2>&1 || db_fail "bad checksums"
}
