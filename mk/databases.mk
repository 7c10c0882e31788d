# SPDX-License-Identifier: MIT
# Filled databases for the tests and the benchmark, and the long run of the database tests.

DB_DIR		:= $(B)/bench/databases
DB_SHORT	:= $(patsubst %,$(DB_DIR)/%.tar,sqlite-rollback sqlite-wal postgres)
DB_LONG		:= $(patsubst %,$(DB_DIR)/%.tar,bdb-btree bdb-hash mariadb)

.PHONY: bench-packages test-databases

test-build test-guest: $(DB_SHORT)
bench-build: $(DB_DIR)/bdb
bench-quick: $(DB_SHORT)
bench bench-here: $(DB_SHORT) $(DB_LONG)

test-databases: all $(DB_SHORT) $(DB_LONG)
	$(Q)$(RUN_TESTS) databases $(T)

bench-packages: | packages
	$(Q)$(INSTALL_PACKAGES) scripts/packages-bench.txt

$(DB_LONG): $(DB_DIR)/bdb | bench-packages

$(DB_DIR)/%.tar: bench/databases/make-template $(wildcard bench/databases/*.sh) | packages
	$(call step,GEN) MONETA_BUILD=$(abspath $(B)) $< $* >$@

$(DB_DIR)/bdb: $(B)/obj/user/bench/databases/bdb.o
	$(call link,-ldb)
