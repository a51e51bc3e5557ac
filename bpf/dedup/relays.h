/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * What is known of the other relays, in fg_relays: for `status` to name them, and so that a relay
 * which has repeated a probe is never taken for a host. The daemon sends the probes.
 */
#pragma once

#include "steps/parse.h"
#include "steps/rpf.h"

MAP(fg_relays, LRU_HASH, struct fg_relay_key, struct fg_relay, 0);
MAP(fg_probes, HASH, struct fg_probe_token, struct fg_probe, BPF_F_NO_PREALLOC);

/* Wakes the daemon. */
struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, fg_probe_calls_entries);
} fg_probe_calls SEC(".maps");

FG_INLINE struct fg_relay_key relay_key(const struct packet *pkt)
{
	return (struct fg_relay_key){ pkt->hdr.source, pkt->ifindex, pkt->eth.source,
				      pkt->hdr.dest_port };
}

FG_INLINE struct fg_relay *relay_of(const struct packet *pkt)
{
	const struct fg_relay_key key = relay_key(pkt);

	return bpf_map_lookup_elem(&fg_relays, &key);
}

/* Returns the entry, ready for new evidence; or NULL. */
FG_INLINE struct fg_relay *note_relay(const struct packet *pkt, const struct fg_relay_key *key)
{
	static const struct fg_relay none;
	const struct fg_plan *plan = plan_of(pkt->bank);
	struct fg_relay *relay = bpf_map_lookup_elem(&fg_relays, key);

	if (!relay) {
		bpf_map_update_elem(&fg_relays, key, &none, BPF_NOEXIST);
		relay = bpf_map_lookup_elem(&fg_relays, key);
	}
	if (!relay || !plan)
		return NULL;
	fg_relay_renew(relay, plan->settings.slots_digest, coarse_clock_ns());
	return relay;
}

FG_INLINE bool has_probes_port(const struct packet *pkt)
{
	return pkt->hdr.dest_port == bpf_htons(FG_MDNS_PORT) ||
	       pkt->hdr.dest_port == bpf_htons(FG_SSDP_PORT);
}

/* Whether a daemon would find a relay for the packet's protocol. */
FG_INLINE bool is_probed_for(const struct packet *pkt)
{
	return fg_is_discovery_group(&pkt->hdr.dest, bpf_ntohs(pkt->hdr.dest_port)) &&
	       coarse_clock_ns() < knob_value(FG_KNOB_PROBING_UNTIL);
}

GLOBAL_FN int call_for_probe(void)
{
	__u64 *wanted = knob(FG_KNOB_PROBE_WANTED), call = true;

	if (!wanted || *wanted)
		return 0;
	*wanted = true;
	return (int)bpf_ringbuf_output(&fg_probe_calls, &call, sizeof(call), 0);
}

GLOBAL_FN int has_repeated_probe(const struct packet *pkt)
{
	const struct fg_relay *relay = pkt && has_probes_port(pkt) ? relay_of(pkt) : NULL;

	return relay && fg_is_fresh(relay->probed_ns, coarse_clock_ns());
}

FG_INLINE __u32 probe_magic_at(const struct packet *pkt)
{
	return pkt->l4 + sizeof(struct udphdr) + FG_PROBE_MAGIC_AT;
}

/* It may be another router's. */
FG_INLINE bool looks_like_probe(struct fg_ctx *ctx, const struct packet *pkt)
{
	static const char magic[] = FG_PROBE_MAGIC;
	__be32 word;

	return has_probes_port(pkt) && (pkt->flags & HAS_UDP_HEADER) &&
	       !ctx_header(ctx, probe_magic_at(pkt), &word, sizeof(word)) &&
	       word == bpf_htonl(magic[0] << 24 | magic[1] << 16 | magic[2] << 8 | magic[3]);
}

/* Returns whether the packet is a probe of ours. If it has changed links, its sender is a relay. */
GLOBAL_FN int hear_probe(struct fg_ctx *ctx, const struct fg_plan *plan, const struct packet *pkt)
{
	struct fg_probe_token token;

	if (!plan || !pkt ||
	    ctx_load(ctx, probe_magic_at(pkt) + sizeof(__be32), &token, sizeof(token)))
		return false;

	const struct fg_probe *probe = bpf_map_lookup_elem(&fg_probes, &token);

	if (!probe || probe->ifindex == pkt->ifindex || pkt->hook == FG_HOOK_EGRESS)
		return probe != NULL;

	const __u32 slot = slot_of(plan, pkt->bank, probe->ifindex);
	const bool v6 = pkt->flags & IS_IPV6, ssdp = pkt->hdr.dest_port == bpf_htons(FG_SSDP_PORT);
	const __u16 id = v6 ? bpf_ntohl(id_of(ctx, pkt)) : bpf_ntohs(pkt->id);
	const __u16 *ids = *AT(probe->ids, ssdp);
	struct fg_relay_key key = relay_key(pkt);

	if (kind_of_source(pkt) == OUR_ADDRESS)
		key.addr = (struct fg_addr){};

	struct fg_relay *relay = slot == FG_NO_SLOT ? NULL : note_relay(pkt, &key);

	if (relay) {
		fg_iface_set_add(&relay->links, slot);
		relay->probed_ns = coarse_clock_ns();
		relay->keeps_ids = !((id ^ (v6 ? ids[1] : ids[0])) & ~FG_HOPS_MASK);
	}
	return true;
}

/* Takes a packet that has the IP ID and port of one that has just come by that other slot. */
GLOBAL_FN int note_twin(const struct packet *pkt, __u32 slot)
{
	if (!pkt)
		return 0;

	const struct fg_relay_key key = relay_key(pkt);
	struct fg_relay *relay = note_relay(pkt, &key);

	if (relay) {
		fg_iface_set_add(&relay->links, slot);
		relay->caught_ns = coarse_clock_ns();
		relay->keeps_ids = true;
	}
	return has_probes_port(pkt) ? call_for_probe() : 0;
}

GLOBAL_FN int note_held(const struct packet *pkt, const struct fg_iface_set *links)
{
	if (!pkt || !links)
		return 0;

	const struct fg_relay_key key = relay_key(pkt);
	struct fg_relay *relay = note_relay(pkt, &key);
	const __u64 now = coarse_clock_ns();

	if (!relay)
		return 0;
	for (__u32 i = 0; i < FG_MAX_IFACES / 64; i++)
		relay->links.word[i] |= links->word[i];
	relay->caught_ns = fg_relay_caught_ns(relay, now);
	relay->held_ns = now;
	return 0;
}

/* The source has gone on, and is no relay after all. */
GLOBAL_FN int note_released(const struct packet *pkt)
{
	struct fg_relay *relay = pkt ? relay_of(pkt) : NULL;

	if (relay)
		relay->held_ns = 0;
	return 0;
}
