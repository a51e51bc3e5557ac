/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Reads the IP and UDP headers into struct packet. Both hooks run before the kernel has checked
 * these headers, so a damaged one sets IS_MALFORMED. The parse functions return false only if the
 * packet has no destination address that we can use.
 */
#pragma once

#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/udp.h>

#include "context/packet.h"
#include "lib/checksum.h"

#define IP_DONT_FRAGMENT 0x4000
#define IP_MORE_FRAGMENTS 0x2000
#define IP_FRAGMENT_OFFSET 0x1fff
#define IP_MAX_OPTIONS 40
#define IP6_FLOW_LABEL 0xfffff
#define IP6_FRAGMENT_OFFSET 0xfff8
#define IP6_MORE_FRAGMENTS 1
#define IP6_MAX_EXTENSIONS 8
#define MAX_HEADER_BYTES 2000

/* The first eight bytes of an IPv6 extension header; the last two fields are a fragment's. */
struct extension {
	__u8 next;
	__u8 length;
	__be16 fragment;
	__be32 id;
};

FG_INLINE bool is_extension(__u8 protocol)
{
	return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
	       protocol == IPPROTO_FRAGMENT || protocol == IPPROTO_DSTOPTS;
}

FG_INLINE __u32 extension_size(__u8 protocol, __u8 length)
{
	return protocol == IPPROTO_FRAGMENT ? 8 : (length + 1) * 8;
}

GLOBAL_FN __u64 sum_options(struct fg_ctx *ctx, __u32 offset, __u64 size)
{
	__u32 options[IP_MAX_OPTIONS / 4] = {};
	__u64 last = size - 1;

	/* A size that the verifier can see is not zero, as in report_event(). */
	barrier_var(last);
	if (last < IP_MAX_OPTIONS)
		ctx_load(ctx, offset, options, last + 1);
	return sum_words(options, IP_MAX_OPTIONS / 4);
}

/* `options_sum` is the checksum of the options, if there are any. */
FG_INLINE void take_ipv4(struct packet *pkt, const struct iphdr *ip, __u64 options_sum)
{
	const __u16 fragment = bpf_ntohs(ip->frag_off);
	const __u32 header = ip->ihl * 4;

	pkt->hdr.source = fg_addr_v4(ip->saddr);
	pkt->hdr.dest = fg_addr_v4(ip->daddr);
	pkt->hdr.ttl = ip->ttl;
	pkt->protocol = ip->protocol;
	pkt->id = ip->id;
	pkt->length = bpf_ntohs(ip->tot_len);
	pkt->l4 = pkt->l3 + header;
	pkt->fragment_offset = fragment & IP_FRAGMENT_OFFSET;
	if (fragment & (IP_MORE_FRAGMENTS | IP_FRAGMENT_OFFSET))
		pkt->flags |= IS_FRAGMENT;
	if (ip->version != 4 || header < sizeof(*ip) ||
	    !checksum_adds_up(sum_words(ip, sizeof(*ip) / 4) + options_sum))
		pkt->flags |= IS_MALFORMED;
}

FG_INLINE bool parse_ipv4(struct fg_ctx *ctx, struct packet *pkt)
{
	struct iphdr ip;

	if (ctx_header(ctx, pkt->l3, &ip, sizeof(ip)))
		return false;

	const __u32 header = ip.ihl * 4;

	take_ipv4(pkt, &ip,
		  header > sizeof(ip) ? sum_options(ctx, pkt->l3 + sizeof(ip), header - sizeof(ip))
				      : 0);
	return true;
}

/* Steps over one extension header. Returns false when there is nothing more to walk. */
GLOBAL_FN int skip_extension(struct fg_ctx *ctx, struct packet *pkt)
{
	struct extension ext;

	if (!pkt || pkt->fragment_offset)
		return false;
	if (pkt->l4 > MAX_HEADER_BYTES || ctx_load(ctx, pkt->l4, &ext, sizeof(ext)))
		return false;
	if (pkt->protocol == IPPROTO_FRAGMENT) {
		const __u16 fragment = bpf_ntohs(ext.fragment);

		pkt->id = ext.id;
		pkt->fragment_offset = (fragment & IP6_FRAGMENT_OFFSET) >> 3;
		if (fragment & (IP6_FRAGMENT_OFFSET | IP6_MORE_FRAGMENTS))
			pkt->flags |= IS_FRAGMENT;
	}
	pkt->l4 += extension_size(pkt->protocol, ext.length);
	pkt->protocol = ext.next;
	return true;
}

FG_INLINE void take_ipv6(struct packet *pkt, const struct ipv6hdr *ip)
{
	pkt->flags |= IS_IPV6;
	pkt->hdr.source = *(const struct fg_addr *)&ip->saddr;
	pkt->hdr.dest = *(const struct fg_addr *)&ip->daddr;
	pkt->hdr.ttl = ip->hop_limit;
	pkt->protocol = ip->nexthdr;
	pkt->length = sizeof(*ip) + bpf_ntohs(ip->payload_len);
	pkt->l4 = pkt->l3 + sizeof(*ip);
}

GLOBAL_FN int parse_ipv6(struct fg_ctx *ctx, struct packet *pkt)
{
	struct ipv6hdr ip;

	if (!pkt || ctx_header(ctx, pkt->l3, &ip, sizeof(ip)))
		return false;
	take_ipv6(pkt, &ip);

	/* A mapped address must not be taken for the IPv4 address that it spells. */
	if (fg_addr_is_v4(&pkt->hdr.dest))
		return false;
	for (int i = 0;
	     i < IP6_MAX_EXTENSIONS && is_extension(pkt->protocol) && skip_extension(ctx, pkt); i++)
		;
	if (ip.version != 6 || fg_addr_is_v4(&pkt->hdr.source) || pkt->l4 > MAX_HEADER_BYTES ||
	    (is_extension(pkt->protocol) && !pkt->fragment_offset))
		pkt->flags |= IS_MALFORMED;
	return true;
}

/* `room` is what the IP header leaves for the datagram. */
FG_INLINE void take_udp(struct packet *pkt, const struct udphdr *udp, __u32 room)
{
	const __u32 length = bpf_ntohs(udp->len);

	pkt->hdr.source_port = udp->source;
	pkt->hdr.dest_port = udp->dest;
	pkt->udp_check = udp->check;
	pkt->flags |= HAS_UDP_HEADER | HAS_PORTS;
	if (length < sizeof(*udp) || (length > room && !(pkt->flags & IS_FRAGMENT)))
		pkt->flags |= IS_MALFORMED;
}

FG_INLINE void parse_udp(struct fg_ctx *ctx, struct packet *pkt, __u32 room)
{
	struct udphdr udp;

	if (room < sizeof(udp) || ctx_header(ctx, pkt->l4, &udp, sizeof(udp)))
		pkt->flags |= IS_MALFORMED;
	else
		take_udp(pkt, &udp, room);
}

/* A sender that relies on checksum offload leaves just the pseudo-header's sum in the field. */
FG_INLINE bool checksum_unfinished(const struct packet *pkt)
{
	const __u32 udp_length = pkt->l3 + pkt->length - pkt->l4;
	const __u64 sum = sum_words(&pkt->hdr.source, 4) + sum_words(&pkt->hdr.dest, 4) +
			  bpf_htons(udp_length) + bpf_htons(IPPROTO_UDP);

	/* The 0xffff in a mapped address is a zero to a one's complement sum. */
	return pkt->udp_check && checksum_adds_up(sum + (__u16)~pkt->udp_check);
}

/* The IP ID, or the flow label of an IPv6 packet that has none. */
FG_INLINE __be32 id_of(struct fg_ctx *ctx, const struct packet *pkt)
{
	__be32 first_word = 0;

	if ((pkt->flags & (IS_IPV6 | IS_FRAGMENT)) != IS_IPV6)
		return pkt->id;
	ctx_load(ctx, pkt->l3, &first_word, sizeof(first_word));
	return first_word & bpf_htonl(IP6_FLOW_LABEL);
}

/* MLD, and neighbour discovery (RFC 4861). */
FG_INLINE bool is_icmpv6_link_control(struct fg_ctx *ctx, const struct packet *pkt)
{
	__u8 type = 0;

	ctx_load(ctx, pkt->l4, &type, sizeof(type));
	return fg_is_mld_type(type) || (type >= 133 && type <= 137);
}

FG_INLINE bool parse_transport(struct fg_ctx *ctx, struct packet *pkt)
{
	const __u32 end = pkt->l3 + pkt->length;

	if (end < pkt->l4 || !ctx_holds(ctx, end))
		pkt->flags |= IS_MALFORMED;
	if (pkt->protocol == IPPROTO_IGMP)
		pkt->flags |= IS_LINK_CONTROL;
	if (pkt->fragment_offset || (pkt->flags & IS_MALFORMED))
		return true;
	if (pkt->protocol == IPPROTO_UDP)
		parse_udp(ctx, pkt, end - pkt->l4);
	else if (pkt->protocol == IPPROTO_ICMPV6 && is_icmpv6_link_control(ctx, pkt))
		pkt->flags |= IS_LINK_CONTROL;
	return true;
}

/* Returns false if the packet has no destination address that we can use. */
FG_INLINE bool parse(struct fg_ctx *ctx, struct packet *pkt)
{
	const bool v4 = pkt->eth.type == bpf_htons(ETH_P_IP);

	return (v4 ? parse_ipv4(ctx, pkt) : parse_ipv6(ctx, pkt)) && parse_transport(ctx, pkt);
}
