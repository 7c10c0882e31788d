# SPDX-License-Identifier: MIT
# The long tests on storage that lasts.

KILLS ?= 100

.PHONY: test-backed test-crash

test-backed: all $(DB_SHORT) $(call picked,$(GUEST_TESTS)) $(GUEST_PROGS)
	$(Q)$(RUN_TESTS) backed $(T)

test-crash: all $(GUEST_PROGS)
	$(Q)MONETA_BUILD=$(abspath $(B)) tests/crash/run $(KILLS) $(T)
