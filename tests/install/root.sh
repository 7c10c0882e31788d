# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2034 # The tests read RELEASE.
# New Debian 12 roots, which have none of this machine's packages and cannot see the checkout.

KERNEL=$(realpath "$MONETA_BUILD/lib/moneta/vm/kernel")
RELEASE=$(<"$KERNEL/release")

((EUID == 0)) || skip "making a root with debootstrap needs root"

# Prints this machine's sources of Debian 12, as lines of sources.list.
debian_sources() {
	# shellcheck disable=SC2016 # apt expands these.
	apt-get indextargets --format 'deb $(REPO_URI) $(CODENAME) main' \
		'Identifier: Packages' 'Origin: Debian' 'Component: main' |
		grep -E ' bookworm(-security|-updates)? ' | sort -u
}

# make_root DIR
make_root() {
	local mirror
	mirror=$(debian_sources | awk '$3 == "bookworm" { print $2; exit }')
	unshare --mount debootstrap --variant=minbase bookworm "$1" "$mirror"
	debian_sources >"$1/etc/apt/sources.list"
	# Such as a proxy.
	apt-config dump Acquire >"$1/etc/apt/apt.conf.d/90host"
	echo force-unsafe-io >"$1/etc/dpkg/dpkg.cfg.d/scratch"
	install -m 755 /dev/stdin "$1/usr/sbin/policy-rc.d" <<<$'#!/bin/sh\nexit 101'
	in_root "$1" apt-get -qq update
}

# in_root DIR COMMAND...: on this machine's CPU. Mounts and processes end with the command.
in_root() {
	# shellcheck disable=SC2016 # The inner shell expands these.
	unshare --mount --pid --fork --kill-child sh -ec '
		mount --bind "$0" "$0"
		mount -t proc proc "$0/proc"
		mount --rbind /dev "$0/dev"
		exec chroot "$0" "$@"' \
		"$1" env -i HOME=/root DEBIAN_FRONTEND=noninteractive \
		PATH=/usr/local/bin:/usr/sbin:/usr/bin "${@:2}"
}

# add_packages DIR PACKAGE...
add_packages() {
	in_root "$1" apt-get -qq --no-install-recommends install "${@:2}"
}

# add_kernel DIR: the guest's modules and headers, where their packages would put them.
add_kernel() {
	cp -a "$KERNEL"/usr/{src,lib} "$KERNEL/lib" "$1/usr"
	add_packages "$1" gcc-12 kmod libelf1
}

# add_clone DIR PLACE [USER]: what is committed in this checkout, cloned from a URL in the root.
add_clone() {
	[[ -d $1/srv/moneta.git ]] || git clone -q --bare --no-local "$MONETA_ROOT" "$1/srv/moneta.git"
	in_root "$1" git clone -q file:///srv/moneta.git "$2"
	in_root "$1" chown -R "${3:-root}:" "$2"
}

# boot_root DIR SCRIPT: runs a test of tests/install/ in a guest that has only this root.
boot_root() {
	install -D -t "$1/srv/tests" "$MONETA_ROOT"/tests/{guest/lib.sh,install/{installed.sh,"$2"}}
	rm "$1/usr/sbin/policy-rc.d"
	moneta-vm --timeout 3000 --root "$1" -- env CHECKOUT="$MONETA_ROOT" bash "/srv/tests/$2"
}
