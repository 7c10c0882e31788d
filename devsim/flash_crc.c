// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The kernel's crc32c() goes through the crypto API and saves the FPU, which for one sector costs
 * several times the sum itself. So the instruction is used directly where there is one.
 */
#include "flash_port.h"

#ifdef __KERNEL__
#include <linux/cpufeature.h>
#include <linux/crc32.h>

#define has_instruction() static_cpu_has(X86_FEATURE_XMM4_2)
#define crc_portable	  __crc32c_le
#else
#define has_instruction() __builtin_cpu_supports("sse4.2")

static __u32 crc_portable(__u32 crc, const unsigned char *data, size_t length)
{
	while (length--) {
		crc ^= *data++;
		for (int bit = 0; bit < 8; bit++)
			crc = crc >> 1 ^ (crc & 1 ? 0x82f63b78 : 0);
	}
	return crc;
}
#endif

#ifdef __x86_64__
#define STRIDE 512

struct word {
	__u64 value;
} __attribute__((packed, may_alias));

static __u32 crc_x86(__u64 crc, const struct word *words, size_t length)
{
	for (; length >= STRIDE; length -= STRIDE) {
#pragma GCC unroll 64
		for (size_t i = 0; i < STRIDE / sizeof(*words); i++)
			asm("crc32q %1, %0" : "+r"(crc) : "m"(words[i]));
		words += STRIDE / sizeof(*words);
	}
	for (; length; length -= sizeof(*words), words++)
		asm("crc32q %1, %0" : "+r"(crc) : "m"(*words));
	return crc;
}
#endif

__u32 devsim_crc(__u32 crc, const void *data, size_t length)
{
#ifdef __x86_64__
	if (has_instruction())
		return crc_x86(crc, data, length);
#endif
	return crc_portable(crc, data, length);
}
