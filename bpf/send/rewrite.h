/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Changes headers in tc. Checksums are updated through the kernel's helpers, which know about
 * checksum offload; plain arithmetic would get an offloaded checksum wrong.
 */
#pragma once

#include "steps/parse.h"

FG_INLINE __u32 ip_check_offset(const struct packet *pkt)
{
	return pkt->l3 + offsetof(struct iphdr, check);
}

/* A UDP checksum of zero stays zero. */
FG_INLINE void update_udp_checksum(struct __sk_buff *skb, const struct packet *pkt, __u64 from,
				   __u64 to, __u64 flags)
{
	if (pkt->flags & HAS_UDP_HEADER)
		bpf_l4_csum_replace(skb, pkt->l4 + offsetof(struct udphdr, check), from, to,
				    flags | BPF_F_MARK_MANGLED_0);
}

FG_INLINE void rewrite_addr(struct __sk_buff *skb, const struct packet *pkt, struct fg_addr *from,
			    struct fg_addr *to, bool is_dest)
{
	if (fg_addr_equal(from, to))
		return;
	if (pkt->flags & IS_IPV6) {
		const __u32 offset =
			pkt->l3 + offsetof(struct ipv6hdr, saddr) + is_dest * sizeof(*to);
		const __u32 change =
			bpf_csum_diff(from->word, sizeof(*from), to->word, sizeof(*to), 0);

		/*
		 * bpf_l4_csum_replace() takes the change out of skb->csum. In IPv4 the header
		 * checksum cancels the new address there; IPv6 has none, so the store has to add
		 * it.
		 */
		bpf_skb_store_bytes(skb, offset, to, sizeof(*to), BPF_F_RECOMPUTE_CSUM);
		update_udp_checksum(skb, pkt, 0, change, BPF_F_PSEUDO_HDR);
	} else {
		const __u32 offset =
			pkt->l3 + offsetof(struct iphdr, saddr) + is_dest * sizeof(__be32);

		ctx_store(skb, offset, &to->word[3], sizeof(__be32));
		bpf_l3_csum_replace(skb, ip_check_offset(pkt), from->word[3], to->word[3],
				    sizeof(__be32));
		update_udp_checksum(skb, pkt, from->word[3], to->word[3],
				    BPF_F_PSEUDO_HDR | sizeof(__be32));
	}
	*from = *to;
}

FG_INLINE void rewrite_port(struct __sk_buff *skb, const struct packet *pkt, __u32 field,
			    __be16 *from, __be16 to)
{
	if (*from == to || !(pkt->flags & HAS_UDP_HEADER))
		return;
	ctx_store(skb, pkt->l4 + field, &to, sizeof(to));
	update_udp_checksum(skb, pkt, *from, to, sizeof(to));
	*from = to;
}

FG_INLINE void rewrite_ttl(struct __sk_buff *skb, const struct packet *pkt, __u8 *from, __u8 to)
{
	if (*from == to)
		return;
	if (pkt->flags & IS_IPV6) {
		bpf_skb_store_bytes(skb, pkt->l3 + offsetof(struct ipv6hdr, hop_limit), &to, 1,
				    BPF_F_RECOMPUTE_CSUM);
	} else {
		ctx_store(skb, pkt->l3 + offsetof(struct iphdr, ttl), &to, 1);
		bpf_l3_csum_replace(skb, ip_check_offset(pkt), bpf_htons(*from << 8),
				    bpf_htons(to << 8), 2);
	}
	*from = to;
}

/* Changes the headers from `current` to `wanted`, and updates `current` to match. */
GLOBAL_FN int rewrite(struct __sk_buff *skb, const struct packet *pkt, struct headers *current,
		      struct headers *wanted)
{
	if (!pkt || !current || !wanted)
		return 0;
	rewrite_addr(skb, pkt, &current->source, &wanted->source, false);
	rewrite_addr(skb, pkt, &current->dest, &wanted->dest, true);
	rewrite_port(skb, pkt, offsetof(struct udphdr, source), &current->source_port,
		     wanted->source_port);
	rewrite_port(skb, pkt, offsetof(struct udphdr, dest), &current->dest_port,
		     wanted->dest_port);
	rewrite_ttl(skb, pkt, &current->ttl, wanted->ttl);
	return 0;
}

/*
 * A packet from a tunnel first gets room for the header, which moves pkt->l3 and pkt->l4. A
 * redirect to a tunnel strips the header again, and so does the way up the stack. Returns 0 on
 * success.
 */
FG_INLINE long set_eth_header(struct __sk_buff *skb, struct packet *pkt, struct fg_mac dest,
			      struct fg_mac source)
{
	struct ethernet eth = { dest, source, pkt->eth.type };

	if (!pkt->l3) {
		if (bpf_skb_change_head(skb, ETH_HLEN, 0))
			return -1;
		pkt->l3 += ETH_HLEN;
		pkt->l4 += ETH_HLEN;
	}
	return ctx_store(skb, 0, &eth, ETH_HLEN);
}

/* The length to compare with an MTU. For a GSO packet that is the length of one segment. */
FG_INLINE __u32 wire_length(const struct __sk_buff *skb, const struct packet *pkt)
{
	if (skb->gso_size)
		return pkt->l4 - pkt->l3 + sizeof(struct udphdr) + skb->gso_size;
	return pkt->length;
}
