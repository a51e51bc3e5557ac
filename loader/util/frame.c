// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "util/frame.h"

#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/ip_icmp.h>
#include <netinet/tcp.h>
#include <netinet/udp.h>
#include <sys/param.h>

#include "util/checksum.h"

#define VLAN_TAG_BYTES 4
#define VLAN_ID_MASK 0xfff

static void append(struct frame *frame, const void *data, size_t size)
{
	memcpy(frame->bytes + frame->length, data, size);
	frame->length += size;
}

void frame_set_header(struct frame *frame, const struct fg_mac *dest, const struct fg_mac *source,
		      uint16_t type)
{
	struct ethhdr eth = { .h_proto = htons(type) };

	memcpy(eth.h_dest, dest, ETH_ALEN);
	memcpy(eth.h_source, source, ETH_ALEN);
	frame->length = 0;
	append(frame, &eth, sizeof(eth));
}

static void append_ipv4(struct frame *frame, struct iphdr ip, size_t payload)
{
	ip.version = 4;
	ip.ihl = sizeof(ip) / 4;
	ip.tot_len = htons(sizeof(ip) + payload);
	ip.check = checksum_finish(checksum_add(0, &ip, sizeof(ip)));
	append(frame, &ip, sizeof(ip));
}

static void append_ip(struct frame *frame, const struct datagram *datagram, uint8_t protocol,
		      uint16_t payload)
{
	struct ip6_hdr ip6 = { .ip6_flow = htonl(6U << 28 | datagram->id),
			       .ip6_plen = htons(payload),
			       .ip6_nxt = protocol,
			       .ip6_hlim = datagram->ttl };

	memcpy(&ip6.ip6_src, &datagram->source, sizeof(ip6.ip6_src));
	memcpy(&ip6.ip6_dst, &datagram->dest, sizeof(ip6.ip6_dst));
	if (fg_addr_is_v4(&datagram->dest))
		append_ipv4(frame,
			    (struct iphdr){ .id = htons(datagram->id),
					    .ttl = datagram->ttl,
					    .protocol = protocol,
					    .saddr = datagram->source.word[3],
					    .daddr = datagram->dest.word[3] },
			    payload);
	else
		append(frame, &ip6, sizeof(ip6));
}

void frame_set_udp(struct frame *frame, const struct datagram *datagram)
{
	const uint16_t length = sizeof(struct udphdr) + datagram->size;
	struct udphdr udp = { .source = htons(datagram->source_port),
			      .dest = htons(datagram->dest_port),
			      .len = htons(length) };
	const uint32_t sum = checksum_add(
		checksum_pseudo(&datagram->source, &datagram->dest, length), &udp, sizeof(udp));

	udp.check = checksum_finish(checksum_add(sum, datagram->payload,
						 datagram->payload ? datagram->size : 0))
			    ?: 0xffff;
	append_ip(frame, datagram, IPPROTO_UDP, length);
	append(frame, &udp, sizeof(udp));
	if (datagram->payload)
		memcpy(frame->bytes + frame->length, datagram->payload, datagram->size);
	else
		memset(frame->bytes + frame->length, 0, datagram->size);
	frame->length += datagram->size;
}

void frame_set_syn(struct frame *frame, const struct datagram *ends)
{
	const struct tcphdr tcp = { .source = htons(ends->source_port),
				    .dest = htons(ends->dest_port),
				    .doff = sizeof(tcp) / 4,
				    .syn = 1 };

	append_ip(frame, ends, IPPROTO_TCP, sizeof(tcp));
	append(frame, &tcp, sizeof(tcp));
}

size_t frame_cut_fragment(struct frame *piece, const struct frame *whole, size_t offset, size_t mtu,
			  uint32_t ipv6_id)
{
	const uint8_t *packet = whole->bytes + ETH_HLEN;
	const bool ipv6 = *packet >> 4 == 6;
	const size_t header = ipv6 ? sizeof(struct ip6_hdr) : sizeof(struct iphdr);
	const size_t left = whole->length - ETH_HLEN - header - offset;
	const size_t size = MIN(left, (mtu - header - (ipv6 ? sizeof(struct ip6_frag) : 0)) & ~7UL);
	const struct ip6_frag fragment = { IPPROTO_UDP, 0, htons(offset | (size < left)), ipv6_id };
	struct ip6_hdr ip6;
	struct iphdr ip;

	piece->length = 0;
	append(piece, whole->bytes, ETH_HLEN);
	if (ipv6) {
		memcpy(&ip6, packet, sizeof(ip6));
		ip6.ip6_nxt = IPPROTO_FRAGMENT;
		ip6.ip6_plen = htons(sizeof(fragment) + size);
		append(piece, &ip6, sizeof(ip6));
		append(piece, &fragment, sizeof(fragment));
	} else {
		memcpy(&ip, packet, sizeof(ip));
		ip.check = 0;
		ip.frag_off = htons(offset / 8 | (size < left ? IP_MF : 0));
		append_ipv4(piece, ip, size);
	}
	append(piece, packet + header + offset, size);
	return size < left ? offset + size : 0;
}

void frame_set_arp_request(struct frame *frame, const struct fg_mac *mac, __be32 sender,
			   __be32 target)
{
	struct ether_arp arp = { .ea_hdr = { htons(ARPHRD_ETHER), htons(ETH_P_IP), ETH_ALEN,
					     sizeof(sender), htons(ARPOP_REQUEST) } };

	memcpy(arp.arp_sha, mac, ETH_ALEN);
	memcpy(arp.arp_spa, &sender, sizeof(sender));
	memcpy(arp.arp_tpa, &target, sizeof(target));
	append(frame, &arp, sizeof(arp));
}

/* TTL 1, so that no router can pass the test in the next hop's place. */
void frame_set_echo(struct frame *frame, __be32 source, __be32 dest, uint16_t id, uint16_t sequence)
{
	struct icmphdr echo = { .type = ICMP_ECHO, .un.echo = { htons(id), htons(sequence) } };

	echo.checksum = checksum_finish(checksum_add(0, &echo, sizeof(echo)));
	append_ipv4(frame,
		    (struct iphdr){
			    .ttl = 1, .protocol = IPPROTO_ICMP, .saddr = source, .daddr = dest },
		    sizeof(echo));
	append(frame, &echo, sizeof(echo));
}

void frame_from_packet(struct frame *frame, const void *packet, size_t length)
{
	static const struct fg_mac nobody;
	const uint8_t version = length ? *(const uint8_t *)packet >> 4 : 0;

	frame_set_header(frame, &nobody, &nobody, version == 6 ? ETH_P_IPV6 : ETH_P_IP);
	append(frame, packet, MIN(length, sizeof(frame->bytes) - ETH_HLEN));
	frame->to_this_node = true;
}

static bool read_at(const struct frame *frame, size_t offset, void *to, size_t size)
{
	if (offset + size > frame->length)
		return false;
	memcpy(to, frame->bytes + offset, size);
	return true;
}

/* These return where the transport header is, or 0 if the frame is too short to say. */
static size_t read_ipv4(const struct frame *frame, size_t at, struct summary *summary)
{
	struct iphdr ip;

	if (!read_at(frame, at, &ip, sizeof(ip)))
		return 0;
	summary->source = fg_addr_v4(ip.saddr);
	summary->dest = fg_addr_v4(ip.daddr);
	summary->protocol = ip.protocol;
	summary->ttl = ip.ttl;
	summary->later_fragment = ip.frag_off & htons(IP_OFFMASK);
	return at + ip.ihl * 4UL;
}

static size_t read_ipv6(const struct frame *frame, size_t at, struct summary *summary)
{
	struct ip6_frag extension;
	struct ip6_hdr ip;

	if (!read_at(frame, at, &ip, sizeof(ip)))
		return 0;
	memcpy(&summary->source, &ip.ip6_src, sizeof(summary->source));
	memcpy(&summary->dest, &ip.ip6_dst, sizeof(summary->dest));
	summary->protocol = ip.ip6_nxt;
	summary->ttl = ip.ip6_hlim;
	for (at += sizeof(ip);
	     !summary->later_fragment && read_at(frame, at, &extension, sizeof(extension));
	     summary->protocol = extension.ip6f_nxt) {
		const uint8_t kind = summary->protocol;

		if (kind != IPPROTO_HOPOPTS && kind != IPPROTO_ROUTING &&
		    kind != IPPROTO_FRAGMENT && kind != IPPROTO_DSTOPTS)
			break;
		summary->later_fragment =
			kind == IPPROTO_FRAGMENT && (extension.ip6f_offlg & IP6F_OFF_MASK);
		at += kind == IPPROTO_FRAGMENT ? 8 : (extension.ip6f_reserved + 1) * 8;
	}
	return at;
}

static size_t read_arp(const struct frame *frame, size_t at, struct summary *summary)
{
	struct ether_arp arp;

	if (!read_at(frame, at, &arp, sizeof(arp)))
		return 0;
	summary->source = summary->dest = fg_addr_v4(0);
	memcpy(&summary->source.word[3], arp.arp_spa, sizeof(arp.arp_spa));
	memcpy(&summary->dest.word[3], arp.arp_tpa, sizeof(arp.arp_tpa));
	return at + sizeof(arp);
}

struct summary frame_summary(const struct frame *frame)
{
	struct summary summary = { .link_broadcast = frame->length && frame->bytes[0] == 0xff };
	size_t at = offsetof(struct ethhdr, h_proto), transport = 0;
	__be16 type = 0, tag = 0;
	struct udphdr udp;

	while (read_at(frame, at, &type, sizeof(type)) &&
	       (type == htons(ETH_P_8021Q) || type == htons(ETH_P_8021AD))) {
		read_at(frame, at + sizeof(type), &tag, sizeof(tag));
		at += VLAN_TAG_BYTES;
	}
	at += sizeof(type);
	summary.vlan = ntohs(tag) & VLAN_ID_MASK;
	if (type == htons(ETH_P_IP))
		transport = read_ipv4(frame, at, &summary);
	else if (type == htons(ETH_P_IPV6))
		transport = read_ipv6(frame, at, &summary);
	else if (type == htons(ETH_P_ARP))
		transport = read_arp(frame, at, &summary);
	summary.type = transport ? ntohs(type) : 0;
	if (transport && summary.protocol == IPPROTO_UDP && !summary.later_fragment &&
	    read_at(frame, transport, &udp, sizeof(udp))) {
		summary.has_ports = true;
		summary.source_port = ntohs(udp.source);
		summary.dest_port = ntohs(udp.dest);
		summary.payload_at = transport + sizeof(udp);
		if (ntohs(udp.len) >= sizeof(udp) && transport + ntohs(udp.len) <= frame->length)
			summary.payload_size = ntohs(udp.len) - sizeof(udp);
		summary.is_blank = true;
		for (size_t i = 0; i < summary.payload_size && summary.is_blank; i++)
			summary.is_blank = !frame->bytes[summary.payload_at + i];
	}
	return summary;
}

char *summary_text(const struct summary *summary)
{
	const struct short_text from = addr_text(&summary->source), to = addr_text(&summary->dest);

	if (!summary->type)
		return text_copy("neither IP nor ARP");
	if (summary->type == ETH_P_ARP)
		return text_format("%s > %s arp", from.s, to.s);
	if (summary->has_ports)
		return text_format("%s > %s udp %u ttl %u", from.s, to.s, summary->dest_port,
				   summary->ttl);
	if (summary->later_fragment)
		return text_format("%s > %s fragment ttl %u", from.s, to.s, summary->ttl);
	return text_format("%s > %s protocol %u ttl %u", from.s, to.s, summary->protocol,
			   summary->ttl);
}
