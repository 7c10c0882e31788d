# SPDX-License-Identifier: MIT
# The moneta command.

TOOL_OBJS := $(call objects,user,$(wildcard tools/moneta/*.c))

.PHONY: tools
tools: $(if $(TOOL_OBJS),$(B)/bin/moneta)

$(TOOL_OBJS): | $(SKELETON)

$(B)/bin/moneta: $(TOOL_OBJS)
	$(call link,-lbpf -lkmod -ljson-c -lblkid -luring -pthread)
