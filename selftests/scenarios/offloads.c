// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Datagrams that GRO merges, or that their sender hands over as one by GSO. */
#include "harness/hooks.h"
#include "harness/sharing.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <fcntl.h>
#include <linux/if_tun.h>
#include <linux/virtio_net.h>
#include <net/if.h>
#include <netinet/udp.h>
#include <sys/ioctl.h>
#include <sys/uio.h>

#include "state.h"
#include "util/text.h"

#define GROUP "239.2.3.1"
#define GROUP6 "ff05::2:3"
#define BURST 40
#define SEGMENT 1000
#define GSO_UDP_L4 5 /* newer than the oldest <linux/virtio_net.h> */
#define FLOODS "set hook tc\nset record-time 100s\nflood " GROUP " udp 1 between lan,iot"

/* All with one IP ID and DF, as some senders have it. GRO merges those too. */
static void send_burst(int first, uint16_t port)
{
	static struct wire_frame frame;
	const int wire = tap("a", "eth0");

	hold_frames("a");
	for (int i = first; i < BURST; i++) {
		build_frame(&frame, &(struct packet){ "10.0.1.2", GROUP, port, DONT_FRAGMENT,
						      .content = i, .size = 100 });
		inject(wire, &frame);
	}
	release_frames("a");
}

static int count_with_ttl(int socket, int ttl)
{
	int count = 0;

	wait_for_silence();
	for (; is_readable(socket); count++)
		CHECK_EQUAL(receive(socket)->ttl, ttl);
	return count;
}

/* What `limit 1/s burst 1` has let through since then. */
static void check_limited(int socket, uint64_t start_ns)
{
	const int crossed = count_arrivals(socket);

	CHECK_RANGE(crossed, 1, 1 + (now_ns() - start_ns) / FG_SEC);
	CHECK_EQUAL(total("r", "rate_limited"), BURST - crossed);
}

static void check_gro(const char *link, const char *feature)
{
	const char *show = text("ethtool -k %s | grep %s", link, feature);
	const int b = member_socket("b", GROUP, 1), limited = member_socket("b", GROUP, 2);

	CONTEXT("%s", feature);
	sh("r", "ethtool -K %s gro on %s on", link, feature);
	attach("r", FLOODS "\nflood " GROUP " udp 2 between lan,iot limit 1/s burst 1");
	CHECK_HAS(output, text("%s now has %s off", link, feature));
	CHECK(says("r", "floodgate status", text("note: %s now has %s off", link, feature)));
	send_burst(0, 1);
	CHECK_EQUAL(count_with_ttl(b, 63), BURST);
	send_burst(1, 1);
	CHECK_EQUAL(count_arrivals(b), 0);
	CHECK_EQUAL(total("r", "forwarded"), BURST);
	CHECK_EQUAL(total("r", "duplicate"), BURST - 1);

	const uint64_t start = now_ns();

	send_burst(0, 2);
	check_limited(limited, start);
	CHECK(says("r", text("floodgate detach; %s", show), ": on"));

	attach("r", FLOODS);
	CHECK(says("r", text("ethtool -K %s %s on; floodgate status", link, feature),
		   text("warning: %s needs %s off", link, feature)));
	attach("r", FLOODS);
	attach("r", "relay ssdp between iot,guest");
	CHECK(says("r", show, ": on"));
	sh("r", "floodgate detach; ethtool -K %s %s off", link, feature);
}

TEST(offloads, gro_does_not_merge_what_rules_must_see, SANITIZED | SLOW)
{
	three_lans();
	sh("a", "ethtool -K eth0 tso off");
	check_gro("lan", "rx-gro-list");
	check_gro("lan", "rx-udp-gro-forwarding");
}

TEST(offloads, nor_does_gro_on_a_bridge_member, SLOW)
{
	three_lans();
	sh("a", "ethtool -K eth0 tso off");
	bridge_lan("mcast_snooping 0");
	check_gro("port", "rx-udp-gro-forwarding");
}

static void build_with_merging(void)
{
	three_lans();
	sh("a", "ethtool -K eth0 tso off");
	sh("r", "ethtool -K lan gro on rx-gro-list on");
}

static void check_merging_stays(void)
{
	CHECK(says("r", "ethtool -k lan", "rx-gro-list: on"));
	CHECK(!says("r", "floodgate status", "rx-gro-list"));
}

/* The router's tap is ahead of tc, and sees the packets as GRO has left them. */
static bool has_merged(int tap)
{
	static struct wire_frame frame;
	bool merged = false;

	while (take_frame(tap, &frame))
		merged |= frame.length > 400;
	return merged;
}

TEST(offloads, gro_stays_on_where_splitting_is_right, SANITIZED | SLOW)
{
	static const struct {
		const char *rule, *from, *to, *heard; /* the last only for IPv4 */
		int ttl;
	} cases[] = {
		{ "relay udp 1 group " GROUP " from lan to iot", "10.0.1.2", GROUP, GROUP, 64 },
		{ "relay udp 1 from lan to iot", "10.0.1.2", "10.0.1.255", "10.0.2.255", 64 },
		{ "directed udp 1 from lan to iot", "10.0.1.2", "10.0.2.255", "10.0.2.255", 63 },
		{ "flood " GROUP6 " from lan to iot", "fd00:1::2", GROUP6, "", 63 },
	};
	static struct wire_frame frame;

	build_with_merging();

	const int wire = tap("a", "eth0"), ingress = tap("r", "lan"),
		  b4 = member_socket("b", GROUP, 1), b6 = member_socket("b", GROUP6, 1);

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const int b = strchr(cases[i].to, ':') ? b6 : b4;

		CONTEXT("%s", cases[i].rule);
		attach("r", cases[i].rule);
		check_merging_stays();
		hold_frames("a");
		for (int n = 0; n < BURST; n++) {
			build_frame(&frame, &(struct packet){
						    cases[i].from, cases[i].to, 1, DONT_FRAGMENT,
						    .size = 100, .payload = text("%-100d", n),
						    .mac_to = i == 2 ? mac_of("r", "lan") : NULL });
			inject(wire, &frame);
		}
		release_frames("a");
		for (int n = 0; n < BURST; n++) {
			const struct arrival *arrival = receive(b);

			CHECK_EQUAL(strtol(arrival->payload, NULL, 10), n);
			CHECK_TEXT(arrival->dest, cases[i].heard);
			CHECK_EQUAL(arrival->ttl, cases[i].ttl);
		}
		CHECK_EQUAL(count_arrivals(b), 0);
		CHECK(has_merged(ingress));
	}
}

TEST(offloads, gro_stays_on_under_share_even_with_lo_down, SANITIZED | ON_6_1 | ON_6_12)
{
	static struct wire_frame frame;

	build_with_merging();
	run_daemon("r", "share all from lan to iot");

	const int wire = tap("a", "eth0"), ingress = tap("r", "lan"),
		  b = member_socket("b", MDNS, 5353);

	for (int round = 1; round <= 2; round++) {
		check_merging_stays();
		hold_frames("a");
		for (int n = 0; n < BURST; n++) {
			const struct dns_bytes *message = mdns_bytes(
				text("response; SRV p%d%02d._ipp._tcp.local a.local", round, n));

			build_frame(&frame,
				    &(struct packet){ "10.0.1.2", MDNS, 5353, DONT_FRAGMENT,
						      .size = message->size, .source_port = 5353,
						      .payload = message->bytes });
			inject(wire, &frame);
		}
		release_frames("a");
		for (int n = 0; n < BURST; n++)
			CHECK_HAS(next_answer(b), text("SRV p%d%02d.", round, n));
		CHECK(has_merged(ingress));
		CHECK_EQUAL(try_sh("r", "floodgate status --check"), 0);
		sh("r", "ip link set lo down");
	}
	CHECK_EQUAL(total("r", "not_segmented"), BURST);
}

/* One call, for BURST datagrams that are numbered unless they are all `alike`. The last is short.
 */
static void send_by_gso(int socket, const char *address, int port, bool alike)
{
	const char *payload = "";

	for (int i = 0; i < BURST; i++)
		payload = text("%s%-*d", payload, i < BURST - 1 ? SEGMENT : SEGMENT / 2,
			       alike ? 0 : i);
	set_ttl(socket, 64);
	REQUIRE(!setsockopt(socket, SOL_UDP, UDP_SEGMENT, &(int){ SEGMENT }, sizeof(int)));
	send_text(socket, address, port, payload);
}

static void check_in_order(int socket, int ttl)
{
	for (int i = 0; i < BURST; i++) {
		const struct arrival *arrival = receive(socket);

		CHECK_EQUAL(strtol(arrival->payload, NULL, 10), i);
		CHECK_EQUAL(arrival->length, i < BURST - 1 ? SEGMENT : SEGMENT / 2);
		CHECK_EQUAL(arrival->ttl, ttl);
	}
	CHECK_EQUAL(count_arrivals(socket), 0);
}

TEST(offloads, each_datagram_of_a_gso_packet_is_decided, ON_6_1)
{
	three_lans();
	attach("r", FLOODS "\nflood " GROUP6 " udp 1 between lan,iot\nrelay udp 9 between lan,iot\n"
			   "flood " GROUP " udp 2 between lan,iot limit 1/s burst 1");

	const int a = udp_socket("a", "0.0.0.0", 0), a6 = udp_socket("a", "::", 0),
		  b = member_socket("b", GROUP, 1), b6 = member_socket("b", GROUP6, 1),
		  relayed = udp_socket("b", "10.0.2.255", 9), own = udp_socket("r", "0.0.0.0", 9),
		  limited = member_socket("b", GROUP, 2);

	send_by_gso(a, GROUP, 1, false);
	check_in_order(b, 63);
	send_by_gso(a, "10.0.1.255", 9, false);
	check_in_order(relayed, 64);
	check_in_order(own, 64);
	CHECK_EQUAL(total("r", "forwarded"), 2 * BURST);

	/* IPv6 has no ID, so only the first and the short one are new. */
	send_by_gso(a6, GROUP6, 1, true);
	CHECK_EQUAL(count_with_ttl(b6, 63), 2);
	CHECK_EQUAL(total("r", "duplicate"), BURST - 2);

	const uint64_t start = now_ns();

	send_by_gso(a, GROUP, 2, false);
	check_limited(limited, start);
	send_by_gso(a, GROUP, 3, false);
	EVENTUALLY(total("r", "no_rule") == BURST);
	CHECK_EQUAL(total("r", "not_segmented"), 0);
}

TEST(offloads, each_datagram_of_an_own_gso_packet_is_made_unique)
{
	three_lans();
	attach("r", "flood " GROUP6 " udp 1 on lan,iot");
	attach("b", "flood " GROUP6 " udp 1 on eth0\nset retransmit off");

	const int own = udp_socket("r", "::", 0), a = member_socket("a", GROUP6, 1),
		  b = member_socket("b", GROUP6, 1);

	use_link(own, "r", "lan");
	send_by_gso(own, GROUP6, 1, true);
	CHECK_EQUAL(count_arrivals(a), BURST);
	CHECK_EQUAL(count_arrivals(b), BURST);
	CHECK_EQUAL(total("r", "originated"), BURST);
}

/* A tunnel's packet has no Ethernet header, and has to come back from lo without one. */
TEST(offloads, a_gso_packet_from_a_tunnel)
{
	static struct wire_frame frame;
	struct ifreq tun = { .ifr_name = "tun0", .ifr_flags = IFF_TUN | IFF_NO_PI | IFF_VNET_HDR };
	struct virtio_net_hdr offload = {
		VIRTIO_NET_HDR_F_NEEDS_CSUM, GSO_UDP_L4, 28, SEGMENT, 20, 6
	};

	if (kernel_is_oldest())
		skip_test("this kernel's tun takes no UDP GSO");
	three_lans();
	enter("r");

	const int tunnel = keep_fd(open("/dev/net/tun", O_RDWR | O_CLOEXEC));

	REQUIRE(!ioctl(tunnel, TUNSETIFF, &tun));
	sh("r", "ip addr add 10.8.0.1/24 dev tun0; ip link set tun0 up");
	attach("r", "flood " GROUP " udp 1 between tun0,iot");
	build_frame(&frame,
		    &(struct packet){ "10.8.0.2", GROUP, 1, OFFLOADED, .size = 4 * SEGMENT });

	const int b = member_socket("b", GROUP, 1), own = udp_socket("r", "0.0.0.0", 1);
	const struct ip_mreqn group = { { inet_addr(GROUP) }, { inet_addr("10.8.0.1") } };
	const struct iovec parts[] = { { &offload, sizeof(offload) },
				       { frame.bytes + ETH_HLEN, frame.length - ETH_HLEN } };

	REQUIRE(!setsockopt(own, IPPROTO_IP, IP_ADD_MEMBERSHIP, &group, sizeof(group)));
	REQUIRE(writev(tunnel, parts, ARRAY_SIZE(parts)) > 0);
	CHECK_EQUAL(count_with_ttl(b, 63), 4);
	CHECK_EQUAL(count_with_ttl(own, 64), 4);
	CHECK_EQUAL(total("r", "forwarded"), 4);
	CHECK_EQUAL(total("r", "not_segmented"), 0);
}

TEST(offloads, with_lo_down_a_gso_packet_crosses_whole_and_status_says_so)
{
	three_lans();
	sh("r", "ip link set lo down");
	attach("r", FLOODS " limit 1/s burst 1000");
	CHECK(!says("r", "floodgate status", "lo is down"));

	const int b = member_socket("b", GROUP, 1);
	const uint64_t start = now_ns();
	uint64_t limit[2] = {};

	send_by_gso(udp_socket("a", "0.0.0.0", 0), GROUP, 1, false);
	check_in_order(b, 63);
	CHECK_EQUAL(total("r", "forwarded"), BURST);
	CHECK_EQUAL(total("r", "not_segmented"), BURST);
	CHECK(says("r", "floodgate status", "lo is down"));

	/* Each datagram has cost a token. The first word is when the limit will have caught up. */
	bpf_map_lookup_elem(map_of("r", FG_MAP_LIMITS), &(uint32_t){ 0 }, limit);
	CHECK(limit[0] >= start + BURST * FG_SEC);
}

TEST(offloads, a_burst_of_gso_packets_does_not_overflow_the_backlog, ON_6_12)
{
	three_lans();
	attach("r", FLOODS);

	const int a = udp_socket("a", "0.0.0.0", 0), b = member_socket("b", GROUP, 1);
	const int packets = 40;

	REQUIRE(!setsockopt(a, SOL_SOCKET, SO_SNDBUFFORCE, &(int){ 8 << 20 }, sizeof(int)));
	/* tbf would segment what exceeds its burst, so this one is slow to earn a large one. */
	sh("a", "tc qdisc add dev eth0 root tbf rate 160kbit burst 50k limit 8m");
	for (int i = 0; i < packets; i++)
		send_by_gso(a, GROUP, 1, false);
	sh("a", "tc qdisc change dev eth0 root tbf rate 10gbit burst 8m limit 8m");
	send_by_gso(a, GROUP, 1, false);
	EVENTUALLY(says("a", "tc -s qdisc show dev eth0", "backlog 0b"));
	CHECK_EQUAL(count_with_ttl(b, 63), (packets + 1) * BURST);
	CHECK_EQUAL(total("r", "forwarded"), (packets + 1) * BURST);
}

TEST(offloads, no_segment_is_lost_on_lo_in_silence)
{
	three_lans();
	attach("r", FLOODS);

	const int a = udp_socket("a", "0.0.0.0", 0), b = member_socket("b", GROUP, 1);

	remove_tc_program("r", "lo", INGRESS);
	send_by_gso(a, GROUP, 1, false);
	EVENTUALLY(says("r", "floodgate status", text("%d datagrams of GSO packets", BURST)));
	sh("r", "tc qdisc add dev lo root tbf rate 1gbit burst 1m limit 1m");
	attach("r", FLOODS);
	send_by_gso(a, GROUP, 1, false);
	check_in_order(b, 63);
	CHECK(says("r", "floodgate status", "lo has a qdisc"));
}
