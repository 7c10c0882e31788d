# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Work for scenarios, and the checks that go with it.

readonly ENDED=/run/crash/ended

# keep_running COMMAND...: in the background. The run fails if it ends before the kill.
keep_running() {
	{
		"$@" || true
		echo "$*" >"$ENDED"
	} &
}

# The last whole line. The kill may have cut one short.
last_ack() {
	local line last=0
	while read -r line; do
		last=$line
	done <"$1"
	echo "$last"
}

has_acks() {
	[[ ! -e $ENDED ]] || fail "$(<"$ENDED") ended before the kill"
	(($(last_ack "$1") >= 3))
}

# start_writer DIR: a writer that bypasses, and tells the host of each sync.
start_writer() {
	sync_writer create "$1/records"
	: >"$HOST/writer"
	keep_running moneta run -- sync_writer write "$1/records" >>"$HOST/writer"
	wait_until 60 has_acks "$HOST/writer"
}

check_writer() {
	has_acks "$HOST/writer"
	sync_writer check "$1/records" "$(last_ack "$HOST/writer")"
}

# Each transaction adds a row, and rewrites an old one, so that pages are overwritten in place.
transactions() {
	echo "PRAGMA synchronous = FULL;"
	while :; do
		echo "BEGIN; INSERT INTO log (data) VALUES (randomblob(300));
		      UPDATE log SET data = randomblob(300) WHERE id = last_insert_rowid() / 2;
		      COMMIT; SELECT last_insert_rowid();"
	done
}

run_sqlite() {
	{ echo ".output /dev/null" && echo "PRAGMA journal_mode = $2;" && echo .output && transactions; } |
		moneta run -- sqlite3 -bail "$1" | dd of="$HOST/sqlite" bs=4k oflag=append,dsync conv=notrunc
}

# start_sqlite DIR persist|wal
start_sqlite() {
	[[ -e $1/db ]] || sqlite3 "$1/db" 'CREATE TABLE log (id INTEGER PRIMARY KEY, data BLOB)'
	: >"$HOST/sqlite"
	keep_running run_sqlite "$1/db" "$2"
	wait_until 60 has_acks "$HOST/sqlite"
}

check_sqlite() {
	local verdict rows last
	has_acks "$HOST/sqlite"
	IFS='|' read -r verdict rows last < <(sqlite3 "$1/db" \
		'SELECT (SELECT * FROM pragma_integrity_check), count(*), max(id) FROM log')
	assert_eq "$verdict" ok "the integrity check"
	assert_eq "$rows" "$last" "the number of rows"
	assert_ge "$last" "$(last_ack "$HOST/sqlite")" "the last row"
}
