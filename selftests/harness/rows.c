// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Runs the rows of a packet table through both hooks and over the wire. */
#include "harness/rig.h"

#include <netinet/ether.h>

static const char *const route_names[] = { "tc test run", "XDP test run", "wire" };

/* Returns NULL if the link gets no copy, else what follows its name. */
static const char *copy_for(const struct row *row, int link)
{
	const char *name = row->copies ? strstr(row->copies, rig_links[link]) : NULL;

	if (!name)
		return NULL;
	name += strlen(rig_links[link]);
	name += *name == '=';
	return text("%.*s", (int)strcspn(name, " "), name);
}

static void build_copy(struct wire_frame *frame, const struct row *row, struct packet packet,
		       int link)
{
	const char *other = copy_for(row, link);

	packet.mac_from = rig_mac(link);
	packet.mac_to = NULL;
	packet.ttl = row->ttl ? row->ttl : packet.ttl;
	if (strstr(row->outcomes, "arp_published")) {
		const struct packet question = packet;

		packet.traits ^= ARP_REQUEST | ARP_REPLY;
		packet.from = question.to;
		packet.to = question.from;
		packet.mac_to = text("02:00:00:00:02:%02x", question.sender);
		packet.sender = ether_aton(other)->ether_addr_octet[5];
	} else if (*other && (packet.traits & ARP_REQUEST)) {
		packet.mac_to = other;
	} else if (*other) {
		packet.to = other;
	}
	build_frame(frame, &packet);
}

static void check_copies(const struct row *row, const struct packet *packet,
			 const struct result *result)
{
	static struct wire_frame expected;

	for (int link = 0; link < RIG_LINKS; link++) {
		const struct wire_frame *copy = &result->copy[link];
		const unsigned int wanted = copy_for(row, link) != NULL;
		size_t same = 0;

		if (!check_that(result->copy_count[link] == wanted, __FILE__, __LINE__,
				"%u copies on %s", result->copy_count[link], rig_links[link]) ||
		    !wanted)
			continue;
		build_copy(&expected, row, *packet, link);
		while (same < expected.length && same < copy->length &&
		       copy->bytes[same] == expected.bytes[same])
			same++;
		check_that(same == expected.length && same == copy->length, __FILE__, __LINE__,
			   "the copy on %s differs from byte %zu on", rig_links[link], same);
	}
}

static void check_verdict(const struct row *row, enum route_in route, const struct result *result)
{
	const int consumed = !row->copies			? XDP_DROP
			     : row->packet.traits & ARP_REQUEST ? XDP_TX
								: XDP_REDIRECT;

	if (route == BY_TC_TEST_RUN)
		CHECK_EQUAL(result->fate, row->fate == PASSES ? PASSES : ENDS_IN_TC);
	if (route == BY_XDP_TEST_RUN && CHECK_EQUAL(result->fate, row->fate) &&
	    row->fate == ENDS_IN_XDP)
		CHECK_EQUAL(result->xdp_verdict, consumed);
}

void check_rows(const struct row *rows, size_t count)
{
	static struct wire_frame frame;
	uint32_t content = 0;

	checks_for_the_test();
	for (enum route_in route = 0; route < ROUTES_IN; route++) {
		rig_forget();
		for (const struct row *row = rows; row < rows + count; row++) {
			const int link = rig_link(row->in);
			struct packet packet = row->packet;

			CONTEXT("%s, by %s", row->about, route_names[route]);
			content += !row->again;
			packet.content = content;
			if (packet.traits & TO_ROUTER)
				packet.mac_to = rig_mac(link);
			build_frame(&frame, &packet);

			const struct result *result = rig_send(route, link, &frame);

			CHECK_TEXT(result->outcomes, row->outcomes);
			check_verdict(row, route, result);
			if (route != BY_XDP_TEST_RUN || result->xdp_verdict != XDP_REDIRECT)
				check_copies(row, &packet, result);
		}
	}
	check_context[0] = '\0';
}
