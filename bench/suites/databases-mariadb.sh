# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154,SC2034 # databases/suite.sh says what these mean.
# MariaDB with and without the library.

DATABASES=(mariadb)
SETTINGS=(default small buffered)
WORKLOADS=(simple:600 update:300 complex:30)
declare -A PAPER=([simple]=1.1 [update]=1.4 [complex]=1.5)

# shellcheck source=../databases/suite.sh
. "$bench/databases/suite.sh"
