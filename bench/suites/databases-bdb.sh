# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034 # databases/suite.sh says what these mean.
# Berkeley DB with and without the library.

DATABASES=(bdb-btree bdb-hash)
SETTINGS=(default cached)
WORKLOADS=(update:1500)
declare -A PAPER=([btree:update]=2.6 [hash:update]=5.7)

# shellcheck source=../databases/suite.sh
. "$bench/databases/suite.sh"
