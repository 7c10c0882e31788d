# SPDX-License-Identifier: MIT
# Kernel modules.

KMOD := $(if $(wildcard kmod/Kbuild),$(B)/lib/moneta/moneta.ko)

# Our command-line variables mean nothing to kbuild, or something else.
MAKEOVERRIDES :=

# $(call kbuild,SOURCE_DIR,BUILD_DIR[,ARGUMENTS])
# kbuild writes beside the sources, so it gets a tree of links to them, and to devsim.
kbuild = mkdir -p $(2) && find $(2) -xtype l -delete && \
	cp -rsf $(abspath $(1))/. $(abspath devsim) $(2) && \
	$(MAKE) -C $(abspath $(KERNEL_DIR))/source O=$(abspath $(KERNEL_DIR))/build \
		M=$(abspath $(2)) MONETA_ROOT=$(CURDIR) W=1 KCFLAGS=-Werror $(3) modules

.PHONY: kmod
kmod: $(KMOD)

# Only kbuild knows whether a module is out of date, and which others this kernel gets.
$(B)/lib/moneta/moneta.ko: $(KERNEL) FORCE
	+$(Q)$(call kbuild,kmod,$(B)/kmod)
	$(Q)install -CD -m 644 -t $(@D) $(B)/kmod/*.ko
