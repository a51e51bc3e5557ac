/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* One address type for both families, and the address classes that both sides must agree on. */
#pragma once

#include <stdbool.h>
#include <linux/types.h>
#include <bpf/bpf_endian.h>

#define FG_INLINE static inline __attribute__((always_inline, unused))

#define FG_ALL_ONES ((__be32)0xffffffff)
#define FG_V4_OFFSET_BITS 96

/* IPv4 is held in its mapped form, ::ffff:a.b.c.d. */
struct fg_addr {
	__be32 word[4];
};

struct fg_mac {
	__u8 byte[6];
} __attribute__((aligned(2)));

FG_INLINE struct fg_addr fg_addr_v4(__be32 v4)
{
	return (struct fg_addr){ { 0, 0, bpf_htonl(0xffff), v4 } };
}

FG_INLINE bool fg_addr_is_v4(const struct fg_addr *a)
{
	return !(a->word[0] | a->word[1] | (a->word[2] ^ bpf_htonl(0xffff)));
}

FG_INLINE bool fg_addr_equal(const struct fg_addr *a, const struct fg_addr *b)
{
	return !((a->word[0] ^ b->word[0]) | (a->word[1] ^ b->word[1]) | (a->word[2] ^ b->word[2]) |
		 (a->word[3] ^ b->word[3]));
}

FG_INLINE bool fg_addr_is_unspecified(const struct fg_addr *a)
{
	return !a->word[3] && (fg_addr_is_v4(a) || !(a->word[0] | a->word[1] | a->word[2]));
}

FG_INLINE bool fg_v4_is_multicast(__be32 v4)
{
	return (v4 & bpf_htonl(0xf0000000)) == bpf_htonl(0xe0000000);
}

FG_INLINE bool fg_addr_is_multicast(const struct fg_addr *a)
{
	if (fg_addr_is_v4(a))
		return fg_v4_is_multicast(a->word[3]);
	return (a->word[0] & bpf_htonl(0xff000000)) == bpf_htonl(0xff000000);
}

/* 169.254.0.0/16 (RFC 3927) and fe80::/10 (RFC 4291, 2.5.6). */
FG_INLINE bool fg_addr_is_link_local(const struct fg_addr *a)
{
	if (fg_addr_is_v4(a))
		return (a->word[3] & bpf_htonl(0xffff0000)) == bpf_htonl(0xa9fe0000);
	return (a->word[0] & bpf_htonl(0xffc00000)) == bpf_htonl(0xfe800000);
}

/* 224.0.0.0/24 (RFC 5771, 4), and IPv6 scopes up to the link (RFC 4291, 2.7). */
FG_INLINE bool fg_group_is_link_local(const struct fg_addr *group)
{
	if (fg_addr_is_v4(group))
		return (group->word[3] & bpf_htonl(0xffffff00)) == bpf_htonl(0xe0000000);
	return (bpf_ntohl(group->word[0]) >> 16 & 0xf) <= 2;
}

FG_INLINE bool fg_mac_equal(const struct fg_mac *a, const struct fg_mac *b)
{
	const __u16 *x = (const __u16 *)a, *y = (const __u16 *)b;

	return !((x[0] ^ y[0]) | (x[1] ^ y[1]) | (x[2] ^ y[2]));
}

FG_INLINE bool fg_mac_is_group(const struct fg_mac *mac)
{
	return mac->byte[0] & 1;
}

/* The link address of a group (RFC 1112, 6.4; RFC 2464, 7); broadcast for any other address. */
FG_INLINE struct fg_mac fg_mac_for(const struct fg_addr *dest)
{
	const __u8 *low = (const __u8 *)&dest->word[3];

	if (!fg_addr_is_multicast(dest))
		return (struct fg_mac){ { 0xff, 0xff, 0xff, 0xff, 0xff, 0xff } };
	if (fg_addr_is_v4(dest))
		return (struct fg_mac){ { 0x01, 0x00, 0x5e, low[1] & 0x7f, low[2], low[3] } };
	return (struct fg_mac){ { 0x33, 0x33, low[0], low[1], low[2], low[3] } };
}
