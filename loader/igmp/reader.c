// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "igmp/message.h"

#include <netinet/ip.h>
#include <netinet/ip6.h>

#include "util/checksum.h"

#define LEAST_BYTES 4
#define RECORD_HEADER_BYTES 4
#define QUERY_TAIL_BYTES 4
#define ROBUSTNESS_MASK 7
#define ADVERTISEMENT_BYTES 8

struct bytes {
	const uint8_t *at;
	size_t size;
};

static size_t addr_bytes(bool ipv6)
{
	return ipv6 ? sizeof(struct in6_addr) : sizeof(struct in_addr);
}

static unsigned int read16(const uint8_t *at)
{
	return at[0] << 8 | at[1];
}

static struct fg_addr read_addr(const uint8_t *at, bool ipv6)
{
	struct fg_addr addr = fg_addr_v4(0);

	memcpy(ipv6 ? addr.word : &addr.word[3], at, addr_bytes(ipv6));
	return addr;
}

/* A mapped address in MLD must not be taken for the IPv4 address that it spells. */
static struct fg_addr read_group(const uint8_t *at, bool ipv6)
{
	const struct fg_addr group = read_addr(at, ipv6);

	return fg_addr_is_v4(&group) == ipv6 ? (struct fg_addr){ { 0, 0, 0, bpf_htonl(1) } }
					     : group;
}

/* RFC 3376, 4.1.1 and 4.1.7, with a mantissa of 4 bits; RFC 3810, 5.1.3, with one of 12. */
static uint64_t decode_time(unsigned int code, unsigned int mantissa_bits)
{
	const unsigned int one = 1U << mantissa_bits;

	if (code < one << 3)
		return code;
	return (uint64_t)(code % one | one) << ((code >> mantissa_bits & 7) + 3);
}

static bool strip_ipv4(struct igmp_message *message, struct bytes *packet)
{
	struct iphdr ip;

	if (packet->size < sizeof(ip))
		return false;
	memcpy(&ip, packet->at, sizeof(ip));

	const size_t header = ip.ihl * 4UL, length = ntohs(ip.tot_len);

	if (ip.protocol != IPPROTO_IGMP || header < sizeof(ip) || header > length ||
	    length > packet->size)
		return false;
	message->source = fg_addr_v4(ip.saddr);
	*packet = (struct bytes){ packet->at + header, length - header };
	return !checksum_finish(checksum_add(0, packet->at, packet->size));
}

static bool has_router_alert(const uint8_t *options, size_t size)
{
	for (size_t at = 0; at + 1 < size;
	     at += options[at] == IP6OPT_PAD1 ? 1 : 2 + options[at + 1])
		if (options[at] == IP6OPT_ROUTER_ALERT)
			return true;
	return false;
}

/* RFC 3810, 6.2, 7.4 and 7.6: the hop limit is 1, and there is a Router Alert. */
static bool strip_ipv6(struct igmp_message *message, struct bytes *packet)
{
	struct ip6_hdr ip;
	struct fg_addr dest;

	if (packet->size < IGMP_IP_HEADER(true))
		return false;
	memcpy(&ip, packet->at, sizeof(ip));

	const uint8_t *options = packet->at + sizeof(ip);
	const size_t header = (options[1] + 1UL) * 8, length = ntohs(ip.ip6_plen);

	if (ip.ip6_nxt != IPPROTO_HOPOPTS || ip.ip6_hlim != 1 || options[0] != IPPROTO_ICMPV6 ||
	    header > length || sizeof(ip) + length > packet->size ||
	    !has_router_alert(options + 2, header - 2))
		return false;
	memcpy(&message->source, &ip.ip6_src, sizeof(message->source));
	memcpy(&dest, &ip.ip6_dst, sizeof(dest));
	*packet = (struct bytes){ options + header, length - header };

	const uint32_t pseudo = checksum_pseudo(&message->source, &dest, packet->size) -
				IPPROTO_UDP + IPPROTO_ICMPV6;

	return !fg_addr_is_v4(&message->source) &&
	       !checksum_finish(checksum_add(pseudo, packet->at, packet->size));
}

/* Of a message of the older versions, whose group is its last field. */
static size_t old_bytes(bool ipv6)
{
	return ipv6 ? 24 : 8;
}

static bool read_old(struct igmp_message *message, struct bytes body)
{
	const bool ipv6 = message->ipv6;

	if (body.size < old_bytes(ipv6))
		return false;
	message->version = 2;
	message->record.group = read_group(body.at + old_bytes(ipv6) - addr_bytes(ipv6), ipv6);
	return true;
}

/* RFC 3376, 7.1; RFC 3810, 8.1: its length tells a query's version. */
static bool read_query(struct igmp_message *message, struct bytes body)
{
	const bool ipv6 = message->ipv6;
	struct group_record *asked = &message->record;

	if (!read_old(message, body))
		return false;

	const unsigned int code = ipv6 ? read16(body.at + 4) : body.at[1];
	const uint64_t unit_ns = ipv6 ? FG_MSEC : FG_SEC / 10;
	const uint8_t *tail = body.at + old_bytes(ipv6);

	message->response_ns = code * unit_ns;
	if (body.size == old_bytes(ipv6) && !ipv6 && !code) {
		message->version = 1;
		message->response_ns = RESPONSE_INTERVAL_NS;
		asked->group = fg_addr_v4(0);
	} else if (body.size > old_bytes(ipv6)) {
		const size_t header = old_bytes(ipv6) + QUERY_TAIL_BYTES;

		if (body.size < header || body.size < header + read16(tail + 2) * addr_bytes(ipv6))
			return false;
		message->version = 3;
		message->response_ns = decode_time(code, ipv6 ? 12 : 4) * unit_ns;
		message->robustness = tail[0] & ROBUSTNESS_MASK;
		message->interval_ns = decode_time(tail[1], 4) * FG_SEC;
		asked->source_count = read16(tail + 2);
		asked->sources = body.at + header;
	}
	return fg_addr_is_multicast(&asked->group) ||
	       (fg_addr_is_unspecified(&asked->group) && !asked->source_count);
}

size_t record_bytes(bool ipv6, size_t sources)
{
	return RECORD_HEADER_BYTES + (1 + sources) * addr_bytes(ipv6);
}

static size_t size_of_record(const uint8_t *at, bool ipv6)
{
	return record_bytes(ipv6, read16(at + 2)) + at[1] * 4UL;
}

static bool read_report(struct igmp_message *message, struct bytes body)
{
	const uint8_t type = body.at[0];
	size_t at = REPORT_HEADER_BYTES;

	if (type != FG_IGMP_V3_REPORT && type != FG_MLD_V2_REPORT) {
		message->records_left = 1;
		message->record.type =
			type == FG_IGMP_LEAVE || type == FG_MLD_DONE ? TO_INCLUDE : IS_EXCLUDE;
		if (!read_old(message, body))
			return false;
		message->version -= type == FG_IGMP_V1_REPORT;
		return fg_addr_is_multicast(&message->record.group);
	}
	if (body.size < at)
		return false;
	message->version = 3;
	message->records_left = read16(body.at + 6);
	message->next_record = body.at + at;
	for (size_t i = 0; i < message->records_left; i++) {
		if (body.size < at + RECORD_HEADER_BYTES)
			return false;
		at += size_of_record(body.at + at, message->ipv6);
	}
	return at <= body.size;
}

/* RFC 4286, 2: receivers ignore what follows the fixed fields, which is where ours have an id. */
static bool read_advertisement(struct igmp_message *message, struct bytes body)
{
	if (body.size < ADVERTISEMENT_BYTES)
		return false;
	message->interval_ns = body.at[1] * FG_SEC;
	if (body.size == ADVERTISEMENT_BYTES + sizeof(message->router_id))
		memcpy(&message->router_id, body.at + ADVERTISEMENT_BYTES,
		       sizeof(message->router_id));
	return true;
}

enum igmp_kind igmp_kind_of(bool ipv6, uint8_t type)
{
	if (ipv6 != fg_is_mld_type(type))
		return IGMP_UNKNOWN;
	switch (type) {
	case FG_IGMP_QUERY:
	case FG_MLD_QUERY:
		return IGMP_QUERY;
	case FG_IGMP_V1_REPORT:
	case FG_IGMP_V2_REPORT:
	case FG_IGMP_LEAVE:
	case FG_IGMP_V3_REPORT:
	case FG_MLD_V1_REPORT:
	case FG_MLD_DONE:
	case FG_MLD_V2_REPORT:
		return IGMP_REPORT;
	case FG_IGMP_ADVERTISEMENT:
	case FG_MLD_ADVERTISEMENT:
		return IGMP_ADVERTISEMENT;
	case FG_IGMP_SOLICITATION:
	case FG_MLD_SOLICITATION:
		return IGMP_SOLICITATION;
	case FG_IGMP_TERMINATION:
	case FG_MLD_TERMINATION:
		return IGMP_TERMINATION;
	default:
		return IGMP_UNKNOWN;
	}
}

bool igmp_read(struct igmp_message *message, const uint8_t *packet, size_t length)
{
	struct bytes body = { packet, length };

	*message = (struct igmp_message){ .ipv6 = length && *packet >> 4 == 6 };
	if (!(message->ipv6 ? strip_ipv6 : strip_ipv4)(message, &body) || body.size < LEAST_BYTES)
		return false;
	message->kind = igmp_kind_of(message->ipv6, body.at[0]);
	switch (message->kind) {
	case IGMP_QUERY:
		return read_query(message, body);
	case IGMP_REPORT:
		return read_report(message, body);
	case IGMP_ADVERTISEMENT:
		return read_advertisement(message, body);
	default:
		return true;
	}
}

bool igmp_next_record(struct igmp_message *message)
{
	const uint8_t *at = message->next_record;
	const bool ipv6 = message->ipv6;

	if (!message->records_left)
		return false;
	message->records_left--;
	if (!at)
		return true;
	message->record = (struct group_record){ at[0], read_group(at + RECORD_HEADER_BYTES, ipv6),
						 at + record_bytes(ipv6, 0), read16(at + 2) };
	message->next_record += size_of_record(at, ipv6);
	return true;
}

/* RFC 4607, 1 */
bool group_is_source_specific(const struct fg_addr *group)
{
	if (fg_addr_is_v4(group))
		return bpf_ntohl(group->word[3]) >> 24 == 232;
	return (bpf_ntohl(group->word[0]) & 0xfff0ffff) == 0xff300000;
}

int addr_order(const void *a, const void *b)
{
	return addr_compare(a, b);
}

void addrs_tidy(addr_list *addrs)
{
	size_t kept = 0;

	vec_sort(addrs, addr_order);
	vec_each(addr, addrs)
		if (!kept || !fg_addr_equal(addr, &addrs->at[kept - 1]))
			addrs->at[kept++] = *addr;
	addrs->count = kept;
}

void record_sources(const struct group_record *record, addr_list *sources)
{
	const bool ipv6 = !fg_addr_is_v4(&record->group);

	sources->count = 0;
	for (size_t i = 0; i < record->source_count; i++) {
		const struct fg_addr source =
			read_addr(record->sources + i * addr_bytes(ipv6), ipv6);

		if (fg_addr_is_v4(&source) != ipv6 && !fg_addr_is_unspecified(&source) &&
		    !fg_addr_is_multicast(&source))
			vec_push(sources, source);
	}
	addrs_tidy(sources);
}
