#!/bin/bash
# SPDX-License-Identifier: MIT
# The guest's half of test_moneta_vm.sh. It exits with 7 if all is well.
# shellcheck source=tests/guest/lib.sh
. "$(dirname "$0")/../guest/lib.sh"

printf '%s\0' "$PWD" "$@" >shared/args
touch private

mounts=$(</proc/mounts)
for type in devtmpfs devpts proc sysfs bpf tracefs debugfs securityfs cgroup2; do
	assert_contains "$mounts" " $type "
done
assert_contains "$(</proc/cmdline)" answer=42
assert_eq "$(nproc)" 2
assert_eq "$(ls /sys/class/net)" lo
assert_eq $(($(</sys/class/net/lo/flags) & 1)) 1 "IFF_UP of lo"
as_user 1000 moneta-vm --help >/dev/null
modprobe -a brd dm-log-writes
assert_eq "$(losetup -f)" /dev/loop0

mount -o dax /dev/pmem0 /mnt
assert_contains "$(</proc/mounts)" dax=always
echo 'through dax' >/mnt/file
echo 'to ssd' >/dev/nvme0n1

# A process left behind must not keep the guest alive.
setsid sleep 1000 &

echo 'to stderr' >/dev/stderr
cat
exit 7
