// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "fuzz/rig.h"

#include <net/if_arp.h>
#include <netinet/udp.h>
#include <sys/param.h>

#include "config/parse.h"
#include "config/services.h"
#include "plan/build.h"

#define RULES "share printers,dlna from iot to lan\nshare all between iot,lab\n"

enum choice {
	FROM_LAN = 1 << 0,
	OVER_IPV6 = 1 << 1,
	FROM_OTHER_PORT = 1 << 2,
	TO_SEARCH_PORT = 1 << 3,
	IN_FRAGMENTS = 1 << 4,
	AFTER_A_PAUSE = 1 << 5,
};

struct run {
	copy_checker *check;
	uint16_t search_port;
};

static const struct plan *plan_of_rig(void)
{
	static const char *const names[] = { [LAN] = "lan", [IOT] = "iot", [LAB] = "lab" };
	static struct snapshot snapshot;
	static struct config config;
	static struct plan plan;

	for (uint32_t i = LAN; i <= LAB && !plan.bpf; i++) {
		struct link link = { i, .type = ARPHRD_ETHER, .flags = IFF_UP | IFF_RUNNING,
				     .mtu = i == LAB ? 576 : FG_MAX_MESSAGE + 100 };
		const struct fg_addr v4 = fg_addr_v4(bpf_htonl(0x0a000001 | i << 8));
		const struct fg_addr v6 = { { bpf_htonl(0xfd000000 | i), 0, 0, bpf_htonl(1) } };

		snprintf(link.name, sizeof(link.name), "%s", names[i]);
		vec_push(&snapshot.links, link);
		vec_push(&snapshot.addresses, (struct address){ i, v4, prefix_of(&v4, 120) });
		vec_push(&snapshot.addresses, (struct address){ i, v6, prefix_of(&v6, 64) });
	}
	if (!plan.bpf && config_parse(&config, "", RULES, strlen(RULES)))
		plan_build(&plan, &config, &snapshot, NULL);
	return &plan;
}

static enum fg_outcome send_outgoing(void *data, const struct outgoing *outgoing)
{
	((struct run *)data)
		->check(plan_of_rig()->bpf->ifaces[outgoing->slot].ifindex,
			outgoing->datagram.payload, outgoing->datagram.size);
	return FG_NOT_REFUSED;
}

static void expect(void *data, uint16_t port, const struct asker *asker UNUSED)
{
	((struct run *)data)->search_port = port;
}

static void report(void *data UNUSED, const struct received *received UNUSED,
		   const struct share_report *report)
{
	if (report->outcome >= FG_OUTCOME_COUNT || report->outcome == FG_NO_RULE ||
	    report->outcome == FG_BAD_HEADER)
		abort();
}

/* The arrival has no room beyond its packet, so that the sanitizer sees any read past it. */
static void hand_over(struct sharing *sharing, struct fg_arrival head, const struct frame *frame,
		      uint64_t now_ns)
{
	head.length = frame->length - ETH_HLEN;

	AUTO_FREE struct fg_arrival *arrival = allocate(sizeof(head) + head.length);

	*arrival = head;
	memcpy(arrival + 1, frame->bytes + ETH_HLEN, head.length);
	sharing_take(sharing, arrival, now_ns);
}

static void give(struct sharing *sharing, struct datagram *datagram, uint8_t choices,
		 uint64_t now_ns)
{
	static struct frame whole, piece;
	const bool ipv6 = choices & OVER_IPV6, from_lan = choices & FROM_LAN;
	struct fg_arrival head = { .as_device = { { from_lan ? 0 : 3 } },
				   .as_asker = { { from_lan ? 1 : 2 } },
				   .source = datagram->source,
				   .dest = datagram->dest,
				   .shares_digest = plan_of_rig()->bpf->settings.shares_digest,
				   .ifindex = from_lan ? LAN : IOT,
				   .source_port = bpf_htons(datagram->source_port),
				   .dest_port = bpf_htons(datagram->dest_port),
				   .transport = ipv6 ? 40 : 20 };

	frame_set_header(&whole, &head.dest_mac, &head.source_mac, ipv6 ? ETH_P_IPV6 : ETH_P_IP);
	frame_set_udp(&whole, datagram);
	if (!(choices & IN_FRAGMENTS)) {
		hand_over(sharing, head, &whole, now_ns);
		return;
	}
	head.is_fragment = true;
	head.transport += ipv6 ? 8 : 0;
	do {
		const size_t next =
			frame_cut_fragment(&piece, &whole, 8UL * head.fragment_offset, 200, 0);

		hand_over(sharing, head, &piece, now_ns);
		head.fragment_offset = next / 8;
	} while (head.fragment_offset);
}

void share_packets(const uint8_t *bytes, size_t size, uint16_t port, copy_checker *check)
{
	const char *const names[2][2] = { { "ssdp", "ssdp6" }, { "mdns", "mdns6" } };
	struct run run = { check, FG_FIRST_SEARCH_PORT };
	const struct share_io io = { send_outgoing, expect, report, &run, true };
	struct sharing *sharing = sharing_new(&io, 1);
	uint64_t now_ns = FG_SEC;
	const struct packed_view view = share_view_pack(plan_of_rig());

	sharing_follow(sharing, view.bytes, view.size);
	free(view.bytes);
	while (size > 3) {
		const uint8_t choices = bytes[0];
		const bool ipv6 = choices & OVER_IPV6;
		struct datagram datagram = {
			.dest = endpoint_group(
					service_named(names[port == FG_MDNS_PORT][ipv6])->endpoints)
					.addr,
			.source_port = choices & FROM_OTHER_PORT ? 40000 : port,
			.dest_port = choices & TO_SEARCH_PORT ? run.search_port : port,
			.size = MIN((size_t)(bytes[1] << 8 | bytes[2]), size - 3),
			.payload = bytes + 3,
		};

		addr_parse(ipv6 ? "fe80::9" : "10.0.3.9", &datagram.source);
		now_ns += choices & AFTER_A_PAUSE ? 100 * FG_SEC : FG_MSEC;
		give(sharing, &datagram, choices, now_ns);
		bytes += 3 + datagram.size;
		size -= 3 + datagram.size;
	}
	sharing_free(sharing);
}
