#!/bin/bash
# SPDX-License-Identifier: MIT
# libmoneta's header, exports, pkg-config file and man pages agree with each other.

# shellcheck source=../guest/lib.sh
. "$(dirname "$0")/../guest/lib.sh"

readonly LIB=$MONETA_BUILD/lib MANUAL=$MONETA_ROOT/docs/man
export PKG_CONFIG_PATH=$LIB/pkgconfig LC_ALL=C

# Prints each of the header's prototypes on one line.
prototypes() {
	perl -0ne 'print s/\s+/ /gr, "\n" for /^\w[\w ]*[ *]moneta_\w+\(.*?\);/gms' \
		"$MONETA_ROOT/include/moneta.h"
}

functions() {
	prototypes | grep -oP '\w+(?=\()' | sort
}

exports_match_the_header() {
	assert_contains "$(functions)" moneta_resolve
	diff <(functions | sed 's/$/@@MONETA_1/' | sort) \
		<(nm -D --defined-only "$LIB/libmoneta.so" | awk '$2 != "A" { print $3 }' | sort)
	assert_contains "$(readelf -d "$LIB/libmoneta.so")" 'soname: [libmoneta.so.1]'
}

# builds_and_copies [-static]. No device is here, so the copy takes the kernel path.
builds_and_copies() {
	local flags
	read -ra flags < <(pkg-config ${1:+--static} --cflags --libs moneta)
	gcc "$@" -D_GNU_SOURCE -Wall -Werror -o copy "$MONETA_ROOT/examples/copy.c" "${flags[@]}"
	seq 200000 >from
	rm -f to
	LD_LIBRARY_PATH=$LIB ./copy from to 2>errors || {
		[[ $(<errors) != *'io_uring: '*@(not permitted|not implemented) ]] ||
			skip "it builds, but this machine offers no io_uring"
		fail "$(<errors)"
	}
	cmp from to
}

header_stands_alone() {
	gcc -std=c99 -pedantic -Wall -Wextra -Werror -fsyntax-only -I"$MONETA_ROOT/include" \
		"$MONETA_ROOT/include/moneta.h"
}

each_function_has_a_page() {
	local prototype name text
	diff <({ functions && echo libmoneta; } | sort) <(basename -s .3 "$MANUAL"/man3/* | sort)
	while read -r prototype; do
		name=$(grep -oP '\w+(?=\()' <<<"$prototype")
		text=$(man -M "$MANUAL" 3 "$name" | tr -d ' \n')
		assert_contains "$text" "${prototype// /}" "the page of $name"
	done < <(prototypes)
}

pages_format_cleanly() {
	local page
	for page in "$MANUAL"/man3/*; do
		[[ $(<"$page") != .so* ]] || continue
		assert_eq "$(MANWIDTH=80 man --warnings=w -l "$page" 2>&1 >/dev/null)" '' "$page's warnings"
	done
}

run_case "the library exports just the header's functions" exports_match_the_header
run_case "an example builds through pkg-config" builds_and_copies
run_case "an example builds through pkg-config, statically" builds_and_copies -static
run_case "the header stands alone in C99" header_stands_alone
run_case "each function has a man page with its prototype" each_function_has_a_page
run_case "the man pages format without warnings" pages_format_cleanly
