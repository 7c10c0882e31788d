# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Running one test, on the host or in the guest. A test reports its cases in TAP, as cmocka and
# guest/lib.sh do; each becomes a line that starts with PASS, FAIL or SKIP.

export CMOCKA_MESSAGE_OUTPUT=TAP

# A test that needs longer says so in a comment: "test-timeout: SECONDS".
test_timeout() {
	local seconds
	seconds=$(sed -n 's/.*test-timeout: *\([0-9][0-9]*\).*/\1/p' "$1" | head -n 1)
	echo $((${seconds:-300} * ${MONETA_TEST_SLOWDOWN:-1}))
}

# tests/guest/test_fio.sh is "guest/fio".
test_name() {
	local name=${1#"$MONETA_ROOT"/tests/}
	name=${name/test_/}
	echo "${name%.*}${MONETA_BACKING:+@${MONETA_BACKING##*/}}"
}

test_program() {
	local path=${1#"$MONETA_ROOT"/}
	if [[ $1 == *.c ]]; then
		echo "$MONETA_BUILD/${path%.c}"
	else
		echo "$1"
	fi
}

# Read a test's output, then its exit status. What else it prints is shown only for a case
# that fails, or with V=1. A test also fails if it ends early, ends badly or reports nothing.
report_cases() {
	local name=$1 line status='' planned=0 seen=0 failed=0 after_failure=false held=()
	local result='^(not )?ok [0-9]+ (- |# SKIP )(.*)'

	while IFS= read -r line; do
		if [[ $line =~ $result ]]; then
			seen=$((seen + 1)) after_failure=false
			if [[ ${BASH_REMATCH[2]} == '# SKIP ' ]]; then
				echo "SKIP $name: ${BASH_REMATCH[3]}"
			elif [[ ${BASH_REMATCH[1]} ]]; then
				failed=$((failed + 1)) after_failure=true
				echo "FAIL $name: ${BASH_REMATCH[3]}"
				indent "${held[@]}"
			else
				echo "PASS $name: ${BASH_REMATCH[3]}"
			fi
			held=()
		elif [[ $line =~ ^1\.\.([0-9]+)$ ]]; then
			planned=$((planned + BASH_REMATCH[1]))
		elif [[ $line =~ ^test-exit-status\ ([0-9]+)$ ]]; then
			status=${BASH_REMATCH[1]}
		elif [[ -z $line || $line =~ ^#\ (not\ )?ok\ -\  ]]; then
			continue
		elif [[ ${V-} == 1 ]] || { $after_failure && [[ $line == '# '* ]]; }; then
			indent "$line"
		else
			held+=("$line")
		fi
	done

	if [[ $status == 124 ]]; then
		echo "FAIL $name: timed out"
	elif ((seen < planned)) || [[ $status != 0 && $failed == 0 ]]; then
		echo "FAIL $name: ended with status $status after $seen cases"
	elif ((seen == 0)); then
		echo "FAIL $name: ran no case"
	elif ((failed == 0)); then
		return 0
	fi
	indent "${held[@]}"
}

indent() {
	(($# == 0)) || printf '     | %s\n' "$@"
}

# run_test SOURCE SCRATCH_DIR. The caller defines isolate_test, which runs in the test's process
# before it starts, and kill_test, which ends whatever the process group $1 left behind.
run_test() {
	local command=("$(test_program "$1")") seconds
	[[ $1 != *.sh ]] || command=(bash "${command[@]}")
	seconds=$(test_timeout "$1")
	{
		(
			isolate_test
			cd "$2" && TMPDIR=$2 exec timeout -k 10 "$seconds" "${command[@]}"
		) </dev/null 2>&1 &
		local pid=$! status=0
		trap 'kill_test "$pid"' INT TERM HUP
		wait "$pid" || status=$?
		kill_test "$pid"
		printf '\ntest-exit-status %d\n' "$status"
	} | report_cases "$(test_name "$1")"
}
