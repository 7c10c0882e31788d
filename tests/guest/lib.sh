# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# The vocabulary of shell tests. A test sources this file, and then names its cases:
#
#	. "$(dirname "$0")/lib.sh"
#
#	survives_remount() {
#		...
#		assert_eq "$(cat mnt/file)" hello
#	}
#
#	run_case "data survives a remount on XFS" survives_remount xfs
#
# Any command that fails ends its case, or the whole test if it is outside one.

set -Eeuo pipefail
shopt -s inherit_errexit
trap 'echo "${BASH_SOURCE[0]##*/}:$LINENO: status $? from: $BASH_COMMAND" >&2' ERR

readonly SKIPPED=77
cases=0

# run_case NAME COMMAND...: run COMMAND in a subshell, and report it as a case.
run_case() {
	local name=$1 skip_file status on_error
	shift
	cases=$((cases + 1))
	skip_file=$(mktemp)
	on_error=$(trap -p ERR)

	# `(...) || status=$?` would switch `set -e` off inside the case.
	set +e
	trap - ERR
	(
		set -e
		eval "$on_error"
		"$@"
	)
	status=$?
	eval "$on_error"
	set -e

	# The case's own output may not have ended its line.
	echo
	if ((status == 0)); then
		echo "ok $cases - $name"
	elif ((status == SKIPPED)) && [[ -s $skip_file ]]; then
		echo "ok $cases # SKIP $name ($(<"$skip_file"))"
	else
		echo "not ok $cases - $name"
	fi
	rm -f "$skip_file"
}

# skip REASON: skip this case, or outside a case the rest of the test.
skip() {
	if [[ -z ${skip_file-} ]]; then
		echo "ok $((cases + 1)) # SKIP $*"
		exit 0
	fi
	echo "$*" >"$skip_file"
	exit $SKIPPED
}

# fail MESSAGE: fail this case, naming the line of the test that asked for it.
fail() {
	local i=1
	while [[ ${BASH_SOURCE[i]} == "${BASH_SOURCE[0]}" ]]; do
		i=$((i + 1))
	done
	echo "${BASH_SOURCE[i]##*/}:${BASH_LINENO[i - 1]}: $*" >&2
	exit 1
}

# The comparisons take ACTUAL EXPECTED [WHAT].
assert_eq() {
	[[ $1 == "$2" ]] || fail "${3:-value} is '$1', expected '$2'"
}

assert_ne() {
	[[ $1 != "$2" ]] || fail "${3:-value} is '$1', expected anything else"
}

assert_ge() {
	[ "$1" -ge "$2" ] || fail "${3:-value} is '$1', expected at least $2"
}

assert_le() {
	[ "$1" -le "$2" ] || fail "${3:-value} is '$1', expected at most $2"
}

assert_contains() {
	[[ $1 == *"$2"* ]] || fail "${3:-text} lacks '$2': $1"
}

# EXPECTED is an extended regular expression.
assert_match() {
	[[ $1 =~ $2 ]] || fail "${3:-text} does not match /$2/: $1"
}

# assert_status STATUS COMMAND...
assert_status() {
	local expected=$1 status=0
	shift
	"$@" || status=$?
	assert_eq "$status" "$expected" "the status of '$*'"
}

# assert_fails COMMAND...: `set -e` ignores a plain `! COMMAND`.
assert_fails() {
	! "$@" || fail "'$*' succeeded, expected it to fail"
}

# assert_refused REGEX COMMAND...: COMMAND fails, with one line on standard error that matches.
assert_refused() {
	local pattern=$1 message
	shift
	! message=$("$@" 2>&1 >/dev/null) || fail "'$*' succeeded, expected a refusal"
	[[ $message != *$'\n'* ]] || fail "'$*' printed more than one line: $message"
	assert_match "$message" "$pattern" "the message of '$*'"
}

# wait_until SECONDS COMMAND...
wait_until() {
	local deadline=$((SECONDS + $1))
	shift
	until "$@"; do
		((SECONDS <= deadline)) || fail "gave up waiting for '$*'"
		sleep 0.05
	done
}

# as_user UID COMMAND...: run a program without privilege.
as_user() {
	setpriv --reuid "$1" --regid "$1" --clear-groups -- "${@:2}"
}
