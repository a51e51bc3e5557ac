/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* A fast 64-bit mixing function, for fingerprints and for spreading UDP ports. */
#pragma once

#include "addr.h"

FG_INLINE __u64 hash_mix(__u64 hash, __u64 word)
{
	hash = (hash ^ word) * 0x9e3779b97f4a7c15ULL;
	hash = (hash ^ hash >> 32) * 0xd6e8feb86659fd93ULL;
	return hash ^ hash >> 29;
}

FG_INLINE __u64 hash_addr(__u64 hash, const struct fg_addr *addr)
{
	hash = hash_mix(hash, (__u64)addr->word[0] << 32 | addr->word[1]);
	return hash_mix(hash, (__u64)addr->word[2] << 32 | addr->word[3]);
}
