#!/bin/bash
# SPDX-License-Identifier: MIT
# `make install` in a clone gives a working Moneta, and `make uninstall` takes it away.
# test-timeout: 3600

# shellcheck source=../guest/lib.sh
. "$MONETA_ROOT/tests/guest/lib.sh"
# shellcheck source=root.sh
. "$MONETA_ROOT/tests/install/root.sh"

make_root root
add_packages root git make
add_kernel root
add_clone root /srv/moneta
# The guest has no network and compiles slowly, so what it would fetch and build is made here.
in_root root make -C /srv/moneta install DESTDIR=/srv/staged KDIR="/lib/modules/$RELEASE/build"
add_packages root systemd udev jq pkgconf sqlite3 xfsprogs
boot_root root clone-guest.sh
