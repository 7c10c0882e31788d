# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034 # databases/suite.sh says what these mean.
# SQLite with and without the library.

DATABASES=(sqlite-rollback sqlite-wal)
SETTINGS=(default cached)
WORKLOADS=(simple:3000 complex:400)
declare -A PAPER=()
! $quick || DATABASES=(sqlite-wal) SETTINGS=(default)

# shellcheck source=../databases/suite.sh
. "$bench/databases/suite.sh"
