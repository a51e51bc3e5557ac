// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The hosts behind the sinks of a `multicast` row, which join by IGMPv3 or MLDv2 reports. */
#include "bench/bench.h"

#include <arpa/inet.h>
#include <linux/if_packet.h>
#include <linux/igmp.h>
#include <net/if.h>
#include <unistd.h>

#include "util/text.h"

/* floodgate lets one host have 1024. */
#define GROUPS_OF_A_HOST 1000
#define GROUPS_IN_A_REPORT 125
#define REPORT_GAP_USEC 500
/* A sink drops the queries, and a membership lasts 260 s. */
#define RENEWAL_NS (200 * FG_SEC)
/* With a round added, this is under the 10 s after which floodgate forgets a stream. */
#define VISIT_NS (4 * FG_SEC)
#define WARM_UP_SECONDS 0.5
#define WARM_UP_SECONDS_OF_MANY 3

struct report {
	bool ipv6;
	int link, host;
	size_t count;
	struct wire_frame frame;
};

int group_count(const struct workload *workload)
{
	return workload->quirks & MANY_GROUPS ? MOST_GROUPS : 1;
}

int link_count(const struct workload *workload)
{
	return workload->quirks & MANY_LINKS ? MOST_LINKS : workload->fanout;
}

/* With many sets, each link has as many groups as any other. */
int link_of_group(const struct workload *workload, int group, int copy)
{
	const int gap = workload->quirks & DISTINCT_SETS ? 1 + group / MOST_LINKS : 1;

	return workload->quirks & MANY_SETS ? (group + copy * gap) % MOST_LINKS : copy;
}

static uint8_t *put(struct wire_frame *frame, const void *bytes, size_t size)
{
	frame->length += size;
	return memcpy(frame->bytes + frame->length - size, bytes, size);
}

#define PUT(frame, ...) \
	put(frame, (const uint8_t[]){ __VA_ARGS__ }, sizeof((const uint8_t[]){ __VA_ARGS__ }))

static void set_word(uint8_t *at, size_t value)
{
	at[0] = value >> 8;
	at[1] = value;
}

/* Both have a Router Alert. Lengths, checksums and the count come last. */
static void start_report(struct report *report)
{
	struct wire_frame *frame = &report->frame;
	const uint8_t host = 2 + report->host, link = 2 + report->link;

	frame->length = 0;
	if (report->ipv6) {
		PUT(frame, 0x33, 0x33, 0, 0, 0, 0x16, 2, 0, 0, 3, link, host, 0x86, 0xdd);
		PUT(frame, 0x60, 0, 0, 0, 0, 0, IPPROTO_HOPOPTS, 1);
		PUT(frame, 0xfe, 0x80, [15] = host);
		PUT(frame, 0xff, 2, [15] = 0x16);
		PUT(frame, IPPROTO_ICMPV6, 0, 5, 2, 0, 0, 1, 0);
		PUT(frame, 143, [7] = 0);
	} else {
		PUT(frame, 1, 0, 0x5e, 0, 0, 0x16, 2, 0, 0, 3, link, host, 8, 0);
		PUT(frame, 0x46, 0xc0, 0, 0, 0, 0, 0x40, 0, 1, IPPROTO_IGMP, 0, 0);
		PUT(frame, 10, 0, link, host, 224, 0, 0, 22, 0x94, 4, 0, 0);
		PUT(frame, IGMPV3_HOST_MEMBERSHIP_REPORT, [7] = 0);
	}
}

static void send_report(const struct stand *stand, struct report *report)
{
	struct wire_frame *frame = &report->frame;
	uint8_t *ip = frame->bytes + ETH_HLEN, *message = ip + (report->ipv6 ? 48 : 24);
	const size_t size = frame->bytes + frame->length - message;
	const struct sockaddr_ll link = {
		.sll_family = AF_PACKET,
		.sll_ifindex = (int)if_nametoindex(text("out%d", report->link)),
	};
	uint16_t pseudo = 0;

	if (report->ipv6) {
		set_word(ip + 4, 8 + size);
		pseudo = ~internet_checksum(IPPROTO_ICMPV6 + size, ip + 8, 32);
	} else {
		set_word(ip + 2, 24 + size);
		set_word(ip + 10, internet_checksum(0, ip, 24));
	}
	set_word(message + 6, report->count);
	set_word(message + 2, internet_checksum(pseudo, message, size));
	REQUIRE(sendto(stand->senders[0], frame->bytes, frame->length, 0, (const void *)&link,
		       sizeof(link)) > 0);
	report->count = 0;
	usleep(REPORT_GAP_USEC);
}

/* The groups of a row count up from its address. */
static void add_group(struct report *report, const char *first, int group)
{
	const size_t size = report->ipv6 ? 16 : 4;
	uint8_t address[16];

	REQUIRE(inet_pton(report->ipv6 ? AF_INET6 : AF_INET, first, address) == 1);
	if (group)
		set_word(address + size - 2, group);
	if (!report->count++)
		start_report(report);
	PUT(&report->frame, IGMPV3_CHANGE_TO_EXCLUDE, 0, 0, 0);
	put(&report->frame, address, size);
}

static bool is_joined_on(const struct workload *workload, int group, int link)
{
	for (int copy = 0; copy < workload->fanout; copy++)
		if (link_of_group(workload, group, copy) == link)
			return true;
	return false;
}

static void join_on_link(const struct stand *stand, int link)
{
	const struct workload *workload = stand->workload;
	struct report report = { strchr(workload->to, ':'), link };

	for (int group = 0, joined = 0; group < group_count(workload); group++) {
		if (!is_joined_on(workload, group, link))
			continue;
		report.host = joined++ / GROUPS_OF_A_HOST;
		add_group(&report, workload->to, group);
		if (report.count == GROUPS_IN_A_REPORT)
			send_report(stand, &report);
	}
	if (report.count)
		send_report(stand, &report);
}

size_t memberships_at(const char *router)
{
	json_object *groups = json_object_object_get(json_of(router, "groups"), "groups");

	REQUIRE(json_object_is_type(groups, json_type_array));
	return json_object_array_length(groups);
}

/* Reports are limited for each host and link, so some may have to be sent again. */
static bool have_all_joined(const struct stand *stand)
{
	const struct workload *workload = stand->workload;

	enter(stand->far);
	for (int link = 0; link < link_count(workload); link++)
		join_on_link(stand, link);
	usleep(100000);
	return memberships_at(stand->router) == (size_t)group_count(workload) * workload->fanout;
}

/* The first packets to a set of links go by tc, until the daemon has made its devmap. */
static void join_and_warm_up(struct stand *stand)
{
	stand->joined_ns = now_ns();
	EVENTUALLY(have_all_joined(stand));
	measure(stand,
		stand->workload->quirks & ALL_FLOWING ? WARM_UP_SECONDS_OF_MANY : WARM_UP_SECONDS);
}

/*
 * A row rests while the others run, and its turn may be too short to reach all its groups.
 * floodgate would then take each packet for the start of a stream. It takes two packets to settle
 * one.
 */
static void visit_all_groups(struct stand *stand)
{
	const uint64_t end = stand->sequence + 2ULL * MOST_GROUPS;

	while (stand->sequence < end)
		measure(stand, 0.02);
	stand->visited_ns = now_ns();
}

void keep_members(struct stand *stand)
{
	if (stand->workload->contender != FLOODGATE_DAEMON)
		return;
	if (!stand->joined_ns || now_ns() > stand->joined_ns + RENEWAL_NS)
		join_and_warm_up(stand);
	if ((stand->workload->quirks & ALL_FLOWING) && now_ns() > stand->visited_ns + VISIT_NS)
		visit_all_groups(stand);
}
