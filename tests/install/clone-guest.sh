# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# The guest's half of test_clone.sh.

# shellcheck source=../guest/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=installed.sh
. "$(dirname "$0")/installed.sh"

installs() {
	assert_contains "$(make -C /srv/moneta install)" "for Linux $(uname -r)"
	cmp /srv/moneta/build/host/kmod/moneta.ko /usr/local/lib/moneta/moneta.ko
	cp /srv/moneta/examples/{copy.c,example.h} .
	mount -t tmpfs hidden /srv/moneta
}

uninstalls() {
	umount /srv/moneta
	assert_fails make -C /srv/moneta uninstall
	remove_device
	moneta down
	make -C /srv/moneta uninstall
	nothing_is_left
}

enter_systemd "$@"

run_case "the guest has neither the checkout nor Moneta" cannot_see_the_checkout
run_case "make install builds for the running kernel" installs
run_case "the unit brings Moneta up and down" the_unit_starts_and_stops
run_case "sqlite3 bypasses the kernel, with the clone out of sight" runs_the_main_job
run_case "so does a member of the group moneta" the_group_bypasses
run_case "an example builds through pkg-config" builds_an_example copy.c
run_case "DFS, the profiles and the copy engine are there" has_its_other_parts
run_case "make uninstall waits for moneta down, and leaves nothing" uninstalls
