# SPDX-License-Identifier: MIT
# The benchmark's programs, and the module that measures the floor.

BENCH_PROGS	:= $(patsubst %.c,$(B)/%,$(wildcard bench/*.c))
BENCH_KMOD	:= $(B)/bench/moneta_floor.ko

.PHONY: bench bench-build
bench-build: $(BENCH_PROGS) $(BENCH_KMOD)

bench: all bench-build
	$(Q)MONETA_BUILD=$(abspath $(B)) bench/run $(ARGS) $(SUITES)

$(BENCH_PROGS): $(B)/%: $(B)/obj/user/%.o $(LIB_STATIC)
	$(call link,-luring -ljson-c -lm -pthread)

$(B)/bench/moneta_floor.ko: $(KERNEL) FORCE
	+$(Q)$(call kbuild,bench/kmod,$(B)/bench/kmod)
	$(Q)install -CD -m 644 $(B)/bench/kmod/moneta_floor.ko $@
