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

FG_INLINE __u64 sum_words(const void *data, const __u32 count)
{
	const __u32 *word = data;
	__u64 sum = 0;

#pragma unroll
	for (__u32 i = 0; i < count; i++)
		sum += word[i];
	return sum;
}

FG_INLINE __sum16 checksum_replace(__sum16 check, __be32 from, __be32 to)
{
	return ~checksum_fold((__u64)(__u16)~check + ~from + to);
}
