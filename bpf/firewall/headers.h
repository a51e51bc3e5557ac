/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Reads what the mark depends on. All unicast of a shared link comes here, so it reads in place. */
#pragma once

#include "context/packet.h"
#include "lib/scratch.h"

#define TCP_FLAGS_AT 13
#define TCP_FIN 0x01
#define TCP_SYN 0x02
#define TCP_RST 0x04
#define TCP_ACK 0x10
#define IPV4_MORE_FRAGMENTS 0x2000
#define IPV4_OFFSET 0x1fff
#define IPV6_OFFSET 0xfff8

struct unicast {
	struct fg_addr source, dest;
	__be16 source_port, dest_port;
	__u32 protocol; /* FG_PORT_TCP or FG_PORT_UDP */
	__u32 ifindex;
	struct fg_mac mac; /* of its sender */
	bool opens;	   /* it is a bare SYN */
	bool closes;
	bool is_fragment;
	bool lacks_ports;
	bool may_be_to_device, may_be_from_device;
	__u8 ip_protocol;
	__be32 id;
	__u32 transport;
	__u32 copy[sizeof(struct ipv6hdr) / 4]; /* of a header that is not in the linear part */
};

_Static_assert(sizeof(struct unicast) <= sizeof(((struct scratch *)0)->unicast), "lib/scratch.h");

struct fragment_header {
	__u8 next, reserved;
	__be16 offset;
	__be32 id;
};

/* As skb_header_pointer(). `length` has to be a constant. */
FG_INLINE const void *header_at(struct __sk_buff *skb, __u32 offset, void *copy, const __u32 length)
{
	const void *header = (void *)(long)skb->data + (offset & 0xff);

	if (header + length <= (void *)(long)skb->data_end)
		return header;
	return bpf_skb_load_bytes(skb, offset, copy, length) ? NULL : copy;
}

FG_INLINE bool read_ipv4_header(struct __sk_buff *skb, __u32 at, struct unicast *unicast)
{
	const struct iphdr *ip = header_at(skb, at, unicast->copy, sizeof(*ip));

	if (!ip)
		return false;
	unicast->source = fg_addr_v4(ip->saddr);
	unicast->dest = fg_addr_v4(ip->daddr);
	unicast->ip_protocol = ip->protocol;
	unicast->id = ip->id;
	unicast->is_fragment = ip->frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_OFFSET);
	unicast->lacks_ports = ip->frag_off & bpf_htons(IPV4_OFFSET);
	unicast->transport = at + 4 * ip->ihl;
	return true;
}

/* A mapped address would pass for one of IPv4. A Fragment header is the only one that is skipped.
 */
FG_INLINE bool read_ipv6_header(struct __sk_buff *skb, __u32 at, struct unicast *unicast)
{
	struct fragment_header fragment;
	const struct ipv6hdr *ip6 = header_at(skb, at, unicast->copy, sizeof(*ip6));

	if (!ip6)
		return false;
	unicast->source = *(const struct fg_addr *)&ip6->saddr;
	unicast->dest = *(const struct fg_addr *)&ip6->daddr;
	unicast->ip_protocol = ip6->nexthdr;
	unicast->transport = at + sizeof(*ip6);
	if (!unicast->source.word[0] || !unicast->dest.word[0])
		return false;
	if (unicast->ip_protocol != IPPROTO_FRAGMENT)
		return true;
	if (bpf_skb_load_bytes(skb, unicast->transport, &fragment, sizeof(fragment)))
		return false;
	unicast->ip_protocol = fragment.next;
	unicast->id = fragment.id;
	unicast->is_fragment = true;
	unicast->lacks_ports = fragment.offset & bpf_htons(IPV6_OFFSET);
	unicast->transport += sizeof(fragment);
	return true;
}

FG_INLINE bool read_addresses(struct __sk_buff *skb, bool is_ethernet, struct unicast *unicast)
{
	const struct ethernet *eth = (void *)(long)skb->data;
	const __u32 at = is_ethernet ? ETH_HLEN : 0;

	if (is_ethernet && (const void *)(eth + 1) <= (void *)(long)skb->data_end)
		unicast->mac = eth->source;
	if (skb->protocol == bpf_htons(ETH_P_IP))
		return read_ipv4_header(skb, at, unicast);
	return skb->protocol == bpf_htons(ETH_P_IPV6) && read_ipv6_header(skb, at, unicast);
}

/* Returns false unless it is TCP or UDP. */
FG_INLINE bool read_ports(struct __sk_buff *skb, struct unicast *unicast)
{
	const bool is_tcp = unicast->ip_protocol == IPPROTO_TCP;

	unicast->protocol = is_tcp ? FG_PORT_TCP : FG_PORT_UDP;
	if (!is_tcp && unicast->ip_protocol != IPPROTO_UDP)
		return false;
	if (unicast->lacks_ports)
		return true;
	if (is_tcp) {
		const __u8 *tcp =
			header_at(skb, unicast->transport, unicast->copy, TCP_FLAGS_AT + 1);

		if (!tcp)
			return false;
		*(__u32 *)&unicast->source_port = *(const __u32 *)tcp;
		unicast->opens = (tcp[TCP_FLAGS_AT] & (TCP_SYN | TCP_ACK)) == TCP_SYN;
		unicast->closes = tcp[TCP_FLAGS_AT] & (TCP_FIN | TCP_RST);
		return true;
	}

	const __u32 *udp = header_at(skb, unicast->transport, unicast->copy, sizeof(*udp));

	if (udp)
		*(__u32 *)&unicast->source_port = *udp;
	return udp;
}
