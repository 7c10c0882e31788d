#!/bin/bash
# SPDX-License-Identifier: MIT
# Unmodified PostgreSQL passes its own checks under `moneta run`, also after a crash.

# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=databases.sh
. "$(dirname "$0")/databases.sh"

database_case postgres xfs complex 50
