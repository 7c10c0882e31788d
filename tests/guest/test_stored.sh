#!/bin/bash
# SPDX-License-Identifier: MIT
# What any release has stored still opens, whole. stored/ has an image of each format.
# shellcheck source=tests/guest/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=tests/guest/disk.sh
. "$(dirname "$0")/disk.sh"

readonly STORED=$MONETA_ROOT/tests/guest/stored

# opens NAME
opens() {
	local disk

	gunzip <"$STORED/$1.img.gz" >image
	backing=$(losetup --find --show image)
	trap 'losetup --detach "$backing"' EXIT
	disk=$(moneta create --flash --backing "$backing")
	assert_match "$(fsck.dfs "$disk")" 'clean, .* [1-9][0-9]* pending'
	moneta destroy "$disk"

	disk=$(moneta create --flash --backing "$backing" --mount mnt)
	"$STORED/describe" mnt | diff "$STORED/$1.txt" -
	cp -a mnt/a mnt/copy
	umount mnt
	assert_match "$(fsck.dfs "$disk")" 'clean, .* 0 pending'
	moneta destroy "$disk"
}

for image in "$STORED"/*.img.gz; do
	name=$(basename "$image" .img.gz)
	run_case "$name opens, has what it had, and takes more" opens "$name"
done
