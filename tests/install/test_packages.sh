#!/bin/bash
# SPDX-License-Identifier: MIT
# The packages of `make deb` install, work and purge in a guest that has only what they depend on.
# test-timeout: 3600

# shellcheck source=../guest/lib.sh
. "$MONETA_ROOT/tests/guest/lib.sh"
# shellcheck source=root.sh
. "$MONETA_ROOT/tests/install/root.sh"

# The guest has no network.
add_dependencies() {
	local deb others
	mapfile -t others < <(for deb in root/srv/*.deb; do
		dpkg-deb --field "$deb" Depends
	done | tr , '\n' | grep -v moneta)
	in_root root apt-get -qq --no-install-recommends satisfy "${others[@]}"
}

make_root root
cp "$MONETA_BUILD"/deb/{moneta,moneta-dkms,libmoneta1,libmoneta-dev}_*.deb root/srv
add_packages root systemd udev jq libc6-dev pkgconf sqlite3 xfsprogs
add_dependencies
add_kernel root
boot_root root packages-guest.sh
