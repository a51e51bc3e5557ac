/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Which askers have connected to which devices, and the flows between them. */
#pragma once

#include "firewall/headers.h"

/* More than a keep-alive's two hours (RFC 5382, 5), and a sleepy Matter device's one. */
#define CONTACT_SEC (3 * 3600)
/* A flow is a word: the asker's port, the device's, a set of enum fg_port_flag, a state, a second.
 */
#define FLOW_TIME_BITS 24
#define FLOW_TIME ((1U << FLOW_TIME_BITS) - 1)
#define FLOW_CLOSING (1U << FLOW_TIME_BITS)
#define FLOW_OPENING (2U << FLOW_TIME_BITS) /* never stored */
#define FLOW_STATE (FLOW_TIME | FLOW_CLOSING | FLOW_OPENING)

MAP(fg_contacts, LRU_HASH, struct fg_contact_key, struct fg_contact, 0);

/* Too large for the stack. */
static const struct fg_contact new_contact;

FG_INLINE __u32 this_second(void)
{
	return coarse_clock_ns() / FG_SEC;
}

FG_INLINE __u64 flow_of(const struct unicast *unicast, bool from_asker, __u32 flags)
{
	const __u64 asker_port = from_asker ? unicast->source_port : unicast->dest_port;
	const __u64 device_port = from_asker ? unicast->dest_port : unicast->source_port;

	return asker_port << 48 | device_port << 32 | flags << (FLOW_TIME_BITS + 2) |
	       (unicast->closes ? FLOW_CLOSING : 0) | (unicast->opens ? FLOW_OPENING : 0);
}

FG_INLINE struct fg_contact *contact_find(const struct fg_contact_key *key)
{
	struct fg_contact *contact = bpf_map_lookup_elem(&fg_contacts, key);

	return contact && this_second() - contact->second < CONTACT_SEC ? contact : NULL;
}

FG_INLINE struct fg_contact *contact_make(const struct fg_contact_key *key, __u32 asker_link)
{
	struct fg_contact *contact = bpf_map_lookup_elem(&fg_contacts, key);

	if (!contact) {
		bpf_map_update_elem(&fg_contacts, key, &new_contact, BPF_NOEXIST);
		contact = bpf_map_lookup_elem(&fg_contacts, key);
	}
	if (contact) {
		contact->asker_link = asker_link;
		contact->second = this_second();
	}
	return contact;
}

/* Returns whether the contact has that flow. */
GLOBAL_FN int flow_renew(struct fg_contact *contact, __u64 flow)
{
	const __u32 now = this_second();

	for (__u32 i = 0; contact && i < FG_CONTACT_FLOWS; i++) {
		const __u64 known = contact->flows[i];

		if ((known ^ flow) > FLOW_STATE || ((now - known) & FLOW_TIME) >= CONTACT_SEC)
			continue;
		flow |= flow & FLOW_OPENING ? 0 : known & FLOW_CLOSING;
		contact->flows[i] = (flow & ~(__u64)FLOW_OPENING) | (now & FLOW_TIME);
		return true;
	}
	return false;
}

/* With a branch, the verifier of Linux 6.1 would try both ways at each turn of a loop. */
FG_INLINE __u32 greater(__u32 a, __u32 b)
{
	__s64 difference = (__s64)a - b;

	barrier_var(difference);

	__s64 if_less = difference >> 63;

	barrier_var(if_less);
	return a - (difference & if_less);
}

/*
 * It replaces a flow that has closed, or else the one idle longest. The search starts at a place of
 * the flow's own, so that two CPUs seldom take the same, and the loser's next packet adds its flow
 * again.
 */
GLOBAL_FN int flow_add(struct fg_contact *contact, __u64 flow)
{
	const __u32 now = this_second(), start = hash_mix(0, flow);
	__u32 oldest = 0;

	if (!contact || flow_renew(contact, flow))
		return 0;
	for (__u32 i = 0; i < FG_CONTACT_FLOWS; i++) {
		const __u32 known = *AT(contact->flows, start + i);
		const __u32 idle =
			((now - known) & FLOW_TIME) + (known >> FLOW_TIME_BITS & 1) * CONTACT_SEC;
		const __u32 rank = idle * FG_CONTACT_FLOWS + i;

		oldest = greater(oldest, rank);
	}
	*AT(contact->flows, start + oldest) = (flow & ~(__u64)FLOW_OPENING) | (now & FLOW_TIME);
	return 0;
}
