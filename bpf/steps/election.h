/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Selective retransmission (the draft, section 6). Under `retransmit auto` the daemon elects, and
 * the datapath tells it which neighbours flood, since those without HELLOs show in no other way.
 */
#pragma once

#include "context/packet.h"

MAP(fg_senders, HASH, struct fg_sender_key, struct fg_sender, BPF_F_NO_PREALLOC);
MAP(fg_mesh, ARRAY, __u32, struct fg_mesh, 0);

FG_INLINE enum fg_retransmit retransmit_mode(const struct fg_plan *plan)
{
	return knob_value(FG_KNOB_RETRANSMIT) ?: plan->settings.retransmit;
}

/* An election is only about the rules with `on`. The others join the mesh to something else. */
FG_INLINE bool node_retransmits(enum fg_retransmit mode, const struct fg_policy *policy)
{
	if (mode != FG_RETRANSMIT_AUTO)
		return mode == FG_RETRANSMIT_ON;

	const __u64 until = policy->hairpin ? knob_value(FG_KNOB_STOOD_DOWN_UNTIL) : 0;

	return !until || coarse_clock_ns() >= until;
}

FG_INLINE bool is_flood_from_mesh(const struct packet *pkt)
{
	return (pkt->iface_flags & FG_IFACE_MESH) &&
	       (((pkt->match.flags & FG_MATCH_FLOODS) && pkt->dest_kind == FG_DEST_GROUP) ||
		(pkt->match.flags & FG_MATCH_RELAYS_ON));
}

/* Returns whether the sender sends HELLOs. If not, the node relays from this packet on. */
GLOBAL_FN int mark_sender(__u32 ifindex, __u64 mac)
{
	static const struct fg_sender silent = { .flooded = true, .status = FG_STATUS_SILENT };
	struct fg_sender_key key = { .ifindex = ifindex };

	__builtin_memcpy(&key.mac, &mac, sizeof(key.mac));

	struct fg_sender *sender = bpf_map_lookup_elem(&fg_senders, &key);
	__u64 *until = knob(FG_KNOB_STOOD_DOWN_UNTIL);

	if (!sender)
		bpf_map_update_elem(&fg_senders, &key, &silent, BPF_NOEXIST);
	else if (!sender->flooded)
		sender->flooded = true;
	if (sender && sender->status != FG_STATUS_SILENT)
		return true;
	if (until && *until)
		*until = 0;
	return false;
}

/* Takes a flood from the mesh. Only a sender's first after each election costs a hash lookup. */
FG_INLINE void note_sender(const struct packet *pkt, __u32 slot)
{
	struct fg_mesh *mesh = bpf_map_lookup_elem(&fg_mesh, &(__u32){ 0 });
	union {
		__u16 half[4];
		__u64 whole;
	} tag = { .half[3] = slot + 1 };

	__builtin_memcpy(&tag, &pkt->eth.source, sizeof(pkt->eth.source));
	if (!mesh || dry_run)
		return;

	__u64 *noted = AT(mesh->noted, fg_cache_index(tag.whole));

	if (*noted != tag.whole && mark_sender(pkt->ifindex, tag.whole))
		*noted = tag.whole;
}

/*
 * Takes any packet from the mesh. A node that does not elect answers HELLOs with a *beacon*, which
 * counts as a flood. Or else it would never be noticed where all its neighbours have stood down.
 */
GLOBAL_FN int hear_neighbour(const struct fg_plan *plan, const struct packet *pkt)
{
	__u64 *heard = knob(FG_KNOB_HEARD_HELLO);

	if (!plan || !pkt || !heard || !(pkt->flags & HAS_UDP_HEADER) ||
	    !fg_group_is_link_local(&pkt->hdr.dest))
		return 0;
	if (pkt->hdr.dest_port == bpf_htons(FG_HELLO_PORT))
		*heard = true;
	else if (pkt->hdr.dest_port == bpf_htons(FG_BEACON_PORT) &&
		 retransmit_mode(plan) == FG_RETRANSMIT_AUTO)
		note_sender(pkt, pkt->slot);
	return 0;
}
