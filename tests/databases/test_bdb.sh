#!/bin/bash
# SPDX-License-Identifier: MIT
# Berkeley DB passes its own checks under `moneta run`, also after a crash.
# test-timeout: 900

# shellcheck source=../guest/lib.sh
. "$MONETA_ROOT/tests/guest/lib.sh"
# shellcheck source=../guest/databases.sh
. "$MONETA_ROOT/tests/guest/databases.sh"

database_case bdb-btree xfs update 500
database_case bdb-hash ext4 update 500
