# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# The guest's half of test_packages.sh.

# shellcheck source=../guest/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=installed.sh
. "$(dirname "$0")/installed.sh"

readonly PACKAGES=(moneta moneta-dkms libmoneta1 libmoneta-dev)

installs() {
	dpkg --install /srv/*.deb
	assert_match "$(dkms status)" "^moneta/.*$(uname -r | tr + .).*installed"
	assert_fails test -d /sys/module/moneta
}

a_device_stops_the_removal() {
	assert_fails dpkg --remove moneta
	assert_eq "$(moneta run -- sqlite3 /mnt/fast/shop.db 'select count(*) from t')" 2000
}

# dpkg takes a package of the same version through all the steps of an upgrade.
an_upgrade_keeps_the_device() {
	dpkg --install /srv/*.deb
	assert_match "$(dkms status)" installed
	systemctl is-active moneta
	the_database_is_read_by_bypass
	remove_device
	moneta down
	moneta up
	moneta doctor
}

purges() {
	dpkg --purge "${PACKAGES[@]}"
	nothing_is_left
}

enter_systemd "$@"

run_case "the guest has neither the checkout nor Moneta" cannot_see_the_checkout
run_case "the packages install, and DKMS builds the modules" installs
run_case "the unit brings Moneta up and down" the_unit_starts_and_stops
run_case "sqlite3 bypasses the kernel" runs_the_main_job
run_case "so does a member of the group moneta" the_group_bypasses
run_case "an example builds through pkg-config" builds_an_example \
	/usr/share/doc/libmoneta-dev/examples/copy.c
run_case "DFS, the profiles and the copy engine are there" has_its_other_parts
run_case "removal is refused while a device holds data" a_device_stops_the_removal
run_case "an upgrade leaves a device and its bypass working" an_upgrade_keeps_the_device
run_case "a purge leaves nothing" purges
