// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The firewall's mark, by the real programs and the kernel's routes, with openings made by hand. */
#include "harness/rig.h"

#include <net/if.h>
#include <netinet/ether.h>
#include <netinet/in.h>

#include "datapath/openings.h"

#define MARK 0x01000000
#define OTHER_BITS 0x80003f01
#define TV_MAC "02:00:00:00:07:07"
#define PC_MAC "02:00:00:00:08:08"
/* The `relay` rule brings XDP, which has to leave every such packet to tc. */
#define RULES \
	"set firewall-mark 0x01000000\nshare chromecast from iot to lan,guest\nrelay wol between lan,iot"
#define FIN 0x01
#define SYN 0x02
#define ACK 0x10
#define UDP 0

struct step {
	const char *about, *in;
	const char *from;
	uint16_t source_port;
	const char *to;
	uint16_t port;
	uint8_t tcp_flags;
	bool is_marked;
	unsigned int traits;
	uint16_t id;
	const char *mac;
};

static uint32_t ifindex_of(const char *link)
{
	enter("r");
	return if_nametoindex(link);
}

static void open_to_lan(const char *address)
{
	static struct open_filter filter;
	struct opening opening = { { .device_link = ifindex_of("iot"),
				     .asker_link = ifindex_of("lan") },
				   { { { 8008, 8009, FG_PORT_TCP },
				       { 6000, 6000, FG_PORT_UDP },
				       { 3400, 3400, FG_PORT_TCP | FG_PORT_OF_ASKER } } } };

	memcpy(&opening.key.mac, ether_aton(TV_MAC), sizeof(opening.key.mac));
	REQUIRE(addr_parse(address, &opening.key.addr) && opening_put(&rig_datapath, &opening));
	open_filter_add(&filter, &opening.key.addr);
	openings_commit(&rig_datapath, NULL, &filter);
}

static void begin(void)
{
	rig_build();
	sh("r",
	   "echo 1 | tee /proc/sys/net/ipv4/ip_forward >/proc/sys/net/ipv6/conf/all/forwarding\n"
	   "for a in 10.0.2.7 fd00:2::7 fe80::7; do ip neigh add $a lladdr " TV_MAC
	   " dev iot; done\n"
	   "ip neigh add 10.0.2.8 lladdr " PC_MAC " dev iot\n"
	   "ip route add fd00:77::/64 via fe80::7 dev iot");
	rig_attach(RULES);
	REQUIRE(rig_datapath.programs[PROGRAM_XDP] >= 0);
}

static bool is_marked(const struct step *step)
{
	static struct wire_frame frame, out;
	const uint8_t tcp[20] = { step->source_port >> 8, step->source_port,
				  step->port >> 8,	  step->port,
				  [12] = 5 << 4,	  step->tcp_flags };
	struct __sk_buff skb = { .mark = OTHER_BITS, .ifindex = ifindex_of(step->in) };

	build_frame(&frame,
		    &(struct packet){ step->from, step->to, step->port, step->traits,
				      .protocol = step->tcp_flags ? IPPROTO_TCP : IPPROTO_UDP,
				      .id = step->id, .source_port = step->source_port,
				      .payload = tcp, .mac_from = step->mac ?: TV_MAC,
				      .mac_to = rig_mac(rig_link(step->in)) });
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame.bytes, .data_size_in = frame.length,
		    .ctx_in = &skb, .ctx_size_in = sizeof(skb), .ctx_out = &skb,
		    .ctx_size_out = sizeof(skb), .data_out = out.bytes,
		    .data_size_out = sizeof(out.bytes));

	REQUIRE(!bpf_prog_test_run_opts(rig_datapath.programs[PROGRAM_INGRESS], &run));
	CHECK_EQUAL((int)run.retval, -1);
	CHECK_EQUAL(skb.mark & ~MARK, OTHER_BITS);
	CHECK(run.data_size_out == frame.length && !memcmp(out.bytes, frame.bytes, frame.length));
	CHECK_EQUAL(rig_test_run(PROGRAM_XDP, rig_link(step->in), &frame, NULL), XDP_PASS);
	return skb.mark & MARK;
}

/* The second packet is judged by the cache. */
static void check_steps(const struct step *steps, size_t count)
{
	for (const struct step *step = steps; step < steps + count; step++) {
		CONTEXT("%s, to %s", step->about, step->to);
		CHECK_EQUAL(is_marked(step), step->is_marked);
		CHECK_EQUAL(is_marked(step), step->is_marked);
	}
}

#define CHECK_STEPS(...)                                      \
	do {                                                  \
		const struct step steps_[] = { __VA_ARGS__ }; \
		check_steps(steps_, ARRAY_SIZE(steps_));      \
	} while (0)

#pragma GCC diagnostic ignored "-Wmissing-field-initializers"

/* clang-format off */
static void check_family(const char *tv, const char *phone, const char *other, const char *guest)
{
	open_to_lan(tv);
	CHECK_STEPS(
	{ "a callback before any contact", "iot", tv, 999, phone, 3400, SYN, false },
	{ "a reply to nothing", "iot", tv, 8009, phone, 4000, ACK, false },
	{ "a closed port", "lan", phone, 4000, tv, 22, SYN, false },
	{ "which makes no contact", "iot", tv, 999, phone, 3400, SYN, false },
	{ "the port after the range", "lan", phone, 4000, tv, 8010, SYN, false },
	{ "the other protocol", "lan", phone, 4000, tv, 8009, UDP, false },
	{ "a callback's port, on the device", "lan", phone, 4000, tv, 3400, SYN, false },
	{ "another link of askers", "guest", guest, 4000, tv, 8009, SYN, false },
	{ "a link of no rule", "wan", phone, 4000, tv, 8009, SYN, false },
	{ "a forged source", "lan", guest, 4000, tv, 8009, SYN, false },
	{ "a tagged frame", "lan", phone, 4000, tv, 8009, SYN, false, TAGGED },
	{ "a connection", "lan", phone, 4000, tv, 8009, SYN, true },
	{ "its reply", "iot", tv, 8009, phone, 4000, ACK, true },
	{ "its data", "lan", phone, 4000, tv, 8009, ACK, true },
	{ "the reply from another MAC", "iot", tv, 8009, phone, 4000, ACK, false, .mac = PC_MAC },
	{ "the reply from another link", "guest", tv, 8009, phone, 4000, ACK, false },
	{ "a reply to another port", "iot", tv, 8009, phone, 22, ACK, false },
	{ "a reply to another host", "iot", tv, 8009, other, 4000, ACK, false },
	{ "the connection turned round", "iot", tv, 8009, phone, 4000, SYN, false },
	{ "a reply to no callback", "lan", phone, 3400, tv, 999, ACK, false },
	{ "a callback", "iot", tv, 999, phone, 3400, SYN, true },
	{ "its reply", "lan", phone, 3400, tv, 999, SYN | ACK, true },
	{ "the callback turned round", "lan", phone, 3400, tv, 999, SYN, false },
	{ "its reply to another port", "lan", phone, 3400, tv, 22, ACK, false },
	{ "a callback to another port", "iot", tv, 999, phone, 22, SYN, false },
	{ "a callback to another host", "iot", tv, 999, other, 3400, SYN, false },
	{ "a datagram", "lan", phone, 4000, tv, 6000, UDP, true },
	{ "its reply", "iot", tv, 6000, phone, 4000, UDP, true },
	{ "a first fragment", "lan", phone, 4000, tv, 6000, UDP, true, FIRST_FRAGMENT, 5 },
	{ "its last", "lan", phone, 0, tv, 0, UDP, true, LAST_FRAGMENT, 5 },
	{ "a first for a closed port", "lan", phone, 4000, tv, 53, UDP, false, FIRST_FRAGMENT, 6 },
	{ "its last", "lan", phone, 0, tv, 0, UDP, false, LAST_FRAGMENT, 6 });
	openings_end(&rig_datapath);
	CHECK_STEPS(
	{ "data after the end", "lan", phone, 4000, tv, 8009, ACK, false },
	{ "a reply after the end", "iot", tv, 8009, phone, 4000, ACK, false },
	{ "a callback after the end", "iot", tv, 999, phone, 3400, SYN, false });
}

TEST(packets_firewall, only_a_shared_devices_connections_are_marked, ON_6_1 | ON_ARM64)
{
	begin();
	sh("r", "ip addr add fd00:3::1/64 dev guest nodad");
	check_family("10.0.2.7", "10.0.1.2", "10.0.1.3", "10.0.3.2");
	check_family("fd00:2::7", "fd00:1::2", "fd00:1::3", "fd00:3::2");
	check_family("fd00:77::1", "fd00:1::2", "fd00:1::3", "fd00:3::2");
}

TEST(packets_firewall, an_address_counts_only_if_it_leads_to_the_device)
{
	static const char *const claims[] = { "10.0.2.8", "10.0.2.9", "10.0.2.1", "10.0.2.255",
					      "10.0.3.2", "198.51.100.1", "10.0.2.7" };

	begin();
	sh("r", "ip neigh add 10.0.3.2 lladdr " TV_MAC " dev guest");
	for (size_t i = 0; i < ARRAY_SIZE(claims); i++) {
		open_to_lan(claims[i]);
		CHECK_STEPS({ "a claim", "lan", "10.0.1.2", 4000, claims[i], 8009, SYN, !strcmp(claims[i], "10.0.2.7") });
	}
	CHECK_STEPS(
	{ "IPv4 options", "lan", "10.0.1.2", 4000, "10.0.2.7", 6000, UDP, true, WITH_OPTIONS });
	sh("r", "ip neigh replace 10.0.2.7 lladdr " PC_MAC " dev iot");
	CHECK_STEPS({ "its new owner", "lan", "10.0.1.2", 4000, "10.0.2.7", 8009, SYN, false });
	EVENTUALLY(!is_marked(&(struct step){ "", "lan", "10.0.1.2", 4000, "10.0.2.7", 6000, UDP }));
}
/* clang-format on */

TEST(packets_firewall, a_noisy_asker_ends_no_flow_of_another)
{
	struct step step = { "", "lan", "10.0.1.2", 4000, "10.0.2.7", 8009, SYN };

	begin();
	open_to_lan("10.0.2.7");
	CHECK(is_marked(&step));
	for (step.from = "10.0.1.3"; step.source_port < 4000 + 2 * FG_VERDICTS; step.source_port++)
		REQUIRE(is_marked(&step));
	CHECK_STEPS({ "a reply", "iot", "10.0.2.7", 8009, "10.0.1.2", 4000, ACK, true });
}

TEST(packets_firewall, connections_that_have_closed_make_way_before_an_idle_one)
{
	static const uint8_t flags[] = { SYN, ACK, FIN | ACK, ACK };
	struct step step = { "", "lan", "10.0.1.2", 4000, "10.0.2.7", 8009, SYN };

	begin();
	open_to_lan("10.0.2.7");
	CHECK(is_marked(&step));
	while (++step.source_port < 4000 + 20 * FG_CONTACT_FLOWS) {
		for (size_t i = 0; i < ARRAY_SIZE(flags); i++) {
			step.tcp_flags = flags[i];
			REQUIRE(is_marked(&step));
		}
	}
	CHECK_STEPS({ "an event", "iot", "10.0.2.7", 8009, "10.0.1.2", 4000, ACK, true });
}
