#!/bin/bash
# SPDX-License-Identifier: MIT
# MariaDB passes its own checks on DFS, with and without bypass, also after a crash.
# test-timeout: 900

# shellcheck source=../guest/lib.sh
. "$MONETA_ROOT/tests/guest/lib.sh"
# shellcheck source=../guest/databases.sh
. "$MONETA_ROOT/tests/guest/databases.sh"

dfs_database_cases mariadb complex 50
