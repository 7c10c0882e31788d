#!/bin/bash
# SPDX-License-Identifier: MIT
# A runner that misses a failure hides every other bug, so feed it tests that go wrong.
# shellcheck source=tests/guest/lib.sh disable=SC2016
. "$(dirname "$0")/../guest/lib.sh"

mkdir -p tests/unit
cp "$MONETA_ROOT"/tests/run-* tests

# counts SUMMARY STATUS SCRIPT
counts() {
	printf '. %q\n%s\n' "$MONETA_ROOT/tests/guest/lib.sh" "$3" >tests/unit/test_it.sh
	assert_status "$2" tests/run-tests unit it >log
	assert_eq "$(tail -n 1 log)" "$1"
}

run_case "cases are counted" counts '1 passed, 1 failed, 1 skipped' 1 \
	'run_case a printf x; run_case b assert_eq 1 2; run_case c skip why'
run_case "a skip is no failure" counts '0 passed, 0 failed, 1 skipped' 0 'skip why'
run_case "a failing command ends its case" counts '0 passed, 1 failed, 0 skipped' 1 \
	'f() { false; true; }; run_case a f'
run_case "a bad exit fails" counts '1 passed, 1 failed, 0 skipped' 1 'run_case a true; false'
run_case "an early end fails" counts '1 passed, 1 failed, 0 skipped' 1 'echo 1..2; run_case a true'
run_case "a test without cases fails" counts '0 passed, 1 failed, 0 skipped' 1 true
run_case "a slow test is stopped" counts '0 passed, 1 failed, 0 skipped' 1 \
	"sleep 100 # test-timeout"': 1'
run_case "an unknown name is refused" assert_refused 'no unit test' tests/run-tests unit missing
