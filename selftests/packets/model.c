// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Random and damaged frames, against a small model of four rules that shares nothing with them. */
#include "harness/rig.h"

#include <arpa/inet.h>

#define FRAMES 1500

static const char config[] = "directed udp 1 from lan to iot rpf off\n"
			     "subnets 10.0.0.0/8 udp 1-2 between lan,iot,wan rpf off\n"
			     "relay udp 2 group broadcast,239.1.1.1 between lan,wan rpf off\n"
			     "flood 239.2.2.2,ff05::2 udp 1 on lan,iot";

enum {
	LAN = 1,
	IOT = 2,
	WAN = 8,
};

/* What the model reads from a frame that arrives on lan. */
struct fields {
	char dest[INET6_ADDRSTRLEN];
	unsigned int port, ttl;
	bool routable;
};

static unsigned int word_at(const uint8_t *bytes)
{
	return bytes[0] << 8 | bytes[1];
}

static bool read_udp(const uint8_t *udp, size_t room, bool fragment, struct fields *fields)
{
	fields->port = word_at(udp + 2);
	return room >= 8 && word_at(udp + 4) >= 8 && (fragment || word_at(udp + 4) <= room);
}

static bool read_ipv4(const uint8_t *ip, size_t size, struct fields *fields)
{
	static const char *const no_senders[] = { "10.0.1.1",	    "10.0.2.1",	   "10.0.3.1",
						  "192.0.2.1",	    "10.0.1.255",  "10.0.2.255",
						  "10.0.3.127",	    "192.0.2.255", "10.255.255.255",
						  "255.255.255.255" };
	const size_t header = (ip[0] & 15) * 4UL, length = word_at(ip + 2);
	const bool nobody = !word_at(ip + 12) && !word_at(ip + 14);
	char source[INET_ADDRSTRLEN];

	if (ip[0] >> 4 != 4 || header < 20 || length < header || length > size ||
	    internet_checksum(0, ip, header))
		return false;
	inet_ntop(AF_INET, ip + 12, source, sizeof(source));
	inet_ntop(AF_INET, ip + 16, fields->dest, sizeof(fields->dest));
	for (size_t i = 0; i < ARRAY_SIZE(no_senders); i++)
		if (!strcmp(source, no_senders[i]))
			return false;
	fields->ttl = ip[8];
	fields->routable = !nobody && word_at(ip + 12) != 0xa9fe;
	return (ip[12] || nobody) && ip[12] != 127 && ip[12] >> 4 != 14 && ip[9] == IPPROTO_UDP &&
	       !(word_at(ip + 6) & 0x1fff) &&
	       read_udp(ip + header, length - header, ip[6] & 0x20, fields);
}

static bool read_ipv6(const uint8_t *ip, size_t size, struct fields *fields)
{
	const size_t length = 40 + word_at(ip + 4);
	unsigned int next = ip[6];
	bool fragment = false;
	size_t at = 40;

	if (ip[0] >> 4 != 6 || length > size || ip[8] == 0xff)
		return false;
	inet_ntop(AF_INET6, ip + 24, fields->dest, sizeof(fields->dest));
	fields->ttl = ip[7];
	fields->routable = word_at(ip + 8) >> 6 != 0xfe80 >> 6;
	while (next == 0 || next == 43 || next == 44 || next == 60) {
		const size_t step = next == 44 ? 8 : 8 + 8 * ip[at + 1];

		if (at + step > length || (next == 44 && word_at(ip + at + 2) >> 3))
			return false;
		fragment |= next == 44 && (ip[at + 3] & 1);
		next = ip[at];
		at += step;
	}
	return next == IPPROTO_UDP && read_udp(ip + at, length - at, fragment, fields);
}

static unsigned int model(const struct wire_frame *frame)
{
	const bool for_router = !memcmp(frame->bytes, "\2\0\0\0\1\1", 6);
	const unsigned int type = word_at(frame->bytes + 12);
	struct fields fields = {};
	const char *dest = fields.dest;

	if ((!for_router && !(frame->bytes[0] & 1)) || (type != 0x0800 && type != 0x86dd) ||
	    !(type == 0x0800 ? read_ipv4 : read_ipv6)(frame->bytes + 14, frame->length - 14,
						      &fields))
		return 0;
	if (!strcmp(dest, "255.255.255.255") || !strcmp(dest, "10.0.1.255") ||
	    !strcmp(dest, "239.1.1.1"))
		return fields.port == 2 ? WAN : 0;
	if (fields.ttl <= 1 || !fields.routable)
		return 0;
	if (!strcmp(dest, "10.0.2.255"))
		return for_router && fields.port == 1 ? IOT : 0;
	if (!strcmp(dest, "10.255.255.255"))
		return fields.port == 1 || fields.port == 2 ? IOT | WAN : 0;
	return (!strcmp(dest, "239.2.2.2") || !strcmp(dest, "ff05::2")) && fields.port == 1
		       ? LAN | IOT
		       : 0;
}

static const char *any_text(const char *const *texts, size_t count)
{
	return texts[random_below(count)];
}

static struct packet random_packet(void)
{
	static const char *const dests[] = { "255.255.255.255", "10.0.1.255", "10.0.2.255",
					     "10.255.255.255",	"239.1.1.1",  "239.2.2.2",
					     "ff05::2",		"ff05::2",    "10.0.2.7" };
	static const char *const sources[] = { "10.0.1.2", "10.0.1.2",	  "10.0.1.2",  "172.16.0.9",
					       "0.0.0.0",  "169.254.1.1", "127.0.0.1", "10.0.2.1" };
	static const unsigned int traits[] = {
		0, 0, 0, WITH_OPTIONS, NO_CHECKSUM, PADDED, FIRST_FRAGMENT, LAST_FRAGMENT
	};
	struct packet packet = { .to = any_text(dests, ARRAY_SIZE(dests)),
				 .from = any_text(sources, ARRAY_SIZE(sources)) };

	packet.from = strchr(packet.to, ':') ? "fd09::9" : packet.from;
	packet.port = 1 + random_below(2);
	packet.ttl = 1 + random_below(8);
	packet.size = 1 + random_below(200);
	packet.content = random_below(UINT32_MAX);
	packet.traits = traits[random_below(ARRAY_SIZE(traits))];
	packet.mac_to = random_below(3) ? NULL : rig_mac(0);
	return packet;
}

/* Sends a sound packet of the same flow. */
static void begin_flow(const struct packet *packet)
{
	static struct wire_frame frame;

	if (strchr(packet->to, ':'))
		return;
	build_frame(&frame, &(struct packet){ "10.0.1.3", packet->to, packet->port,
					      .mac_to = packet->mac_to });
	rig_forget();
	rig_test_run(PROGRAM_XDP, 0, &frame, NULL);
}

/* Most damage is made to pass the header checksum, or it would get no further. */
static void damage(struct wire_frame *frame)
{
	uint8_t *ip = frame->bytes + 14;

	for (unsigned int flips = random_below(3); flips; flips--) {
		const size_t at = 14 + random_below(60);

		frame->bytes[at] ^= 1 << random_below(8);
	}
	if (frame->bytes[12] == 8 && random_below(8)) {
		ip[10] = ip[11] = 0;

		const uint16_t sum = htons(internet_checksum(0, ip, (ip[0] & 15) * 4UL));

		memcpy(ip + 10, &sum, sizeof(sum));
	}
	/* A test run takes nothing shorter than the fixed IP header. */
	if (!random_below(6) && frame->length > 54)
		frame->length = 54 + random_below(frame->length - 54);
}

static unsigned int egresses(const struct result *result)
{
	unsigned int set = 0;

	for (int link = 0; link < RIG_LINKS; link++)
		set |= (result->copy_count[link] != 0) << link | (result->copy_count[link] > 1)
									 << RIG_LINKS;
	return set;
}

/* Returns whether the flow cache has forwarded the frame. */
static bool check_xdp(enum route_in route, const struct wire_frame *frame,
		      const struct result *by_tc)
{
	rig_forget();
	rig_watch_cache();

	const struct result *result = rig_send(route, 0, frame);

	CHECK_TEXT(result->outcomes, by_tc->outcomes);
	if (route != BY_WIRE)
		return false;
	CHECK_EQUAL(egresses(result), model(frame));
	for (int link = 0; link < RIG_LINKS; link++)
		CHECK(!by_tc->copy_count[link] ||
		      !memcmp(result->copy[link].bytes, by_tc->copy[link].bytes,
			      by_tc->copy[link].length));
	return rig_cache_has_served();
}

static unsigned int forwarded, cached;

/* A frame follows a sound one of its flow. If it is forwarded, it is also sent first, and again. */
static void check_frame(const struct packet *packet, const struct wire_frame *frame)
{
	static struct result by_tc;

	begin_flow(packet);
	rig_forget();
	by_tc = *rig_send(BY_TC_TEST_RUN, 0, frame);
	REQUIRE(CHECK_EQUAL(egresses(&by_tc), model(frame)));
	check_xdp(BY_XDP_TEST_RUN, frame, &by_tc);
	if (!model(frame))
		return;
	forwarded++;
	rig_empty_cache();
	CHECK(!check_xdp(BY_WIRE, frame, &by_tc));
	cached += check_xdp(BY_WIRE, frame, &by_tc);
}

TEST(packets_model, both_hooks_agree_with_it)
{
	static struct wire_frame frame;

	rig_build();
	sh("r", "echo 0 >/proc/sys/net/ipv4/ip_forward");
	rig_attach(config);
	for (uint64_t seed = 1; seed <= FRAMES; seed++) {
		random_seed(seed * 0x9e3779b97f4a7c15ULL);

		const struct packet packet = random_packet();

		build_frame(&frame, &packet);
		check_frame(&packet, &frame);
		damage(&frame);
		check_frame(&packet, &frame);
	}
	CHECK_RANGE(forwarded, 2 * FRAMES / 10, 2 * FRAMES * 9 / 10);
	CHECK_RANGE(cached, forwarded / 5, forwarded);
}
