// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Random rules, and random traffic that is sent twice: packet by packet, and then in bursts that
 * share a NAPI poll. No model says what should cross. The two runs have to agree, and in each the
 * counters have to agree with the wires, and the wires with the hosts' sockets.
 */
#include "harness/sockets.h"

#include <sys/param.h>

#include "util/intern.h"

#define PACKETS 120
#define FIRST_PORT 7000
#define PORTS 3
#define MAX_RULES 8
#define GROUP4 "239.1.1.1"
#define GROUP6 "ff05::1:1"

/* The payload starts with this. */
struct label {
	uint32_t run;
	uint32_t number;
};

struct sent {
	int lan;
	uint32_t number; /* that of an earlier packet, if it is a repeat */
	struct packet packet;
};

/* What one LAN got of one packet. */
struct copies {
	int on_wire;
	int in_sockets;
	uint64_t headers; /* a digest of those that a router may change */
};

static struct {
	int taps[LANS];
	int sockets[LANS][2 * PORTS];
	const char *macs[LANS];
	uint32_t run;
	struct sent traffic[PACKETS];
} lab;

static const char *random_path(void)
{
	const uint32_t first = random_below(LANS), step = 1 + random_below(LANS - 1);
	const char *x = lan_links[first], *y = lan_links[(first + step) % LANS],
		   *z = lan_links[(first + 2 * step) % LANS];
	const char *const paths[] = { text("from %s to %s", x, y),
				      text("from %s to %s,%s", x, y, z),
				      text("between %s,%s", x, y),
				      text("between %s,%s,%s", x, y, z) };

	return paths[random_below(ARRAY_SIZE(paths))];
}

static const char *random_rule(uint32_t kind)
{
	static const char *const forms[] = { "", "as subnet", "as all-ones", "local always" };
	const unsigned int port = FIRST_PORT + random_below(PORTS);
	const char *path = random_path(), *group = random_below(2) ? GROUP4 : GROUP6;

	switch (kind) {
	case 0:
		return text("directed udp %u-%u %s", FIRST_PORT, port, path);
	case 1:
		return text("relay udp %u-%u %s %s", FIRST_PORT, port, path,
			    forms[random_below(ARRAY_SIZE(forms))]);
	case 2:
		return text("relay udp %u group %s %s", port, group, path);
	case 3:
		return text("subnets 10.0.0.0/8 udp %u between lan,iot,guest leaf lan,iot,guest",
			    port);
	default:
		return text("flood %s udp %u %s", group, port, path);
	}
}

/* Every set has the two kinds that reach an egress in the most different ways. */
static const char *random_rules(void)
{
	const char *rules = "set record-time 100s\n";

	for (uint32_t i = 0, count = 4 + random_below(MAX_RULES - 3); i < count; i++)
		rules = text("%s%s name r%u\n", rules, random_rule(i < 2 ? i : random_below(5)), i);
	return rules;
}

static struct sent random_packet(uint32_t number)
{
	const int lan = (int)random_below(LANS), other = (lan + 1 + (int)random_below(2)) % LANS;
	const char *directed = text("10.0.%d.255", other + 1);
	const char *const dests[] = { directed,
				      directed,
				      text("10.0.%d.255", lan + 1),
				      "255.255.255.255",
				      "10.255.255.255",
				      GROUP4,
				      GROUP6 };
	const char *dest = dests[random_below(ARRAY_SIZE(dests))];
	struct sent sent = { lan, number, { .to = dest, .id = number } };

	sent.packet.from = text(strchr(dest, ':') ? "fd00:%d::9" : "10.0.%d.9", lan + 1);
	sent.packet.port = FIRST_PORT + random_below(PORTS);
	sent.packet.ttl = random_below(8) ? 64 : 1;
	sent.packet.size = 32 + random_below(3) * 600;
	sent.packet.mac_to = dest == directed ? lab.macs[lan] : NULL;
	return sent;
}

static void send_packet(const struct sent *sent)
{
	static struct wire_frame frame;
	static struct label payload[ETH_DATA_LEN / sizeof(struct label)];
	struct packet packet = sent->packet;

	payload[0] = (struct label){ lab.run, sent->number };
	packet.payload = payload;
	build_frame(&frame, &packet);
	inject(lab.taps[sent->lan], &frame);
}

static void send_traffic(bool in_bursts)
{
	lab.run++;
	for (int lan = 0; lan < LANS; lan++) {
		if (in_bursts)
			hold_frames(lan_hosts[lan]);
		for (const struct sent *sent = lab.traffic; sent < lab.traffic + PACKETS; sent++)
			if (sent->lan == lan)
				send_packet(sent);
		if (in_bursts)
			release_frames(lan_hosts[lan]);
	}
}

static uint32_t number_of(const void *payload)
{
	struct label label;

	memcpy(&label, payload, sizeof(label));
	REQUIRE(label.run == lab.run && label.number < PACKETS);
	return label.number;
}

static void listen_on(int lan, struct copies copies[PACKETS][LANS])
{
	static struct wire_frame frame;

	while (take_frame(lab.taps[lan], &frame)) {
		const struct summary summary = summarise(&frame);

		if (summary.dest_port < FIRST_PORT || summary.dest_port >= FIRST_PORT + PORTS)
			continue;

		struct copies *its =
			&copies[number_of(frame.bytes + (summary.type == ETH_P_IP ? 42 : 62))][lan];

		CHECK_TEXT(mac_text((const void *)(frame.bytes + ETH_ALEN)).s, lab.macs[lan]);
		its->on_wire++;
		its->headers = hash_bytes(hash_bytes(summary.ttl, frame.bytes, ETH_HLEN),
					  &summary.dest, sizeof(summary.dest));
	}
	for (int i = 0; i < 2 * PORTS; i++)
		while (is_readable(lab.sockets[lan][i]))
			copies[number_of(receive(lab.sockets[lan][i])->payload)][lan].in_sockets++;
}

/* A packet that was forwarded twice, as a sender's repeat may be, has two copies on an egress. */
static int packets_heard(struct copies copies[PACKETS][LANS])
{
	int packets = 0;

	for (int lan = 0; lan < LANS; lan++)
		listen_on(lan, copies);
	for (int number = 0; number < PACKETS; number++) {
		int most = 0;

		for (int lan = 0; lan < LANS; lan++)
			most = MAX(most, copies[number][lan].on_wire);
		packets += most;
	}
	return packets;
}

/* Returns how many packets were forwarded. */
static int run_traffic(bool in_bursts, struct copies copies[PACKETS][LANS])
{
	const int64_t before = total("r", "forwarded");

	send_traffic(in_bursts);
	wait_for_silence();

	const int64_t forwarded = total("r", "forwarded") - before;

	wait_for_silence();
	CHECK_EQUAL(packets_heard(copies), forwarded);
	return (int)forwarded;
}

static int check_seed(uint64_t seed, const char *hook)
{
	struct copies alone[PACKETS][LANS] = {}, together[PACKETS][LANS] = {};

	random_seed(seed);
	attach("r", text("set hook %s\n%s", hook, random_rules()));
	for (uint32_t i = 0; i < PACKETS; i++)
		lab.traffic[i] =
			i && !random_below(8) ? lab.traffic[random_below(i)] : random_packet(i);
	CONTEXT("seed %d, in %s", (int)seed, hook);

	const int forwarded = run_traffic(false, alone);

	CHECK_EQUAL(run_traffic(true, together), forwarded);
	for (int number = 0; number < PACKETS; number++) {
		for (int lan = 0; lan < LANS; lan++) {
			const struct copies *one = &alone[number][lan],
					    *other = &together[number][lan];

			CONTEXT("seed %d, in %s, packet %d on %s", (int)seed, hook, number,
				lan_links[lan]);
			CHECK_EQUAL(one->in_sockets, one->on_wire);
			CHECK_EQUAL(other->in_sockets, other->on_wire);
			CHECK_EQUAL(other->on_wire, one->on_wire);
			CHECK(other->headers == one->headers);
		}
	}
	return forwarded;
}

static void check_seeds(enum driver driver, int seeds)
{
	int forwarded = 0;

	three_lans_over(driver);
	for (int lan = 0; lan < LANS; lan++) {
		if (driver == VETH)
			make_fast(lan_hosts[lan]);
		lab.macs[lan] = mac_of("r", lan_links[lan]);
		lab.taps[lan] = tap(lan_hosts[lan], "eth0");
		for (int i = 0; i < 2 * PORTS; i++)
			lab.sockets[lan][i] = member_socket(lan_hosts[lan], i % 2 ? GROUP6 : GROUP4,
							    FIRST_PORT + i / 2);
	}
	for (int in_xdp = 0; in_xdp < 2; in_xdp++)
		for (int seed = 1; seed <= seeds; seed++)
			forwarded += check_seed(seed, in_xdp ? "xdp" : "tc");
	CHECK(forwarded > seeds * PACKETS / 4);
}

TEST(bursts, of_mixed_traffic_on_veths, SLOW)
{
	check_seeds(VETH, 12);
}

TEST(bursts, of_mixed_traffic_on_virtio, ON_6_12 | GUEST_ONLY)
{
	check_seeds(VIRTIO, 1);
}
