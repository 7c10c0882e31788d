#!/bin/bash
# SPDX-License-Identifier: MIT
# Unmodified SQLite passes its own checks under `moneta run`, also after a crash.

# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=databases.sh
. "$(dirname "$0")/databases.sh"

database_case sqlite-rollback xfs complex 50
database_case sqlite-wal ext4 complex 50
database_case sqlite-wal dfs complex 50
