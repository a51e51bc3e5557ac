/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What the flow cache is known to handle: forward.h has the check for it, or it is the same for all
 * packets of a flow. A flag, a field or a kind that is not named here keeps a flow out of the
 * cache, so one that is forgotten costs only speed.
 */
#pragma once

#include "dedup/dedup.h"

#define KNOWN_PACKET_FLAGS (HAS_UDP_HEADER | HAS_PORTS | FOR_OUR_MAC)

#define KNOWN_IFACE_FLAGS                                                                \
	(FG_IFACE_DOWN | FG_IFACE_ARP_ROUTER | FG_IFACE_ARP_HOST | FG_IFACE_ARP_VERIFY | \
	 FG_IFACE_ARP_HELPED | FG_IFACE_NO_XDP_TX | FG_IFACE_NO_EGRESS_HOOK |            \
	 FG_IFACE_MANY_SUBNETS | FG_IFACE_SHARES | FG_IFACE_MESH | FG_IFACE_RELAYED_TO | \
	 FG_IFACE_QUERIED | FG_IFACE_JOINS)

#define KNOWN_MATCH_FLAGS                                                                         \
	(FG_MATCH_CHECKS_RPF | FG_MATCH_KEEPS_TTL | FG_MATCH_DECREMENTS | FG_MATCH_FINDS_ECHOES | \
	 FG_MATCH_FLOODS | FG_MATCH_ONLY_FLOODS | FG_MATCH_DEDUPS | FG_MATCH_DEDUPS_ALL |         \
	 FG_MATCH_RENEWS | FG_MATCH_BY_CONTENT | FG_MATCH_RATIONED | FG_MATCH_RELAYS_OWN |        \
	 FG_MATCH_PORTS_MATTER)

#define KNOWN_DEST_KINDS                                                       \
	(1 << FG_DEST_ALL_ONES | 1 << FG_DEST_SUBNET | 1 << FG_DEST_DIRECTED | \
	 1 << FG_DEST_ALL_SUBNETS | 1 << FG_DEST_GROUP)

#define KNOWN_RULE_KINDS (1 << FG_DIRECTED | 1 << FG_SUBNETS | 1 << FG_RELAY | 1 << FG_FLOOD)

#define is_all_zeros(object) (!sum_words(object, sizeof(*(object)) / 4))

FG_INLINE bool knows_packet(const struct fg_plan *plan, const struct packet *pkt)
{
	return (pkt->flags & HAS_UDP_HEADER) && !(pkt->flags & ~KNOWN_PACKET_FLAGS) &&
	       (pkt->found & ~BY_SUBNETS_ALONE) == WAS_FORWARDED &&
	       !(pkt->iface_flags & ~KNOWN_IFACE_FLAGS) &&
	       !(pkt->match.flags & ~KNOWN_MATCH_FLAGS) && pkt->match.action_count == 1 &&
	       (KNOWN_DEST_KINDS >> pkt->dest_kind & 1) && !is_for_further_subnet(plan, pkt);
}

/* This and the next clear what is known, and look whether anything is left. */
FG_INLINE bool knows_settings(const struct fg_plan *plan, const struct packet *pkt)
{
	struct fg_settings rest = plan->settings;

	rest.iface_count = rest.record_ticks = rest.fib_flags = rest.shares_digest = 0;
	rest.arp_interval_ms = rest.arp_limit = rest.arp_period_ms = rest.retransmit = 0;
	rest.group_prefixes = rest.splits_on_loopback = rest.masquerade = rest.sends_unicast =
		false;
	rest.slots_digest = rest.mixes_rpf = rest.has_multicast = 0;
	rest.draft_fpi = uses_draft_fpi(plan, pkt->match.flags);
	return is_all_zeros(&rest) && !earlier_tables_live();
}

FG_INLINE bool knows_rule(const struct fg_rule *rule)
{
	struct fg_rule rest = *rule;
	struct fg_policy *policy = &rest.policy;

	rest.id = rest.index = 0;
	rest.rate = (struct fg_rate){};
	rest.leaves = (struct fg_iface_set){};
	rest.has_leaves = rest.relays_own = policy->hairpin = false;
	policy->kind = policy->rpf = policy->dedup = policy->ttl_mode = policy->ttl = policy->as =
		0;
	return is_all_zeros(&rest) && (KNOWN_RULE_KINDS >> rule->policy.kind & 1);
}
