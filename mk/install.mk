# SPDX-License-Identifier: MIT
# Installing, the Debian packages, and the tests of both.

PREFIX	?= /usr/local
LIBDIR	?= $(PREFIX)/lib
DESTDIR	?=
# Through the environment, the shell does not read them as its own text.
install install-programs uninstall: export PREFIX := $(PREFIX)
install install-programs uninstall: export LIBDIR := $(LIBDIR)
install install-programs uninstall: export DESTDIR := $(DESTDIR)

# Without this machine's headers, the modules are those for Debian's newest kernel.
INSTALL_KMOD	:= $(if $(KDIR),$(B)/host/kmod/moneta.ko,$(KMOD))
INSTALL_FILES	:= BUILD=$(abspath $(B)) MODULE_DIR=$(abspath $(dir $(INSTALL_KMOD))) \
		   scripts/install-files

DEB_SOURCES	:= Makefile README.md LICENSES bpf debian devsim docs examples include kmod mk \
		   profiles scripts tools uring-lib

.PHONY: install install-programs uninstall deb test-install

install: lib tools $(INSTALL_KMOD)
	$(Q)$(INSTALL_FILES) install programs modules

# For a package, where DKMS builds the modules.
install-programs: lib tools
	$(Q)$(INSTALL_FILES) install programs

uninstall:
	$(Q)$(INSTALL_FILES) uninstall programs modules

# In a copy, since dpkg-buildpackage writes into the tree and beside it.
deb: $(KERNEL)
	$(Q)$(INSTALL_PACKAGES) scripts/packages-deb.txt
	$(Q)rm -rf $(B)/deb && mkdir -p $(B)/deb/moneta && cp -a $(DEB_SOURCES) $(B)/deb/moneta
	$(Q)cd $(B)/deb/moneta && env -u MAKEFLAGS -u B BTF=$(abspath $(KERNEL_DIR))/build/vmlinux \
		dpkg-buildpackage --build=binary --no-sign --build-profiles=pkg.moneta.own-btf
	$(Q)rm -rf $(B)/deb/moneta && ls $(B)/deb/*.deb

test-install: vm $(if $(filter packages test_packages,$(or $(T),packages)),deb)
	$(Q)$(INSTALL_PACKAGES) scripts/packages-deb.txt tests/install/packages.txt
	$(Q)$(RUN_TESTS) install $(T)

# tests/unit/test_install.sh installs into a scratch directory.
test-unit: $(if $(filter install test_install,$(or $(T),install)),lib tools kmod)
