/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * A cache of verdicts, by which most packets of a flow cost one hash and one word of memory. A
 * verdict lasts less than a second, and not beyond a change of the openings.
 */
#pragma once

#include "dedup/content_hash.h"
#include "firewall/headers.h"

/* From 64 ms to 640 ms, by the kernel's HZ. Any other clock would take a call. */
#define VERDICT_JIFFIES 64
#define IS_MARKED 1ULL

/* A word is a keyed hash of all that its verdict depends on, and then IS_MARKED. */
MAP(fg_verdicts, ARRAY, __u32, __u64, 0);

FG_INLINE __u64 hash_ends(const struct fg_secret *key, const struct fg_addr *source,
			  const struct fg_addr *dest, __u32 ports, __u32 kind)
{
	const __u64 hash =
		hash_pair(source->word[3], dest->word[3], key, 0) + hash_pair(ports, kind, key, 2);

	/* Only IPv4 has that word zero here. */
	if (!source->word[0])
		return hash;
	return hash + hash_pair(source->word[0], dest->word[0], key, 4) +
	       hash_pair(source->word[1], dest->word[1], key, 6) +
	       hash_pair(source->word[2], dest->word[2], key, 8);
}

FG_INLINE __u64 *verdict_place(__u64 ends)
{
	const __u32 index = (ends >> 24) % FG_VERDICTS;

	return bpf_map_lookup_elem(&fg_verdicts, &index);
}

FG_INLINE __u64 verdict_tag(const struct fg_secret *key, const struct unicast *unicast, __u64 ends,
			    __u32 tick)
{
	const __u16 *mac = (const __u16 *)&unicast->mac;
	/* Both only grow, so their sum changes with either. */
	const __u32 age = tick + knob_value(FG_KNOB_OPENINGS_SERIAL);

	return 2 * (ends + hash_pair(unicast->ifindex, age, key, 10) +
		    hash_pair(*(const __u32 *)mac, mac[2], key, 12));
}

FG_INLINE __u32 ports_word(__be16 source, __be16 dest)
{
	return (__u32)source << 16 | dest;
}

/* A packet that came the other way before this one may have been refused. */
GLOBAL_FN int forget_reverse_verdict(const struct unicast *unicast)
{
	const struct fg_secret *key = secret();

	if (!unicast || !key)
		return 0;

	__u64 *place = verdict_place(hash_ends(key, &unicast->dest, &unicast->source,
					       ports_word(unicast->dest_port, unicast->source_port),
					       unicast->protocol));

	if (place && !(*place & IS_MARKED))
		*place = 0;
	return 0;
}
