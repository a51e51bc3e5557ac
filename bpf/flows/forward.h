/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Forwards a packet of a cached flow. Only the checks that can differ between its packets are left.
 *
 * A packet that plainly passes every check is forwarded, and a plain duplicate is dropped. Any
 * other is UNDECIDED, and goes to decide.h with nothing changed. The one exception is a packet that
 * loses a race with another CPU. That may leave a sighting, as an earlier repeat would have.
 *
 * Here struct packet is a local variable whose address never leaves the function. So the steps are
 * those of decide.h, but clang drops every test whose answer it knows.
 */
#pragma once

#include "dedup/in_place.h"
#include "flows/cache.h"
#include "steps/rpf.h"

#define UNDECIDED (-1)

/* Returns false unless the frame holds one sound UDP datagram, in IPv4 with no options. */
FG_INLINE bool parse_plain(struct xdp_md *ctx, struct packet *pkt)
{
	const struct ethernet *eth = (void *)(long)ctx->data;
	const struct iphdr *ip = (const void *)(eth + 1);
	const struct udphdr *udp = (const void *)(ip + 1);

	if ((const void *)(udp + 1) > (void *)(long)ctx->data_end ||
	    eth->type != bpf_htons(ETH_P_IP) || ip->ihl != sizeof(*ip) / 4 ||
	    ip->protocol != IPPROTO_UDP ||
	    (ip->frag_off & bpf_htons(IP_MORE_FRAGMENTS | IP_FRAGMENT_OFFSET)))
		return false;
	__builtin_memcpy(&pkt->eth, __builtin_assume_aligned(eth, 4), sizeof(*eth));
	take_ipv4(pkt, ip, 0);
	if (pkt->flags || pkt->length < sizeof(*ip) + sizeof(*udp))
		return false;
	take_udp(pkt, udp, pkt->length - sizeof(*ip));
	return !(pkt->flags & IS_MALFORMED);
}

FG_INLINE bool retransmits_flow(const struct fg_plan *plan, const struct packet *pkt,
				const struct flow *flow)
{
	const enum fg_retransmit mode = retransmit_mode(plan);

	if (mode == FG_RETRANSMIT_AUTO && flow->from_mesh)
		note_sender(pkt, flow->slot);
	return node_retransmits(mode, &flow->policy);
}

/* The checks that need no lookup in the kernel or in a duplicate table. */
FG_INLINE bool plainly_passes(struct xdp_md *ctx, const struct fg_plan *plan,
			      const struct packet *pkt, const struct flow *flow)
{
	const struct fg_addr *source = &pkt->hdr.source;
	const __u32 length = first_buffer_length(ctx);

	if (length > flow->max_length || length < ETH_HLEN + pkt->length ||
	    checksum_unfinished(pkt) || is_resolvers_query(pkt) || looks_like_probe(ctx, pkt))
		return false;
	if (is_martian(source) || fg_addr_is_unspecified(source) || fg_addr_is_link_local(source) ||
	    may_be_known(plan, source))
		return false;
	if (pkt->hdr.ttl <= 1 && flow->policy.ttl_mode == FG_TTL_DECREMENT)
		return false;
	if (flow->policy.kind == FG_FLOOD && !retransmits_flow(plan, pkt, flow))
		return false;
	return !monitored() && length == ctx_length(ctx) &&
	       limit_is_ample(flow->rule_index, flow->rule_id, &flow->rate);
}

/* Returns PASS if the router wants the packet too, SENT if XDP can finish it, or UNDECIDED. */
FG_INLINE int check_route_and_socket(struct xdp_md *ctx, const struct fg_plan *plan,
				     struct packet *pkt, const struct flow *flow)
{
	if (flow->policy.rpf != FG_RPF_OFF &&
	    reverse_path(ctx, plan, pkt, pkt->ifindex) < flow->policy.rpf)
		return UNDECIDED;
	return flow->local != FG_LOCAL_NEVER && socket_wants(ctx, pkt) ? PASS : SENT;
}

/* Under `dedup all` the path does not matter, and only `relay` has sightings to look at. */
FG_INLINE bool is_plain_duplicate(const struct flow *flow, __u64 live,
				  const struct record_query *query)
{
	return flow->policy.kind != FG_RELAY && flow->policy.dedup == FG_DEDUP_ALL &&
	       is_own_record(live, query) && !(live & RECORD_TTL_EXPIRED);
}

/* Returns false if the payload has been seen before. */
FG_INLINE bool record_first_sighting(struct packet *pkt, struct fg_sightings *bucket,
				     const struct flow *flow)
{
	struct fg_sighting own =
		sighting_of(pkt, plain_path_hash(pkt, pkt->echo_query.payload, 0), 0, pkt->id);
	struct fg_sighting *place =
		bucket ? sighting_at(bucket, sightings_scan(bucket, own.payload, own.at)) : NULL;

	if (!place || is_sighting_of(place, &own))
		return false;
	own.standing = flow->policy.rpf == FG_RPF_STRICT ? FG_PASSED_STRICT_RPF : FG_MATCHED;
	*place = own;
	return true;
}

/* Returns as check_route_and_socket() does, and records what is SENT; or DROP for a duplicate. */
FG_INLINE int check_and_record(struct xdp_md *ctx, const struct fg_plan *plan, struct packet *pkt,
			       const struct flow *flow)
{
	struct record_query *query = &pkt->record_query;
	struct buckets buckets = {};
	struct candidate found;

	pkt->content_hash = hash_in_place(ctx, pkt->length - sizeof(struct iphdr));
	pkt->slot = flow->slot;

	const __u64 payload = flow->covers_dest ? payload_fingerprint(pkt, 0, &pkt->hdr.dest)
						: content_fingerprint(pkt, 0);

	buckets.record = search_begin(&plan->records[FG_RECORDS], query, hash_sender(payload, pkt));
	if (flow->policy.kind == FG_RELAY)
		buckets.echo = sighting_begin(plan, pkt, 0, payload);
	prefetch_bucket(buckets.record);
	prefetch_bucket(buckets.echo);

	const int verdict = check_route_and_socket(ctx, plan, pkt, flow);

	query->now = ticks_now();
	query->lifetime = plan->settings.record_ticks;
	if (verdict == UNDECIDED || !buckets.record || !bucket_find(buckets.record, query, &found))
		return UNDECIDED;
	if (ticks_left(found.seen, query))
		return is_plain_duplicate(flow, found.seen, query) ? DROP : UNDECIDED;
	if (verdict == PASS)
		return PASS;
	if (flow->policy.kind == FG_RELAY && !record_first_sighting(pkt, buckets.echo, flow))
		return UNDECIDED;
	query->path_hash = plain_path_hash(pkt, query->fingerprint, pkt->hdr.ttl);
	return take_place(&found, query) ? SENT : UNDECIDED;
}

FG_INLINE void count_for_flow(const struct packet *pkt, const struct flow *flow,
			      enum fg_outcome outcome)
{
	add_to_counter(pkt, &(struct report){ .rule_id = flow->rule_id, .outcome = outcome });
}

/* Returns an enum verdict, or UNDECIDED. */
GLOBAL_FN int flow_forward(struct xdp_md *ctx, const struct fg_plan *plan, __u32 bank)
{
	struct packet pkt = {
		.hook = FG_HOOK_XDP, .bank = bank, .ifindex = ctx->ingress_ifindex, .l3 = ETH_HLEN
	};
	const struct flow *flow = plan && parse_plain(ctx, &pkt) ? flow_of(plan, &pkt) : NULL;

	if (!flow || !plainly_passes(ctx, plan, &pkt, flow))
		return UNDECIDED;

	const int verdict = flow->policy.dedup == FG_DEDUP_OFF
				    ? check_route_and_socket(ctx, plan, &pkt, flow)
				    : check_and_record(ctx, plan, &pkt, flow);

	if (verdict != SENT && verdict != DROP)
		return verdict;
	count_for_flow(&pkt, flow, verdict == SENT ? FG_FORWARDED : FG_DUPLICATE);
	if (verdict == DROP)
		return DROP;
	limit_spend(flow->rule_index, flow->rule_id, &flow->rate, 1);
	if (redirect_copies(ctx, &pkt, &flow->policy, &flow->fan_out))
		return SENT;
	count_for_flow(&pkt, flow, FG_SEND_FAILED);
	return DROP;
}
