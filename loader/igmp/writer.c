// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "igmp/message.h"

#include <netinet/ip.h>
#include <netinet/ip6.h>

#include "util/checksum.h"

#define SUPPRESS_FLAG 8

/* The last byte of the groups that IPv4 and IPv6 have for the same purpose. */
enum well_known {
	ALL_NODES = 1,
	ALL_ROUTERS = 2,
	ALL_VERSION_3_ROUTERS = 22,
	ALL_SNOOPERS = 106,
};

static struct fg_addr group_of(enum well_known last, bool ipv6)
{
	return ipv6 ? (struct fg_addr){ { bpf_htonl(0xff020000), 0, 0, bpf_htonl(last) } }
		    : fg_addr_v4(bpf_htonl(0xe0000000 | last));
}

struct fg_addr unspecified_addr(bool ipv6)
{
	return ipv6 ? (struct fg_addr){} : fg_addr_v4(0);
}

static void put(struct igmp_draft *draft, const void *bytes, size_t size)
{
	vec_reserve(&draft->bytes, size);
	memcpy(draft->bytes.at + draft->bytes.count, bytes, size);
	draft->bytes.count += size;
}

static void put_pair(struct igmp_draft *draft, uint8_t first, uint8_t second)
{
	put(draft, (uint8_t[]){ first, second }, 2);
}

static void put16(struct igmp_draft *draft, uint16_t value)
{
	put_pair(draft, value >> 8, value);
}

static void put_addr(struct igmp_draft *draft, const struct fg_addr *addr)
{
	if (fg_addr_is_v4(addr))
		put(draft, &addr->word[3], sizeof(addr->word[3]));
	else
		put(draft, addr, sizeof(*addr));
}

static void begin(struct igmp_draft *draft, struct fg_addr dest, uint8_t type, uint8_t code)
{
	draft->dest = dest;
	draft->bytes.count = 0;
	put_pair(draft, type, code);
	put16(draft, 0);
}

/* The times that we send are short enough to need no exponent. */
static void begin_with_group(struct igmp_draft *draft, struct fg_addr dest, uint8_t type,
			     uint64_t response_ns, const struct fg_addr *group)
{
	const bool ipv6 = !fg_addr_is_v4(group);

	begin(draft, dest, type, ipv6 ? 0 : response_ns / (FG_SEC / 10));
	if (ipv6) {
		put16(draft, response_ns / FG_MSEC);
		put16(draft, 0);
	}
	put_addr(draft, group);
}

void draft_query(struct igmp_draft *draft, const struct fg_addr *group, const addr_list *sources,
		 uint64_t response_ns, bool suppresses)
{
	const bool ipv6 = !fg_addr_is_v4(group);

	begin_with_group(draft, fg_addr_is_unspecified(group) ? group_of(ALL_NODES, ipv6) : *group,
			 ipv6 ? FG_MLD_QUERY : FG_IGMP_QUERY, response_ns, group);
	put_pair(draft, (suppresses ? SUPPRESS_FLAG : 0) | ROBUSTNESS, QUERY_INTERVAL_NS / FG_SEC);
	put16(draft, sources->count);
	vec_each(source, sources)
		put_addr(draft, source);
}

void draft_old_report(struct igmp_draft *draft, const struct fg_addr *group, unsigned int version,
		      bool leaves)
{
	const bool ipv6 = !fg_addr_is_v4(group);
	const uint8_t igmp_report = version == 1 ? FG_IGMP_V1_REPORT : FG_IGMP_V2_REPORT;

	if (leaves)
		begin_with_group(draft, group_of(ALL_ROUTERS, ipv6),
				 ipv6 ? FG_MLD_DONE : FG_IGMP_LEAVE, 0, group);
	else
		begin_with_group(draft, *group, ipv6 ? FG_MLD_V1_REPORT : igmp_report, 0, group);
}

void draft_discovery(struct igmp_draft *draft, bool ipv6, enum igmp_kind kind, uint64_t router_id)
{
	const uint8_t type =
		(ipv6 ? FG_MLD_ADVERTISEMENT : FG_IGMP_ADVERTISEMENT) + kind - IGMP_ADVERTISEMENT;
	const bool advertises = kind == IGMP_ADVERTISEMENT;

	begin(draft, group_of(kind == IGMP_SOLICITATION ? ALL_ROUTERS : ALL_SNOOPERS, ipv6), type,
	      advertises ? ADVERTISEMENT_INTERVAL_NS / FG_SEC : 0);
	/* Linux's bridge drops a message of fewer than eight bytes. */
	put16(draft, advertises ? QUERY_INTERVAL_NS / FG_SEC : 0);
	put16(draft, advertises ? ROBUSTNESS : 0);
	if (advertises)
		put(draft, &router_id, sizeof(router_id));
}

void draft_add_record(struct igmp_draft *draft, enum record_type type, const struct fg_addr *group,
		      const struct fg_addr *sources, size_t count)
{
	const bool ipv6 = !fg_addr_is_v4(group);

	if (!draft->bytes.count) {
		begin(draft, group_of(ALL_VERSION_3_ROUTERS, ipv6),
		      ipv6 ? FG_MLD_V2_REPORT : FG_IGMP_V3_REPORT, 0);
		put16(draft, 0);
		put16(draft, 0);
	}

	uint8_t *records = draft->bytes.at + REPORT_HEADER_BYTES - 2;

	records[0] += !++records[1];
	put_pair(draft, type, 0);
	put16(draft, count);
	put_addr(draft, group);
	for (size_t i = 0; i < count; i++)
		put_addr(draft, &sources[i]);
}

/* RFC 3376, 4: TTL 1, the precedence of internetwork control, and a Router Alert. */
static void write_ipv4(uint8_t *at, const struct fg_addr *source, const struct fg_addr *dest,
		       size_t size)
{
	struct {
		struct iphdr ip;
		uint8_t alert[4];
	} header = { { .version = 4,
		       .ihl = sizeof(header) / 4,
		       .tos = IPTOS_PREC_INTERNETCONTROL,
		       .tot_len = htons(sizeof(header) + size),
		       .frag_off = htons(IP_DF),
		       .ttl = 1,
		       .protocol = IPPROTO_IGMP,
		       .saddr = source->word[3],
		       .daddr = dest->word[3] },
		     { IPOPT_RA, 4 } };

	header.ip.check = checksum_finish(checksum_add(0, &header, sizeof(header)));
	memcpy(at, &header, sizeof(header));
}

static void write_ipv6(uint8_t *at, const struct fg_addr *source, const struct fg_addr *dest,
		       size_t size)
{
	struct {
		struct ip6_hdr ip;
		uint8_t options[8];
	} header = { { .ip6_flow = htonl(6U << 28),
		       .ip6_plen = htons(sizeof(header.options) + size),
		       .ip6_nxt = IPPROTO_HOPOPTS,
		       .ip6_hlim = 1 },
		     { IPPROTO_ICMPV6, 0, IP6OPT_ROUTER_ALERT, 2, 0, 0, IP6OPT_PADN, 0 } };

	memcpy(&header.ip.ip6_src, source, sizeof(*source));
	memcpy(&header.ip.ip6_dst, dest, sizeof(*dest));
	memcpy(at, &header, sizeof(header));
}

void igmp_frame(struct frame *frame, const struct fg_addr *source, const struct fg_addr *dest,
		const void *bytes, size_t size)
{
	const bool ipv6 = !fg_addr_is_v4(dest);
	const struct fg_mac mac = fg_mac_for(dest);
	const uint32_t pseudo =
		ipv6 ? checksum_pseudo(source, dest, size) - IPPROTO_UDP + IPPROTO_ICMPV6 : 0;
	uint8_t *message = frame->bytes + ETH_HLEN + IGMP_IP_HEADER(ipv6);

	frame_set_header(frame, &mac, &(struct fg_mac){}, ipv6 ? ETH_P_IPV6 : ETH_P_IP);
	(ipv6 ? write_ipv6 : write_ipv4)(frame->bytes + ETH_HLEN, source, dest, size);
	memcpy(message, bytes, size);
	memset(message + 2, 0, 2);

	const __be16 check = checksum_finish(checksum_add(pseudo, message, size));

	memcpy(message + 2, &check, sizeof(check));
	frame->length += IGMP_IP_HEADER(ipv6) + size;
}
