# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# The guest's half of test_packages.sh.

# shellcheck source=../guest/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=installed.sh
. "$(dirname "$0")/installed.sh"

readonly PACKAGES=(moneta moneta-dkms libmoneta1 libmoneta-dev)

# The guest's first process is not systemd, so the test goes on in a namespace where it is.
enter_systemd() {
	local init

	unshare --pid --fork --mount-proc env container=moneta-test \
		/lib/systemd/systemd --unit=basic.target </dev/null &>/dev/null &
	wait_until 120 test -S /run/systemd/private
	init=$(<"/proc/$!/task/$!/children")
	exec nsenter --target "${init% }" --pid --mount -- bash "$0" inside
}

installs() {
	dpkg --install /srv/*.deb
	assert_match "$(dkms status)" "^moneta/.*$(uname -r | tr + .).*installed"
	assert_fails test -d /sys/module/moneta
}

the_unit_starts_and_stops() {
	systemctl enable --now moneta
	assert_eq "$(</sys/module/moneta/parameters/attached)" Y
	systemctl stop moneta
	assert_fails test -d /sys/module/moneta
	systemctl start moneta
}

the_group_bypasses() {
	udevadm settle
	runuser -u nobody -g moneta -- moneta run --report member.json -- \
		dd if=/mnt/fast/shop.db of=/dev/null bs=4k count=8 iflag=direct status=none
	assert_eq "$(jq .bypassed member.json)" 8
}

a_device_stops_the_removal() {
	assert_fails dpkg --remove moneta
	assert_eq "$(moneta run -- sqlite3 /mnt/fast/shop.db 'select count(*) from t')" 2000
}

purges() {
	remove_device
	dpkg --purge "${PACKAGES[@]}"
	nothing_is_left
}

[[ ${1-} == inside ]] || enter_systemd
systemctl is-system-running --wait >/dev/null || true
cd /tmp || exit

run_case "the guest has neither the checkout nor Moneta" cannot_see_the_checkout
run_case "the packages install, and DKMS builds the modules" installs
run_case "the unit brings Moneta up and down" the_unit_starts_and_stops
run_case "sqlite3 bypasses the kernel" runs_the_main_job
run_case "so does a member of the group moneta" the_group_bypasses
run_case "an example builds through pkg-config" builds_an_example \
	/usr/share/doc/libmoneta-dev/examples/copy.c
run_case "DFS, the profiles and the copy engine are there" has_its_other_parts
run_case "removal is refused while a device holds data" a_device_stops_the_removal
run_case "a purge leaves nothing" purges
