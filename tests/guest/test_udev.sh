#!/bin/bash
# SPDX-License-Identifier: MIT
# Under a real udev, the shipped rule lets the group "moneta" use channels, and nothing more.

# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=disk.sh
. "$(dirname "$0")/disk.sh"

readonly MEMBER=4400 STRANGER=4401 NAMED=4402

command -v udevadm >/dev/null || skip "there is no udevadm"

# The machine's own rules and groups are hidden, until the runner undoes the mounts.
start_udev() {
	local rules
	{ grep -v '^moneta:' /etc/group && echo "moneta:x:$MEMBER:"; } >group
	mount --bind group /etc/group
	for rules in {/etc,/lib,/usr/lib}/udev/rules.d; do
		[[ ! -d $rules ]] || mount -t tmpfs rules "$rules"
	done
	install -D -m 644 -t /run/udev/rules.d "$MONETA_ROOT/tools/system/60-moneta.rules"
	(exec -a systemd-udevd udevadm) &
	wait_until 60 test -S /run/udev/control
	udevadm control --ping
}

# bypassed_as UID: print how many of a program's 64 reads went through a channel.
bypassed_as() {
	as_user "$1" moneta run --report "report.$1" -- \
		dd if=mnt/file of="copy.$1" bs=4096 count=64 iflag=direct status=none
	cmp "copy.$1" expected
	jq .bypassed "report.$1"
}

the_group_bypasses() {
	assert_eq "$(stat -c %g:%a "/dev/moneta-channel${disk#/dev/moneta}")" $MEMBER:660
	assert_eq "$(bypassed_as $MEMBER)" 64
}

others_fall_back() {
	assert_eq "$(bypassed_as $STRANGER)" 0
}

the_group_gets_no_other_node() {
	assert_fails as_user $MEMBER test -r "$disk" -o -w "$disk"
	assert_fails as_user $MEMBER test -r /dev/moneta-control -o -w /dev/moneta-control
}

a_named_group_outlasts_the_rule() {
	local node
	node=$(moneta create --size 1M --group $NAMED)
	node=/dev/moneta-channel${node#/dev/moneta}
	udevadm trigger --settle "$node"
	assert_eq "$(stat -c %g "$node")" $MEMBER
	as_user $NAMED test -r "$node" -a -w "$node"
	assert_fails as_user $STRANGER test -r "$node" -o -w "$node"
}

trap 'rm -rf /run/udev' EXIT
start_udev
disk=$(create_disk ext4 mnt)
udevadm settle
write_file mnt/file 256K
chmod 644 mnt/file
dd if=mnt/file of=expected bs=256K iflag=direct status=none

run_case "a member of the group bypasses the kernel" the_group_bypasses
run_case "anyone else falls back" others_fall_back
run_case "the disk and the control device stay closed to the group" the_group_gets_no_other_node
run_case "the group of create --group keeps its access too" a_named_group_outlasts_the_rule
