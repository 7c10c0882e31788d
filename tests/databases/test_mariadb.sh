#!/bin/bash
# SPDX-License-Identifier: MIT
# Unmodified MariaDB passes its own checks under `moneta run`, also after a crash.
# test-timeout: 900

# shellcheck source=../guest/lib.sh
. "$MONETA_ROOT/tests/guest/lib.sh"
# shellcheck source=../guest/databases.sh
. "$MONETA_ROOT/tests/guest/databases.sh"

database_case mariadb xfs complex 50
database_case mariadb ext4 complex 50
