/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Which askers have connected to which devices, and the flows between them. */
#pragma once

#include "firewall/headers.h"

/* More than a keep-alive's two hours (RFC 5382, 5), and a sleepy Matter device's one. */
#define CONTACT_SEC (3 * 3600)
/* A flow is a word: the asker's port, the device's, a set of enum fg_port_flag, and its second. */
#define FLOW_TIME_BITS 24
#define FLOW_TIME ((1U << FLOW_TIME_BITS) - 1)

MAP(fg_contacts, LRU_HASH, struct fg_contact_key, struct fg_contact, 0);

/* Too large for the stack. */
static const struct fg_contact new_contact;

FG_INLINE __u32 this_second(void)
{
	return coarse_clock_ns() / FG_SEC;
}

FG_INLINE __u64 flow_word(__be16 asker_port, __be16 device_port, __u32 flags)
{
	return ((__u64)asker_port << 24 | (__u64)device_port << 8 | flags) << FLOW_TIME_BITS;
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

		if ((known ^ flow) <= FLOW_TIME && ((now - known) & FLOW_TIME) < CONTACT_SEC) {
			contact->flows[i] = flow | (now & FLOW_TIME);
			return true;
		}
	}
	return false;
}

/*
 * It replaces the flow that has been idle longest. The search starts at a place of the flow's own,
 * so that two CPUs seldom take the same, and the loser's next packet adds its flow again.
 */
GLOBAL_FN int flow_add(struct fg_contact *contact, __u64 flow)
{
	const __u32 now = this_second(), start = hash_mix(0, flow);
	__u32 oldest = 0;

	if (!contact || flow_renew(contact, flow))
		return 0;
	for (__u32 i = 0; i < FG_CONTACT_FLOWS; i++) {
		const __u32 idle = (now - *AT(contact->flows, start + i)) & FLOW_TIME;
		const __u32 rank = idle * FG_CONTACT_FLOWS + i;

		oldest = rank > oldest ? rank : oldest;
	}
	*AT(contact->flows, start + oldest) = flow | (now & FLOW_TIME);
	return 0;
}
