# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034 # databases/suite.sh says what these mean.
# PostgreSQL with and without the library.

DATABASES=(postgres)
SETTINGS=(default small)
WORKLOADS=(simple:2000 update:800 complex:300)
declare -A PAPER=([simple]=1.3 [update]=2.0 [complex]=1.5)

# shellcheck source=../databases/suite.sh
. "$bench/databases/suite.sh"
