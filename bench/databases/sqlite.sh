# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154 # database.sh sets what this file reads.
# SQLite's own shell, as sqlite-rollback and sqlite-wal. The data is three times the default cache.

# shellcheck source=embedded.sh
. "$db_source/embedded.sh"

SQLITE_ROWS=15000

sqlite() {
	db_exec sqlite3 -bail -init /dev/null "$db_dir/bank.db" "$@"
}

db_create() {
	local -A journal=([rollback]=delete [wal]=wal)

	sqlite >/dev/null <<-EOF
		PRAGMA journal_mode = ${journal[$db_variant]};
		CREATE TABLE accounts (id INTEGER PRIMARY KEY, balance INTEGER, filler TEXT);
		CREATE TABLE history (id INTEGER PRIMARY KEY, account INTEGER, delta INTEGER);
		CREATE INDEX by_account ON history (account);
		INSERT INTO accounts
			SELECT value, 0, printf('%0400d', value) FROM generate_series(1, $SQLITE_ROWS);
	EOF
}

# sqlite_script simple|complex COUNT
sqlite_script() {
	awk -v workload="$1" -v count="$2" -v rows="$SQLITE_ROWS" -v seed="$db_seed" 'BEGIN {
		srand(seed)
		while (count--) {
			id = 1 + int(rand() * rows)
			delta = 1 + int(rand() * 100)
			if (workload == "simple") {
				print "SELECT balance FROM accounts WHERE id = " id ";"
				continue
			}
			print "BEGIN; UPDATE accounts SET balance = balance + " delta " WHERE id = " id ";"
			print "INSERT INTO history VALUES (NULL, " id ", " delta "); COMMIT;"
			print "SELECT last_insert_rowid();"
		}
	}'
}

db_work() {
	db_seed=$((db_seed + 1))
	sqlite_script "$1" "$2" >"$db_run/script"
	sqlite <"$db_run/script" >"$db_run/output"
}

db_load() {
	db_spawn sqlite3 -bail -init /dev/null "$db_dir/bank.db" \
		< <(trap - ERR && sqlite_script complex -1) >"$db_run/acknowledged"
}

db_commits() {
	sqlite 'SELECT count(*) FROM history'
}

db_check() {
	sqlite >"$db_run/output" <<-EOF
		PRAGMA integrity_check;
		SELECT count(*), sum(balance) - (SELECT total(delta) FROM history) FROM accounts;
	EOF
	db_expect "$(<"$db_run/output")" $'ok\n'"$SQLITE_ROWS|0.0" "integrity_check and the balance"
}

db_check_files() {
	db_library=false db_check
}
