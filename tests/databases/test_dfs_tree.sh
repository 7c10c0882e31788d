#!/bin/bash
# SPDX-License-Identifier: MIT
# A source tree of 10,000 files is unpacked on DFS, compared and deleted, and leaves nothing.
# test-timeout: 900

# shellcheck source=../guest/lib.sh
. "$MONETA_ROOT/tests/guest/lib.sh"

readonly TREE=$MONETA_BUILD/tests/source-tree.tar

# tree_comes_and_goes [COMMAND...]: each program runs under COMMAND.
tree_comes_and_goes() {
	local device
	device=$(moneta create --flash --size 512M --mkfs dfs --mount mnt)
	"$@" tar -xf "$TREE" -C mnt
	umount mnt
	assert_match "$(fsck.dfs "$device")" 'clean, [0-9]{5} files'
	mount -t dfs "$device" mnt
	"$@" tar -df "$TREE" -C mnt
	assert_eq "$(find mnt -mindepth 1 | wc -l)" "$(tar -tf "$TREE" | wc -l)" "the number of names"
	"$@" rm -r mnt/*
	umount mnt
	assert_contains "$(fsck.dfs "$device")" "clean, 1 files, 0 pending, 3 sectors"
	moneta destroy "$device"
}

run_case "a source tree comes and goes" tree_comes_and_goes
run_case "a source tree comes and goes under the library" tree_comes_and_goes moneta run --
