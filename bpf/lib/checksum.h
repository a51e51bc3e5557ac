/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Internet checksum arithmetic (RFC 1071, RFC 1624). */
#pragma once

#include "addr.h"

FG_INLINE __u16 checksum_fold(__u64 sum)
{
	sum = (sum & 0xffffffff) + (sum >> 32);
	sum = (sum & 0xffff) + (sum >> 16);
	sum = (sum & 0xffff) + (sum >> 16);
	return sum + (sum >> 16);
}

/*
 * Whether a sum that is not 0 folds to 0xffff, as that of sound data does. It is then a multiple of
 * 0xffff, and only the multiples give a small product with the inverse of 0xffff modulo 2^64.
 */
FG_INLINE bool checksum_adds_up(__u64 sum)
{
	return sum * 0xfffefffefffeffffULL <= ~0ULL / 0xffff;
}

/* A macro, because clang 14 does not unroll a loop whose count it learns only by inlining. */
#define sum_words(data, count)                                                              \
	({                                                                                  \
		const __u32 *word_ = (const void *)(data);                                  \
		__u64 sum_ = 0;                                                             \
		_Pragma("unroll") for (__u32 i_ = 0; i_ < (count); i_++) sum_ += word_[i_]; \
		sum_;                                                                       \
	})

FG_INLINE __sum16 checksum_replace(__sum16 check, __be32 from, __be32 to)
{
	return ~checksum_fold((__u64)(__u16)~check + ~from + to);
}

/* The same for a field of 16 bits, whose sum is quicker to fold. */
FG_INLINE __sum16 checksum_replace16(__sum16 check, __be16 from, __be16 to)
{
	__u32 sum = (__u16)~check + (__u16)~from + to;

	sum = (sum & 0xffff) + (sum >> 16);
	return ~(sum + (sum >> 16));
}
