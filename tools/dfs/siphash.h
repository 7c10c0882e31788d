/* SPDX-License-Identifier: MIT */
/* SipHash-2-4 (Aumasson and Bernstein), which the driver has from the kernel. */
#ifndef DFS_TOOL_SIPHASH_H
#define DFS_TOOL_SIPHASH_H

#include <stddef.h>
#include <stdint.h>

static inline void sip_mix(uint64_t *sum, uint64_t *rotated, unsigned int bits)
{
	*sum += *rotated;
	*rotated = (*rotated << bits | *rotated >> (64 - bits)) ^ *sum;
}

static inline void sip_rounds(uint64_t v[4], unsigned int rounds)
{
	while (rounds--) {
		sip_mix(&v[0], &v[1], 13);
		v[0] = v[0] << 32 | v[0] >> 32;
		sip_mix(&v[2], &v[3], 16);
		sip_mix(&v[0], &v[3], 21);
		sip_mix(&v[2], &v[1], 17);
		v[2] = v[2] << 32 | v[2] >> 32;
	}
}

static inline uint64_t siphash(const uint64_t key[2], const void *data, size_t length)
{
	uint64_t v[4] = { key[0] ^ 0x736f6d6570736575, key[1] ^ 0x646f72616e646f6d,
			  key[0] ^ 0x6c7967656e657261, key[1] ^ 0x7465646279746573 };
	const unsigned char *bytes = data;

	for (size_t at = 0; at <= length; at += 8) {
		/* The last word has the length on top of the bytes that are left. */
		uint64_t word = length - at < 8 ? (uint64_t)length << 56 : 0;

		for (size_t i = 0; i < 8 && at + i < length; i++)
			word |= (uint64_t)bytes[at + i] << 8 * i;
		v[3] ^= word;
		sip_rounds(v, 2);
		v[0] ^= word;
	}
	v[2] ^= 0xff;
	sip_rounds(v, 4);
	return v[0] ^ v[1] ^ v[2] ^ v[3];
}

#endif /* DFS_TOOL_SIPHASH_H */
