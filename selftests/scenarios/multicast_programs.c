// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The `multicast` rule with real multicast routers, and over VLANs, WireGuard and PPP. */
#include "harness/sockets.h"

#include <arpa/inet.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <netinet/igmp.h>
#include <netinet/ip.h>
#include <signal.h>
#include <unistd.h>

#define PORT 5000
#define GROUP "239.1.1.1"
#define OTHER_GROUP "239.1.1.2"
#define SPECIFIC_GROUP "232.1.1.1"
#define IGMP_V3_REPORT 0x22

static int source_at(const char *node, const char *address)
{
	const int source = udp_socket(node, address, 0);

	set_ttl(source, 8);
	return source;
}

static void leave(int socket, const char *node, const char *link, const char *group)
{
	enter(node);

	const struct ip_mreqn request = { { inet_addr(group) },
					  .imr_ifindex = (int)if_nametoindex(link) };

	REQUIRE(!setsockopt(socket, IPPROTO_IP, IP_DROP_MEMBERSHIP, &request, sizeof(request)));
}

/* Each has a text of its own, so none is taken for a duplicate. */
static const char *send_next(int source, const char *group)
{
	static int number;
	const char *payload = text("datagram %d for %s", ++number, group);

	send_text(source, group, PORT, payload);
	return payload;
}

/* Waits for the stream to start. From then on a datagram comes once. */
static void check_stream(int source, const char *group, int member)
{
	count_arrivals(member);
	EVENTUALLY((send_next(source, group), count_arrivals(member)));

	const char *last = send_next(source, group);

	EVENTUALLY(is_readable(member) && !strcmp(receive(member)->payload, last));
	CHECK_EQUAL(count_arrivals(member), 0);
}

/* Hears both directions, and from the IP header on, whatever the kind of link. */
static int watch(const char *node, const char *link)
{
	enter(node);

	const struct sockaddr_ll local = { .sll_family = AF_PACKET,
					   .sll_protocol = htons(ETH_P_ALL),
					   .sll_ifindex = (int)if_nametoindex(link) };
	const int fd = keep_fd(socket(AF_PACKET, SOCK_DGRAM | SOCK_CLOEXEC, 0));

	REQUIRE(local.sll_ifindex && !bind(fd, (const void *)&local, sizeof(local)));
	return fd;
}

/* Whether a datagram that is sent now passes the watcher. */
static bool passes(int source, const char *group, int watcher)
{
	static struct wire_frame packet;
	bool has_passed = false;

	while (take_frame(watcher, &packet))
		;

	const char *payload = send_next(source, group);

	wait_for_silence();
	while (take_frame(watcher, &packet))
		has_passed |= !!memmem(packet.bytes, packet.length, payload, strlen(payload));
	return has_passed;
}

/* Skips to the next IGMP message from the sender, and returns its type, or 0 if there is none. */
static int next_igmp(int watcher, const char *sender, const char *group)
{
	static struct wire_frame packet;
	const struct iphdr *ip = (const void *)packet.bytes;
	const in_addr_t wanted = inet_addr(group);

	while (take_frame(watcher, &packet)) {
		const size_t start = (size_t)ip->ihl * 4;

		if (ip->version == 4 && ip->protocol == IPPROTO_IGMP &&
		    ip->saddr == inet_addr(sender) &&
		    memmem(packet.bytes + start, packet.length - start, &wanted, sizeof(wanted)))
			return packet.bytes[start];
	}
	return 0;
}

static void wait_for_general_query(int watcher, const char *querier)
{
	EVENTUALLY(next_igmp(watcher, querier, "0.0.0.0") == IGMP_MEMBERSHIP_QUERY);
}

static const char *write_config(const char *name, const char *contents)
{
	const char *path = text("/run/lab/%s.conf", name);

	write_file(path, contents, strlen(contents));
	return path;
}

static void start_igmpproxy(const char *node, const char *upstream, const char *downstream)
{
	spawn(node, "igmpproxy", "igmpproxy -d -v %s",
	      write_config("igmpproxy",
			   text("quickleave\nphyint %s upstream\nphyint %s downstream\n", upstream,
				downstream)));
}

/*	s -- studio [u] eth0 -- wan [r] lan -- a	r has no route to s. */
static void build_provider(void)
{
	wire("u", "studio", "10.0.9.1/24", "s", "10.0.9.2/24");
	wire("r", "wan", "10.0.8.2/24", "u", "10.0.8.1/24");
	wire("r", "lan", "10.0.1.1/24", "a", "10.0.1.2/24");
}

TEST(multicast_programs, behind_igmpproxy, ON_6_12 | GUEST_ONLY)
{
	int type;

	need_program("igmpproxy");
	build_provider();
	run_daemon("r", "multicast 239.0.0.0/8 from wan to lan");

	const int source = source_at("s", "10.0.9.2"), line = watch("u", "eth0"),
		  reports = watch("u", "eth0");

	start_igmpproxy("u", "studio", "eth0");
	wait_for_general_query(line, "10.0.8.1");
	EVENTUALLY(says("r", "floodgate groups --json", "\"10.0.8.1\""));
	CHECK(!passes(source, GROUP, line));

	const int a = member_socket("a", GROUP, PORT);

	check_stream(source, GROUP, a);
	CHECK_EQUAL(last_arrival.ttl, 6);
	CHECK(passes(source, GROUP, line));
	CHECK_EQUAL(next_igmp(reports, "10.0.8.2", GROUP), IGMP_V2_MEMBERSHIP_REPORT);

	leave(a, "a", "eth0", GROUP);
	EVENTUALLY((type = next_igmp(reports, "10.0.8.2", GROUP)) &&
		   type != IGMP_V2_MEMBERSHIP_REPORT);
	CHECK_EQUAL(type, IGMP_V2_LEAVE_GROUP);
	/* igmpproxy goes on for up to 20 s, even with `quickleave`. */
	EVENTUALLY(!passes(source, GROUP, line));
}

/* FRR's daemons insist that their user is in the group frrvty. */
static void start_frr_daemon(const char *name, const char *config)
{
	spawn("u", name,
	      "unshare -m sh -ec 'mount --bind %s /etc/group; exec \"$@\"' sh "
	      "env LD_LIBRARY_PATH=$(echo $FLOODGATE_TOOLS/usr/lib/*/frr) $FLOODGATE_TOOLS/usr/lib/frr/%s "
	      "-u root -g root -P 0 --log stdout --vty_socket /run/lab -z /run/lab/zebra.api -i /run/lab/%s.pid -f %s",
	      write_config(text("%s-groups", name), "root:x:0:\nfrrvty:x:1:root\n"), name, name,
	      write_config(name, config));
}

static int specific_member(const char *source)
{
	const int fd = udp_socket("a", SPECIFIC_GROUP, PORT);
	const struct ip_mreq_source request = { .imr_multiaddr = { inet_addr(SPECIFIC_GROUP) },
						.imr_sourceaddr = { inet_addr(source) } };

	REQUIRE(!setsockopt(fd, IPPROTO_IP, IP_ADD_SOURCE_MEMBERSHIP, &request, sizeof(request)));
	return fd;
}

TEST(multicast_programs, behind_frr, ON_6_12 | GUEST_ONLY)
{
	need_program("$FLOODGATE_TOOLS/usr/lib/frr/pimd");
	build_provider();
	sh("s", "ip addr add 10.0.9.3/24 dev eth0");

	const int wanted = source_at("s", "10.0.9.2"), other = source_at("s", "10.0.9.3"),
		  line = watch("u", "eth0");

	start_frr_daemon("zebra", "");
	EVENTUALLY(!access("/run/lab/zebra.vty", F_OK));
	start_frr_daemon("pimd", "ip pim rp 10.0.9.1 239.0.0.0/8\ninterface studio\n ip pim\n"
				 "interface eth0\n ip pim\n ip igmp\n"
				 " ip igmp last-member-query-interval 3\n");
	run_daemon("r", "multicast 239.0.0.0/8,232.0.0.0/8 from wan to lan");
	wait_for_general_query(line, "10.0.8.1");

	const int any = udp_socket("a", GROUP, PORT), specific = specific_member("10.0.9.2");

	join_group(any, "a", "eth0", GROUP);
	check_stream(wanted, GROUP, any);
	check_stream(other, GROUP, any);
	check_stream(wanted, SPECIFIC_GROUP, specific);
	CHECK(!passes(other, SPECIFIC_GROUP, line));

	leave(any, "a", "eth0", GROUP);
	EVENTUALLY(!passes(wanted, GROUP, line) && !passes(other, GROUP, line));
	CHECK(passes(wanted, SPECIFIC_GROUP, line));
	CHECK(!passes(other, SPECIFIC_GROUP, line));
	leave(specific, "a", "eth0", SPECIFIC_GROUP);
	EVENTUALLY(!passes(wanted, SPECIFIC_GROUP, line));
}

/* Both take their streams from c. igmpproxy serves b, and floodgate serves a. */
TEST(multicast_programs, beside_igmpproxy, ON_6_12 | GUEST_ONLY)
{
	need_program("igmpproxy");
	three_lans();

	const int source = source_at("c", "10.0.3.2"), lan = watch("a", "eth0"),
		  iot = watch("b", "eth0");

	start_igmpproxy("r", "guest", "iot");
	wait_for_general_query(iot, "10.0.2.1");

	const int b = member_socket("b", OTHER_GROUP, PORT);

	check_stream(source, OTHER_GROUP, b);

	const pid_t daemon = run_daemon("r", "multicast 239.0.0.0/8 from guest to lan");
	const int a = member_socket("a", GROUP, PORT);

	check_stream(source, GROUP, a);
	CHECK(!passes(source, GROUP, iot));
	CHECK(!passes(source, OTHER_GROUP, lan));
	check_stream(source, OTHER_GROUP, b);

	join_group(a, "a", "eth0", OTHER_GROUP);
	join_group(b, "b", "eth0", GROUP);
	check_stream(source, OTHER_GROUP, a);
	check_stream(source, GROUP, b);

	CHECK_EQUAL(stop(daemon, SIGTERM), 0);
	check_stream(source, GROUP, b);
	check_stream(source, OTHER_GROUP, b);
}

/* Host vN is on VLAN N. */
static void build_trunk(void)
{
	need_link_type("vlan");
	wire("r", "trunk", NULL, "switch", NULL);
	for (int id = 1; id <= 3; id++) {
		const char *host = text("v%d", id);

		enter(host);
		sh("r",
		   "n=%d; ip -batch - <<END\nlink add vlan$n link trunk up type vlan id $n\n"
		   "addr add 10.0.$n.1/24 dev vlan$n\naddr add fd00:$n::1/64 dev vlan$n\nEND",
		   id);
		sh("switch",
		   "ip link add link eth0 name v netns %s address 02:00:00:00:00:0%d type vlan id %d",
		   host, id, id);
		sh(host,
		   "n=%d; ip -batch - <<END\nlink set v name eth0 up\n"
		   "addr add 10.0.$n.2/24 dev eth0\naddr add fd00:$n::2/64 dev eth0\nEND",
		   id);
	}
}

/* Waits for silence, and then counts the datagrams on the trunk, with any tag or none. */
static int copies_on(int trunk, int source, const char *group)
{
	count_frames(trunk, PORT);
	send_next(source, group);
	return count_frames(trunk, PORT);
}

TEST(multicast_programs, vlans_on_one_trunk, ON_6_1 | ON_6_12 | GUEST_ONLY)
{
	build_trunk();
	run_daemon("r", "multicast 239.0.0.0/8,ff15::/16 from vlan1 to vlan2,vlan3");

	const int trunk = tap("switch", "eth0");

	for (int is_v6 = 0; is_v6 < 2; is_v6++) {
		const char *group = is_v6 ? "ff15::1" : GROUP;
		const int source = source_at("v1", is_v6 ? "fd00:1::2" : "10.0.1.2");

		CONTEXT("%s", group);
		CHECK_EQUAL(copies_on(trunk, source, group), 0);

		const int first = member_socket(is_v6 ? "v3" : "v2", group, PORT);

		check_stream(source, group, first);
		CHECK_EQUAL(copies_on(trunk, source, group), 1);
		check_stream(source, group, member_socket(is_v6 ? "v2" : "v3", group, PORT));
		check_stream(source, group, first);
		CHECK_EQUAL(copies_on(trunk, source, group), 2);
	}
}

TEST(multicast_programs, wireguard_peers_that_have_joined, ON_6_12 | GUEST_ONLY)
{
	static const char rule[] = "multicast 239.0.0.0/8 from lan to wg0";

	build_wireguard();

	const int source = source_at("a", "10.0.1.2"), b = udp_socket("b", "0.0.0.0", PORT),
		  c = udp_socket("c", "0.0.0.0", PORT), to_b = watch("b", "wg0"),
		  to_c = watch("c", "wg0");
	const pid_t daemon = run_daemon("r", text("%s\npeers wg0 10.9.0.2,10.9.0.3", rule));

	wait_for_general_query(to_b, "10.9.0.1");
	wait_for_general_query(to_c, "10.9.0.1");
	join_group(b, "b", "wg0", GROUP);
	check_stream(source, GROUP, b);
	CHECK_TEXT(last_arrival.dest, "10.9.0.2");
	CHECK_EQUAL(count_arrivals(c), 0);
	leave(b, "b", "wg0", GROUP);
	EVENTUALLY(!passes(source, GROUP, to_b));

	reload("r", daemon, text("%s\npeers wg0 auto", rule));
	join_group(c, "c", "wg0", GROUP);
	join_group(b, "b", "wg0", OTHER_GROUP);
	check_stream(source, OTHER_GROUP, b);
	CHECK_EQUAL(count_arrivals(c), 0);
	check_stream(source, GROUP, c);
	CHECK_EQUAL(count_arrivals(b), 0);
}

static void check_far_member(int source, int tunnel)
{
	CHECK(!passes(source, GROUP, tunnel));

	const int d = member_socket("d", GROUP, PORT);

	check_stream(source, GROUP, d);
	CHECK_TEXT(last_arrival.source, "10.0.1.2");
	CHECK_TEXT(last_arrival.dest, GROUP);
	CHECK_EQUAL(last_arrival.ttl, 6);
	CHECK(passes(source, GROUP, tunnel));
	leave(d, "d", "eth0", GROUP);
	EVENTUALLY(!passes(source, GROUP, tunnel));
}

/*	a -- lan [r] wg0 ==== wg0 [b] far -- d */
TEST(multicast_programs, wireguard_between_two_floodgates, ON_6_12 | GUEST_ONLY)
{
	build_wireguard();
	wire("b", "far", "10.0.9.1/24", "d", "10.0.9.2/24");
	sh("b", "ip route add 10.0.1.0/24 dev wg0");

	const int source = source_at("a", "10.0.1.2"), tunnel = watch("b", "wg0");
	const pid_t hub = run_daemon(
		"r", "multicast 239.0.0.0/8 from lan to wg0\npeers wg0 10.9.0.2,10.9.0.3");
	const pid_t spoke = run_daemon(
		"b", text("multicast %s udp %d from wg0 to far\npeers wg0 10.9.0.1", GROUP, PORT));

	CONTEXT("with peers");
	check_far_member(source, tunnel);

	CONTEXT("site to site");
	sh("r", "wg set wg0 peer $(cat /run/lab/b.pub) allowed-ips 10.9.0.2/32,224.0.0.0/4");
	reload("r", hub, "multicast 239.0.0.0/8 from lan to wg0");
	reload("b", spoke, "multicast 239.0.0.0/8 from wg0 to far");
	check_far_member(source, tunnel);
}

#define PPPD "pppd nodetach noauth local noccp noipv6 novj"

/* r's end starts the provider's, and the two talk over a pseudo-terminal. */
static pid_t dial(const char *address)
{
	const pid_t pppd = spawn("r", "pppd",
				 PPPD " noipdefault pty 'exec nsenter --net=/run/netns/u " PPPD
				      " notty 10.7.0.1:%s'",
				 address);

	EVENTUALLY(says("r", "ip -br addr show up", address) &&
		   says("u", "ip -br addr show up", address));
	return pppd;
}

/*	[u] ppp0 ==== ppp0 [r] lan -- a	The link comes late, and then again. */
TEST(multicast_programs, ppp_comes_back_with_a_new_address, ON_6_12 | GUEST_ONLY)
{
	need_program("pppd");
	wire("r", "lan", "10.0.1.1/24", "a", "10.0.1.2/24");
	enter("u");

	const int reports = keep_fd(socket(AF_PACKET, SOCK_DGRAM | SOCK_CLOEXEC, htons(ETH_P_IP)));

	run_daemon("r", "multicast 239.0.0.0/8 from ppp0 to lan");

	const int a = member_socket("a", GROUP, PORT);

	/* A later report of a's would make up for a join that floodgate had missed. */
	EVENTUALLY(says("r", "floodgate groups --json", GROUP));
	sh("a",
	   "nft 'add table t; add chain t c { type filter hook output priority 0; }; add rule t c ip protocol igmp drop'");
	for (int call = 0; call < 2; call++) {
		const char *address = text("10.7.0.%d", 2 + call);
		const pid_t pppd = dial(address);
		const int source = source_at("u", "10.7.0.1");

		CONTEXT("as %s", address);
		use_link(source, "u", "ppp0");
		EVENTUALLY(next_igmp(reports, address, GROUP) == IGMP_V3_REPORT);
		check_stream(source, GROUP, a);
		stop(pppd, SIGTERM);
		EVENTUALLY(!says("r", "ip link; ip -n u link", "ppp0"));
	}
}
