# SPDX-License-Identifier: MIT
# mkfs.dfs and fsck.dfs. kbuild makes the DFS module along with the others.

DFS_SHARED	:= $(call objects,user,tools/dfs/volume.c tools/moneta/size.c)

tools: $(B)/bin/mkfs.dfs $(B)/bin/fsck.dfs

$(B)/bin/mkfs.dfs: $(call objects,user,tools/dfs/mkfs.c) $(DFS_SHARED)
	$(call link,-lblkid -lz)

$(B)/bin/fsck.dfs: $(call objects,user,$(wildcard tools/dfs/fsck.c tools/dfs/check_*.c)) $(DFS_SHARED)
	$(call link,-lz)

# The guest kernel's headers and our own files make a real source tree of over 10,000 files.
test-databases: $(B)/tests/source-tree.tar

$(B)/tests/source-tree.tar: $(KERNEL)
	$(call step,GEN) tar -cf $@ docs $(wildcard $(filter-out .%,$(SOURCE_DIRS))) -C $(KERNEL_DIR) source/.
