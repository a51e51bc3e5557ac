/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * `set firewall-mark`: sets bits in the mark of the unicast that `share` rules call for, in both
 * directions, so that a firewall needs no state of its own. It changes nothing else. For a packet:
 *
 *	read_addresses()	could either end be a shared device?	firewall/headers.h
 *	verdict_place()		has its flow just been judged?		firewall/verdicts.h
 *	judge_to_device(),	is the port open, for this pair?	firewall/openings.h,
 *	judge_from_device()						firewall/contacts.h
 */
#pragma once

#include "firewall/openings.h"

/* The kind of the verdict that a first fragment leaves for the others. */
#define OF_FRAGMENTS (1 << 8)

/* Without the setting the verifier removes the call, so it costs a packet nothing. */
const volatile bool sets_marks;

MAP(fg_open_filter, ARRAY, __u32, __u64, 0);

FG_INLINE bool may_be_device(const struct fg_addr *addr)
{
	const __u32 bit = fg_open_filter_bit(addr), index = bit / 64;
	const __u64 *word = bpf_map_lookup_elem(&fg_open_filter, &index);

	return word && *word >> bit % 64 & 1;
}

FG_INLINE bool judge(struct __sk_buff *skb, const struct unicast *unicast)
{
	if (is_retired(FG_KNOB_TC_GENERATION))
		return false;

	int marking = unicast->may_be_to_device ? judge_to_device(skb, unicast) : FG_NO_OPENING;

	if (marking < FG_TO_DEVICE && unicast->may_be_from_device) {
		const int other = judge_from_device(unicast);

		marking = other > marking ? other : marking;
	}
	if (marking >= FG_TO_DEVICE)
		forget_reverse_verdict(unicast);

	__u64 *reason = dry_run ? knob(FG_KNOB_DRY_MARKING) : NULL;

	if (reason)
		*reason = marking;
	return marking >= FG_TO_DEVICE;
}

FG_INLINE bool is_marked(struct __sk_buff *skb, const struct fg_secret *key,
			 const struct unicast *unicast)
{
	const __u32 tick = bpf_jiffies64() / VERDICT_JIFFIES;
	const __u64 ends =
		hash_ends(key, &unicast->source, &unicast->dest,
			  ports_word(unicast->source_port, unicast->dest_port), unicast->protocol);
	const __u64 tag = verdict_tag(key, unicast, ends, tick);
	__u64 *place = unicast->opens || unicast->closes ? NULL : verdict_place(ends);
	const __u64 known = place ? *(const volatile __u64 *)place : ~tag;

	if ((known ^ tag) <= IS_MARKED)
		return known & IS_MARKED;

	const bool verdict = judge(skb, unicast);

	if (place)
		*place = tag | verdict;
	return verdict;
}

/* A later fragment has no ports, and goes as the first has, whose verdict this takes. */
GLOBAL_FN int follow_first_fragment(const struct unicast *unicast, int verdict)
{
	const struct fg_secret *key = secret();

	if (!unicast || !key)
		return false;

	const __u64 ends = hash_ends(key, &unicast->source, &unicast->dest, unicast->id,
				     unicast->protocol | OF_FRAGMENTS);
	const __u64 tag = verdict_tag(key, unicast, ends, 0);
	__u64 *place = verdict_place(ends);

	if (unicast->lacks_ports)
		return place && *place == (tag | IS_MARKED);
	if (place)
		*place = tag | (verdict & IS_MARKED);
	return verdict;
}

/* Returns NULL unless one end may be a shared device. */
FG_INLINE const struct unicast *read_unicast(struct __sk_buff *skb, __u32 flags)
{
	struct scratch *buffer = scratch();

	if (!buffer)
		return NULL;

	struct unicast *unicast = (void *)buffer->unicast;

	__builtin_memset(&unicast->source_port, 0,
			 offsetof(struct unicast, copy) - offsetof(struct unicast, source_port));
	unicast->ifindex = skb->ifindex;
	if (!read_addresses(skb, !(flags & FG_IFACE_NO_ETHERNET), unicast))
		return NULL;
	unicast->may_be_to_device = may_be_device(&unicast->dest);
	unicast->may_be_from_device = may_be_device(&unicast->source);
	return (unicast->may_be_to_device | unicast->may_be_from_device) && read_ports(skb, unicast)
		       ? unicast
		       : NULL;
}

GLOBAL_FN int mark_unicast(struct __sk_buff *skb)
{
	const __u32 bank = knob_value(FG_KNOB_BANK);
	const struct fg_plan *plan = plan_of(bank);

	if (!plan)
		return 0;

	const __u32 flags = link_flags(plan, bank, skb->ifindex);
	const struct unicast *unicast = flags & FG_IFACE_SHARES ? read_unicast(skb, flags) : NULL;
	const struct fg_secret *key = unicast ? secret() : NULL;

	if (!key)
		return 0;

	int verdict = !unicast->lacks_ports && is_marked(skb, key, unicast);

	if (unicast->is_fragment)
		verdict = follow_first_fragment(unicast, verdict);
	if (verdict)
		skb->mark |= plan->settings.firewall_mark;
	return 0;
}
