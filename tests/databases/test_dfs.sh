#!/bin/bash
# SPDX-License-Identifier: MIT
# Each database passes its own checks on DFS, with and without bypass, also after a crash.
# test-timeout: 1800

# shellcheck source=../guest/lib.sh
. "$MONETA_ROOT/tests/guest/lib.sh"
# shellcheck source=../guest/databases.sh
. "$MONETA_ROOT/tests/guest/databases.sh"

for engine in ${DATABASES:-sqlite-rollback sqlite-wal postgres bdb-btree bdb-hash mariadb}; do
	work=(complex 50)
	[[ $engine != bdb-* ]] || work=(update 500)
	database_case "$engine" dfs "${work[@]}"
	kernel_database_case "$engine" dfs "${work[@]}"
done
