#!/bin/bash
# SPDX-License-Identifier: MIT
# `make install` into a scratch directory, and what it brings besides programs. tests/install/ has
# the long tests, which load what was installed.

# shellcheck source=../guest/lib.sh
. "$(dirname "$0")/../guest/lib.sh"

readonly STAGE="$PWD/it's a \"stage\"" PREFIX=/opt/moneta-1.0

# staged TARGET [VARIABLE=VALUE]...: without building, since other tests may be using the build.
staged() {
	env -u MAKEFLAGS make -s -C "$MONETA_ROOT" B="$MONETA_BUILD" KDIR= DESTDIR="$STAGE" \
		PREFIX=$PREFIX -o lib -o tools -o "$MONETA_BUILD/lib/moneta/moneta.ko" "$@"
}

commands() {
	moneta --help | sed -n '/^Example/q; s/^  \([a-z]*\)  .*/\1/p'
}

installs_under_the_prefix() {
	local top=$STAGE$PREFIX
	staged install
	assert_eq "$(find "$STAGE" ! -type d | grep -vcF "$top/" || true)" 0 "files outside the prefix"
	ls "$top"/{sbin/{mkfs,fsck}.dfs,lib/libmoneta.so,lib/moneta/{moneta.ko,dfs.ko,*preload.so}}
	grep -qx "ExecStart=$PREFIX/bin/moneta up" "$top/lib/systemd/system/moneta.service"
	assert_eq "$(PKG_CONFIG_PATH=$top/lib/pkgconfig pkg-config --variable=libdir moneta)" $PREFIX/lib
	gcc -fsyntax-only -I"$top/include" "$MONETA_ROOT"/examples/*.c
	assert_contains "$("$top/bin/moneta" sim --profile iodrive --show)" flash
}

uninstalls_only_its_own() {
	touch "$STAGE$PREFIX/share/moneta/profiles/mine"
	staged uninstall
	assert_eq "$(find "$STAGE" ! -type d -printf %f)" mine
	assert_fails test -e "$STAGE$PREFIX/lib/moneta"
}

refuses_an_odd_prefix() {
	local prefix
	for prefix in relative '/a b' '/a;b'; do
		assert_contains "$(staged install PREFIX="$prefix" 2>&1 || true)" 'PREFIX must be'
	done
	assert_eq "$(find "$STAGE" ! -type d -printf %f)" mine
}

versions_agree() {
	assert_match "$(moneta --version)" '^moneta [0-9]'
	assert_contains "$(moneta --version)" \
		"moneta $(sed -n '1s/.*(\(.*\)).*/\1/p' "$MONETA_ROOT/debian/changelog") "
}

each_command_is_explained() {
	local command page
	page=$(MANWIDTH=80 man --warnings=w -l "$MONETA_ROOT/docs/man/man1/moneta.1" 2>warnings)
	assert_eq "$(<warnings)" ''
	assert_ge "$(commands | wc -l)" 12
	for command in $(commands); do
		assert_match "$(moneta "$command" --help)" "^Usage: moneta $command.*Examples?:.*moneta $command"
		assert_match "$page" $'\n'" {7}${command}[ "$'\n'"]"
	done
}

# completed LINE: what bash would offer at its end.
completed() {
	# shellcheck disable=SC2016 # The inner shell expands these.
	bash -c '. /usr/share/bash-completion/bash_completion; . "$0"
		COMP_LINE=$1 COMP_POINT=${#1}
		read -ra COMP_WORDS <<<"$1"
		[[ $1 != *" " ]] || COMP_WORDS+=("")
		COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
		_moneta moneta
		echo "${COMPREPLY[*]}"' "$MONETA_ROOT/tools/system/completion.sh" "$1"
}

bash_completes() {
	assert_eq "$(completed 'moneta ')" "$(commands | xargs)"
	assert_eq "$(completed 'moneta d')" 'down doctor destroy'
	assert_eq "$(completed 'moneta create --m')" '--mkfs --mount'
	assert_eq "$(completed 'moneta create --mkfs ')" 'xfs ext4 dfs'
	assert_eq "$(completed 'moneta create --size ')" ''
	assert_eq "$(completed 'moneta sim --profile mon')" 'moneta moneta-d'
	assert_eq "$(completed 'moneta sim --set write_l')" 'write_latency='
	assert_eq "$(completed 'moneta run --r')" '--report'
	assert_match "$(completed 'moneta run --report r -- sqlit')" '^sqlite3'
}

run_case "make install honours PREFIX and DESTDIR" installs_under_the_prefix
run_case "make uninstall removes that, and no more" uninstalls_only_its_own
run_case "a prefix that would need quoting is refused" refuses_an_odd_prefix
run_case "the packages have the program's version" versions_agree
run_case "each command has --help with an example, and is in the man page" each_command_is_explained
run_case "bash completes commands, options and values" bash_completes
