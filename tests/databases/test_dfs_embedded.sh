#!/bin/bash
# SPDX-License-Identifier: MIT
# SQLite and Berkeley DB pass their own checks on DFS, with and without bypass, also after a crash.
# test-timeout: 900

# shellcheck source=../guest/lib.sh
. "$MONETA_ROOT/tests/guest/lib.sh"
# shellcheck source=../guest/databases.sh
. "$MONETA_ROOT/tests/guest/databases.sh"

dfs_database_cases sqlite-rollback complex 50
dfs_database_cases sqlite-wal complex 50
dfs_database_cases bdb-btree update 500
dfs_database_cases bdb-hash update 500
