#!/bin/bash
# SPDX-License-Identifier: MIT
# The project's own files install all that it needs, and with that in place it needs no root.
# test-timeout: 7200

# shellcheck source=../guest/lib.sh
. "$MONETA_ROOT/tests/guest/lib.sh"
# shellcheck source=root.sh
. "$MONETA_ROOT/tests/install/root.sh"

# makes USER TARGET LAST_LINE
makes() {
	local status=0

	in_root root runuser -u "$1" -- env PATH=/usr/bin make -C "/srv/$1" "$2" &>"$1-$2.log" ||
		status=$?
	grep -av '^PASS' "$1-$2.log" | tail -n 60
	assert_eq "$status" 0 "the status of 'make $2'"
	assert_match "$(tail -n 3 "$1-$2.log")" "$3"
}

make_root root
add_packages root git make
in_root root useradd --create-home user

for user in root user; do
	add_clone root "/srv/$user" $user
	run_case "make demo works for $user" makes $user demo 'Counted just now'
	run_case "make test works for $user" makes $user test '[0-9]{3} passed, 0 failed'
done
