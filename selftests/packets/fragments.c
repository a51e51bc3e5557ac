// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Copies that are too large for guest, whose MTU is 1400: each fragment's bytes, and their sum. */
#include "harness/rig.h"

#include <netinet/in.h>

#define A "10.0.1.2"
#define A6 "fd00:1::2"
#define G "239.2.3.1"
#define G6 "ff05::100"
#define ALL "10.255.255.255"
#define L3 14
#define MTU 1400

static unsigned int word_at(const uint8_t *bytes)
{
	return bytes[0] << 8 | bytes[1];
}

/* The parts of a packet that fragmentation changes. `repeated` bytes of headers are in each. */
struct piece {
	size_t repeated, offset, size;
	const uint8_t *payload;
	uint32_t id;
	bool more;
};

static struct piece read_ipv4(const uint8_t *ip)
{
	const size_t header = (ip[0] & 15) * 4UL;

	CHECK_EQUAL(internet_checksum(0, ip, header), 0);
	return (struct piece){ header,
			       (word_at(ip + 6) & 0x1fff) * 8UL,
			       word_at(ip + 2) - header,
			       ip + header,
			       word_at(ip + 4),
			       ip[6] & 0x20 };
}

static struct piece read_ipv6(const uint8_t *ip)
{
	size_t at = ip[6] == IPPROTO_HOPOPTS ? 48 : 40;
	uint8_t next = ip[6] == IPPROTO_HOPOPTS ? ip[40] : ip[6];
	struct piece piece = { .repeated = at };

	if (next == IPPROTO_DSTOPTS && ip[at] == IPPROTO_FRAGMENT) {
		next = IPPROTO_FRAGMENT;
		piece.repeated = at += 8;
	}
	if (next == IPPROTO_FRAGMENT) {
		piece.offset = word_at(ip + at + 2) & ~7U;
		piece.more = ip[at + 3] & 1;
		memcpy(&piece.id, ip + at + 4, sizeof(piece.id));
		at += 8;
	}
	piece.payload = ip + at;
	piece.size = 40 + word_at(ip + 4) - at;
	return piece;
}

static struct piece read_piece(const struct wire_frame *frame)
{
	return frame->bytes[L3] >> 4 == 4 ? read_ipv4(frame->bytes + L3)
					  : read_ipv6(frame->bytes + L3);
}

static void check_fragments(int wire, struct packet packet, int expected)
{
	static struct wire_frame whole, frame;
	uint32_t id = 0;
	size_t done = 0;
	int count = 0;

	packet.traits &= ~OFFLOADED;
	build_frame(&whole, &packet);

	const struct piece all = read_piece(&whole);

	while (take_frame(wire, &frame)) {
		const struct summary summary = summarise(&frame);

		if (strcmp(addr_text(&summary.source).s, packet.from) != 0)
			continue;

		const struct piece piece = read_piece(&frame);

		id = count++ ? id : piece.id;
		CHECK_RANGE(frame.length, 1, L3 + MTU);
		CHECK_EQUAL(piece.id, all.id && !(packet.traits & DONT_FRAGMENT) ? all.id : id);
		CHECK_EQUAL(piece.repeated, all.repeated);
		CHECK_EQUAL(piece.offset, all.offset + done);
		REQUIRE(done + piece.size <= all.size);
		CHECK(!memcmp(piece.payload, all.payload + done, piece.size));
		done += piece.size;
		CHECK_EQUAL(piece.more, all.more || done < all.size);
	}
	CHECK_EQUAL(count, expected);
	CHECK_EQUAL(done, expected ? all.size : 0);
}

/* clang-format off */
static const struct {
	const char *about;
	struct packet packet;
	int fragments;
} rows[] = {
	{ "one byte over", { A, G, 1, .size = 1373, .id = 7 }, 2 },
	{ "with DF", { A, G, 1, DONT_FRAGMENT, .size = 1472 }, 2 },
	{ "with options", { A, G, 1, WITH_OPTIONS, .size = 1400, .id = 7 }, 2 },
	{ "with no checksum", { A, G, 1, NO_CHECKSUM, .size = 1400 }, 2 },
	{ "with its checksum left to offload", { A, G, 1, OFFLOADED, .size = 1401 }, 2 },
	{ "a jumbo", { A, G, 1, .size = 3000 }, 3 },
	{ "a first fragment", { A, G, 1, FIRST_FRAGMENT, .size = 1472, .id = 9 }, 2 },
	{ "and its last", { A, G, 1, LAST_FRAGMENT, .size = 1470, .id = 9 }, 2 },
	{ "not UDP", { A, "239.9.9.9", .protocol = 253, .size = 1400 }, 2 },
	{ "IPv6", { A6, G6, 1, .size = 1353 }, 2 },
	{ "IPv6 with its checksum left to offload", { A6, G6, 1, OFFLOADED, .size = 2697 }, 3 },
	{ "IPv6 with options", { A6, G6, 1, WITH_OPTIONS | OFFLOADED, .size = 2673 }, 3 },
	{ "an IPv6 first fragment", { A6, G6, 1, FIRST_FRAGMENT, .size = 1440, .id = 9 }, 2 },
	{ "and its last, with options", { A6, G6, 1, LAST_FRAGMENT | WITH_OPTIONS, .size = 1400, .id = 9 }, 2 },
	{ "directed", { A, "10.0.3.127", 1, TO_ROUTER, .size = 1400, .id = 7 }, 2 },
	{ "directed with DF", { A, "10.0.3.127", 1, TO_ROUTER | DONT_FRAGMENT, .size = 1400 } },
	{ "all subnets", { A, ALL, 1, .size = 1400, .id = 7 }, 2 },
	{ "all subnets with DF", { A, ALL, 1, DONT_FRAGMENT, .size = 1400 } },
	{ "a flood", { A, G, 2, .size = 1400 } },
};
/* clang-format on */

TEST(packets_fragments, a_copy_is_cut_to_fit, ON_6_1 | ON_6_12 | MAIN_JOB)
{
	static struct wire_frame frame;

	rig_build();
	sh("r", "ip link set lan mtu 3200; ip -n far link set lan mtu 3200");
	rig_attach(
		"relay udp 1 group " G "," G6
		" from lan to guest\nrelay any group 239.9.9.9 from lan to guest\n"
		"directed udp 1 from lan to guest\nsubnets 10.0.0.0/8 udp 1 from lan to guest\nflood " G
		" udp 2 from lan to guest");

	const int wire = tap("far", "guest");

	for (enum route_in route = 0; route < ROUTES_IN; route++) {
		rig_forget();
		for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
			struct packet packet = rows[i].packet;

			CONTEXT("%s, by route %d", rows[i].about, route);
			packet.content = i;
			packet.mac_to = packet.traits & TO_ROUTER ? rig_mac(0) : NULL;
			build_frame(&frame, &packet);
			CHECK_TEXT(rig_send(route, 0, &frame)->outcomes,
				   rows[i].fragments ? "forwarded fragmented" : "too_big");
			check_fragments(wire, packet, rows[i].fragments);
		}
	}
}

/* The first option is to be copied, and the second is not. */
TEST(packets_fragments, later_fragments_have_only_the_copied_options, ON_6_1 | ON_6_12)
{
	static const uint8_t options[] = { 0x94, 4, 0, 0, 0x07, 3, 4, 0 },
			     later[] = { 0x94, 4, 0, 0, 1, 1, 1, 0 };
	static struct wire_frame frame;
	uint8_t *ip = frame.bytes + L3;

	rig_build();
	rig_attach("relay udp 1 group " G " from lan to guest");
	build_frame(&frame, &(struct packet){ A, G, 1, WITH_OPTIONS, .size = 1400 });
	memcpy(ip + 20, options, sizeof(options));
	ip[10] = ip[11] = 0;

	const uint16_t check = htons(internet_checksum(0, ip, 28));

	memcpy(ip + 10, &check, sizeof(check));

	const struct wire_frame *last = &rig_send(BY_WIRE, 0, &frame)->copy[rig_link("guest")];

	CHECK(read_piece(last).offset && !memcmp(last->bytes + L3 + 20, later, sizeof(later)));
}
