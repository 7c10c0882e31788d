# SPDX-License-Identifier: MIT
# The BPF programs, and the skeleton that embeds them.

SKELETON	:= $(B)/include/moneta.skel.h
# BPF_PROG() declares a parameter, ctx, that few programs use.
BPF_CFLAGS	:= -target bpf -mcpu=v3 -O2 -g -Wall -Wextra -Werror -Wno-unused-parameter \
		   -D__TARGET_ARCH_x86 -Iinclude $(TREE_CPPFLAGS) \
		   -idirafter /usr/include/x86_64-linux-gnu

.PHONY: bpf
bpf: $(SKELETON)

# BTF=FILE names the BTF of any 6.12 kernel. The programs are relocated when they are loaded.
$(B)/include/vmlinux.h: $(or $(BTF),$(KERNEL)) | packages
	$(call step,GEN) $(BPFTOOL) btf dump file $(or $(BTF),$(KERNEL_DIR)/build/vmlinux) format c >$@

$(B)/obj/bpf/%.bpf.o: bpf/%.bpf.c $(B)/include/vmlinux.h mk/bpf.mk
	$(call step,BPF) $(CLANG) $(BPF_CFLAGS) -MD -MP -c -o $@ $<

# bpftool's linker drops the DWARF, which would otherwise be embedded, and keeps the BTF.
$(B)/obj/bpf/moneta.o: $(B)/obj/bpf/moneta.bpf.o
	$(call step,LD) $(BPFTOOL) gen object $@ $<

$(B)/include/moneta.skel.h: $(B)/obj/bpf/moneta.o
	$(call step,GEN) $(BPFTOOL) gen skeleton $< name moneta_bpf >$@
