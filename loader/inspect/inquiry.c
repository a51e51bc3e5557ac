// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "inspect/inquiry.h"

#include <fcntl.h>
#include <linux/capability.h>
#include <netinet/in.h>
#include <unistd.h>

#include "config/device_kinds.h"
#include "kernel/privilege.h"
#include "kernel/tap.h"
#include "share/questions.h"
#include "share/ssdp.h"
#include "share/wsd.h"
#include "util/text.h"

#define ROUNDS 3
#define MAX_TYPES 256
#define TYPES_IN_A_QUERY 16

struct suggestion_slip {
	char type[DNS_MAX_LABEL + sizeof("._tcp")];
};

static void add_type(struct inquiry *inquiry, const char *type)
{
	vec_each(known, &inquiry->types)
		if (!strcmp(*known, type))
			return;
	if (inquiry->types.count < MAX_TYPES)
		vec_push(&inquiry->types, text_copy(type));
}

/* One socket has the port in both families, where there are both. */
static void hold_port(struct inquiry *inquiry)
{
	struct sockaddr_in6 any = { .sin6_family = AF_INET6 };
	socklen_t size = sizeof(any);

	inquiry->port_holder = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (inquiry->port_holder < 0)
		inquiry->port_holder =
			socket(any.sin6_family = AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (!bind(inquiry->port_holder, (const void *)&any, size) &&
	    !getsockname(inquiry->port_holder, (void *)&any, &size))
		inquiry->port = ntohs(any.sin6_port);
}

int inquiry_open(struct inquiry *inquiry, const struct snapshot *snapshot, const link_list *links)
{
	uint64_t cookie;
	int ends[2];

	*inquiry = (struct inquiry){ snapshot, NULL, -1, -1, .port_holder = -1 };
	if (!links || !has_capability(CAP_NET_RAW) || pipe2(ends, O_CLOEXEC | O_NONBLOCK))
		return -1;
	inquiry->links = links;
	inquiry->suggestions = ends[0];
	inquiry->sender = sender_open(&cookie);
	hold_port(inquiry);
	add_type(inquiry, ALL_TYPES);
	for (const struct device_kind *kind = device_kinds; kind->name; kind++)
		for (const char *const *type = kind->types; *type; type++)
			if (type_is_dns_sd(*type))
				add_type(inquiry, *type);
	return ends[1];
}

/* From each IPv4 subnet, and from the link-local IPv6 address. */
static void send_everywhere(const struct inquiry *inquiry, uint16_t protocol, enum family family,
			    const void *payload, size_t size)
{
	static struct frame frame;
	const struct fg_addr group = group_of(protocol, family);
	const struct fg_mac mac = fg_mac_for(&group);
	const bool is_mdns = protocol == FG_MDNS_PORT;

	vec_each(link, inquiry->links) {
		vec_each(address, &inquiry->snapshot->addresses) {
			if (address->ifindex != (*link)->ifindex || !link_is_ethernet(*link) ||
			    family_of(&address->local) != family ||
			    (family == IPV6 && !fg_addr_is_link_local(&address->local)))
				continue;
			frame_set_header(&frame, &mac, &(*link)->mac,
					 family == IPV4 ? ETH_P_IP : ETH_P_IPV6);
			frame_set_udp(&frame, &(struct datagram){
						      address->local, group,
						      is_mdns ? protocol : inquiry->port, protocol,
						      is_mdns ? UINT8_MAX : 1, size, 0, payload });
			sender_send(inquiry->sender, address->ifindex, frame.bytes, frame.length);
		}
	}
}

static void search(const struct inquiry *inquiry, enum family family)
{
	/* DIAL servers answer only for their own type. */
	static const char *const targets[] = { SSDP_ALL,
					       "urn:dial-multiscreen-org:service:dial:1" };
	const struct fg_addr group = group_of(FG_SSDP_PORT, family);
	AUTO_FREE char *probe = wsd_question_text(now_ns(), "");

	send_everywhere(inquiry, FG_WSD_PORT, family, probe, strlen(probe));
	for (size_t i = 0; i < ARRAY_SIZE(targets); i++) {
		AUTO_FREE char *text = ssdp_search_text(&group, targets[i]);

		send_everywhere(inquiry, FG_SSDP_PORT, family, text, strlen(text));
	}
}

static void query(struct inquiry *inquiry)
{
	static struct dns_writer writer;
	struct dns_entry entry;

	dns_write_header(&writer, 0, 0, false);
	for (size_t i = 0; i < TYPES_IN_A_QUERY && inquiry->asked < inquiry->types.count; i++) {
		dns_make_entry(&entry, DNS_QUESTION, DNS_PTR, 0, 0);
		name_of_type(&entry.owner, inquiry->types.at[inquiry->asked++]);
		dns_write_entry(&writer, NULL, &entry);
	}
	for (enum family family = 0; family < FAMILIES; family++)
		send_everywhere(inquiry, FG_MDNS_PORT, family, writer.bytes, writer.size);
}

void inquiry_work(struct inquiry *inquiry)
{
	struct suggestion_slip slip;

	if (!inquiry->links)
		return;
	for (size_t i = 0;
	     i < MAX_TYPES && read(inquiry->suggestions, &slip, sizeof(slip)) == sizeof(slip);
	     i++) {
		AUTO_FREE char *type = memchr(slip.type, '\0', sizeof(slip.type))
					       ? type_normalise(slip.type)
					       : NULL;

		if (type && type_is_dns_sd(type))
			add_type(inquiry, type);
	}
	/* RFC 6762, 5.2. */
	if (inquiry->rounds < ROUNDS && now_ns() >= inquiry->round_ns) {
		inquiry->round_ns = now_ns() + (QUESTION_GAP_NS << inquiry->rounds++);
		inquiry->asked = 0;
		for (enum family family = 0; family < FAMILIES && inquiry->port; family++)
			search(inquiry, family);
	}
	while (inquiry->asked < inquiry->types.count)
		query(inquiry);
}

void inquiry_close(struct inquiry *inquiry)
{
	cleanup_close(&inquiry->sender);
	cleanup_close(&inquiry->suggestions);
	cleanup_close(&inquiry->port_holder);
	text_list_free(&inquiry->types);
}

void inquiry_suggest(int suggestions, const char *type)
{
	struct suggestion_slip slip = {};

	snprintf(slip.type, sizeof(slip.type), "%s", type);
	/* If the pipe is full, the next round brings the type again. */
	if (write(suggestions, &slip, sizeof(slip)) < 0)
		return;
}
