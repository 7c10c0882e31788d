# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Shared by the set-up scripts.

export LC_ALL=C
PATH=$PATH:/usr/sbin:/sbin

die() {
	echo "${0##*/}: $*" >&2
	exit 1
}

# as_root REASON COMMAND...
as_root() {
	local reason=$1
	shift
	if ((EUID == 0)); then
		"$@"
	elif command -v sudo >/dev/null; then
		echo "Using sudo to $reason." >&2
		sudo -- "$@"
	else
		die "root is needed to $reason, and there is no sudo; run this as root: $*"
	fi
}
