/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* MD5's compression function (RFC 1321, 3.4), for the draft's IPv6 identifier. */
#pragma once

#include "context/packet.h"

struct block {
	__u32 word[FG_BLOCK_WORDS];
};

FG_INLINE __u32 little_endian(__u32 word)
{
	return __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? word : __builtin_bswap32(word);
}

FG_INLINE void md5_begin(__u32 *state)
{
	state[0] = 0x67452301;
	state[1] = 0xefcdab89;
	state[2] = 0x98badcfe;
	state[3] = 0x10325476;
}

FG_INLINE __u32 md5_mix(int round, __u32 b, __u32 c, __u32 d)
{
	switch (round) {
	case 0:
		return d ^ (b & (c ^ d));
	case 1:
		return c ^ (d & (b ^ c));
	case 2:
		return b ^ c ^ d;
	default:
		return c ^ (b | ~d);
	}
}

GLOBAL_FN int md5_block(struct packet *pkt, const struct block *block)
{
	/* floor(2^32 * abs(sin(i + 1))) */
	static const __u32 sines[64] = {
		0xd76aa478, 0xe8c7b756, 0x242070db, 0xc1bdceee, 0xf57c0faf, 0x4787c62a, 0xa8304613,
		0xfd469501, 0x698098d8, 0x8b44f7af, 0xffff5bb1, 0x895cd7be, 0x6b901122, 0xfd987193,
		0xa679438e, 0x49b40821, 0xf61e2562, 0xc040b340, 0x265e5a51, 0xe9b6c7aa, 0xd62f105d,
		0x02441453, 0xd8a1e681, 0xe7d3fbc8, 0x21e1cde6, 0xc33707d6, 0xf4d50d87, 0x455a14ed,
		0xa9e3e905, 0xfcefa3f8, 0x676f02d9, 0x8d2a4c8a, 0xfffa3942, 0x8771f681, 0x6d9d6122,
		0xfde5380c, 0xa4beea44, 0x4bdecfa9, 0xf6bb4b60, 0xbebfbc70, 0x289b7ec6, 0xeaa127fa,
		0xd4ef3085, 0x04881d05, 0xd9d4d039, 0xe6db99e5, 0x1fa27cf8, 0xc4ac5665, 0xf4292244,
		0x432aff97, 0xab9423a7, 0xfc93a039, 0x655b59c3, 0x8f0ccc92, 0xffeff47d, 0x85845dd1,
		0x6fa87e4f, 0xfe2ce6e0, 0xa3014314, 0x4e0811a1, 0xf7537e82, 0xbd3af235, 0x2ad7d2bb,
		0xeb86d391,
	};
	static const __u8 shifts[4][4] = {
		{ 7, 12, 17, 22 }, { 5, 9, 14, 20 }, { 4, 11, 16, 23 }, { 6, 10, 15, 21 }
	};
	static const __u8 first_word[4] = { 0, 1, 5, 0 }, word_step[4] = { 1, 5, 3, 7 };

	if (!pkt || !block)
		return 0;

	__u32 a = pkt->md5[0], b = pkt->md5[1], c = pkt->md5[2], d = pkt->md5[3];

#pragma unroll
	for (int i = 0; i < 64; i++) {
		const int round = i / 16, shift = shifts[round][i % 4];
		/* Without volatile, clang keeps all the words on the stack, which has no room. */
		const volatile __u32 *word =
			&block->word[(first_word[round] + word_step[round] * i) % 16];
		const __u32 sum = a + md5_mix(round, b, c, d) + sines[i] + little_endian(*word);

		a = d;
		d = c;
		c = b;
		b += sum << shift | sum >> (32 - shift);
	}
	pkt->md5[0] += a;
	pkt->md5[1] += b;
	pkt->md5[2] += c;
	pkt->md5[3] += d;
	return 0;
}
