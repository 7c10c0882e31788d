# SPDX-License-Identifier: MIT
# Kernel modules.

KMOD := $(B)/lib/moneta/moneta.ko

# Our command-line variables mean nothing to kbuild, or something else.
MAKEOVERRIDES :=

# The headers of the kernel to install for: by default the running one's, if it is of our series.
KDIR ?= $(wildcard $(patsubst %,/lib/modules/%/build,$(filter 6.12.%,$(shell uname -r))))

KBUILD_FLAGS = -C $(abspath $(KERNEL_DIR))/source O=$(abspath $(KERNEL_DIR))/build W=1 KCFLAGS=-Werror
# Another kernel's warnings are no reason to fail a user's installation.
$(B)/host/%: KBUILD_FLAGS = -C $(KDIR)

# $(call kbuild,SOURCE_DIR,BUILD_DIR[,ARGUMENTS])
# kbuild writes beside the sources, so it gets a tree of links to them, and to devsim.
kbuild = mkdir -p $(2) && find $(2) -xtype l -delete && \
	cp -rsf $(abspath $(1))/. $(abspath devsim) $(2) && \
	$(MAKE) $(KBUILD_FLAGS) M=$(abspath $(2)) MONETA_ROOT=$(CURDIR) $(3) modules

.PHONY: kmod
kmod: $(KMOD)

# Only kbuild knows whether a module is out of date, and which others this kernel gets.
$(B)/lib/moneta/moneta.ko: $(KERNEL) FORCE
	+$(Q)$(call kbuild,kmod,$(B)/kmod)
	$(Q)install -CD -m 644 -t $(@D) $(B)/kmod/*.ko

$(B)/host/kmod/moneta.ko: FORCE | packages
	+$(Q)$(call kbuild,kmod,$(@D))
