// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Tunnels and stacked devices. */
#include "harness/sharing.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <net/if.h>

#include "state.h"
#include "util/text.h"

#define ONES "255.255.255.255"

/* socat carries the tunnel over the guest link, as a VPN would. */
static void make_tun(const char *node, const char *address, const char *local, const char *remote)
{
	spawn(node, text("tun-%s", node),
	      "socat UDP-DATAGRAM:%s:4000,bind=%s:4000 TUN:%s/24,tun-name=tun0,iff-no-pi,up",
	      remote, local, address);
	EVENTUALLY(says(node, "ip -br addr show up dev tun0; ss -Huan", address) &&
		   strstr(output, ":4000"));
}

/*	a -- lan [r] tun0 ==== tun0 [c] far -- d */
TEST(links, two_relays_joined_by_tun, ON_6_1 | ON_6_12)
{
	static struct wire_frame packet;

	three_lans();
	wire("c", "far", "10.0.9.1/24", "d", "10.0.9.2/24");
	make_tun("r", "10.8.0.1", "10.0.3.1", "10.0.3.2");
	make_tun("c", "10.8.0.2", "10.0.3.2", "10.0.3.1");
	sh("r", "ip route add 10.0.9.0/24 dev tun0");
	sh("c", "ip route add 10.0.1.0/24 dev tun0; echo 1 >/proc/sys/net/ipv4/ip_forward");
	attach("r", "relay udp 9 between lan,tun0\npeers tun0 10.8.0.2");
	attach("c", "relay udp 9 between far,tun0\npeers tun0 10.8.0.1");

	const int a = udp_socket("a", "0.0.0.0", 9), d = udp_socket("d", "0.0.0.0", 9),
		  tunnel = tap("c", "tun0");

	send_from("a", "10.0.1.255", 9, "there");
	CHECK_ONLY(d, "there");
	CHECK_ONLY(a, "there");
	CHECK_EQUAL(total("r", "forwarded") + total("c", "forwarded"), 2);
	for (int copies = 0; take_frame(tunnel, &packet);)
		if (packet.bytes[0] == 0x45)
			CHECK(!copies++ && !memcmp(packet.bytes + 16, "\x0a\x08\0\x02", 4));
	send_from("d", ONES, 9, "back");
	CHECK_ONLY(a, "back");
}

TEST(links, devices_are_shared_through_tun)
{
	static const char printer[] = "response; SRV p._ipp._tcp.local d.local",
			  question[] = "query; ?PTR _print._sub._ipp._tcp.local";

	three_lans();
	wire("c", "far", "10.0.9.1/24", "d", "10.0.9.2/24");
	make_tun("r", "10.8.0.1", "10.0.3.1", "10.0.3.2");
	make_tun("c", "10.8.0.2", "10.0.3.2", "10.0.3.1");
	sh("r", "ip route add 10.0.9.0/24 dev tun0");
	run_daemon("r", "share all from tun0 to lan\npeers tun0 10.8.0.2");
	run_daemon("c", "share all from far to tun0\npeers tun0 10.8.0.1");

	const struct host a = asker_on("a", MDNS), d = device_on("d", MDNS);

	CHECK_TEXT(cross(&d, &a, printer), printer);
	CHECK_HAS(cross(&a, &d, question), question);
}

static int tunnel_to_c(void)
{
	three_lans();
	make_tun("r", "10.8.0.1", "10.0.3.1", "10.0.3.2");
	make_tun("c", "10.8.0.2", "10.0.3.2", "10.0.3.1");
	sh("c", "ip addr add 10.8.0.3/24 dev tun0");
	return tap("c", "tun0");
}

TEST(links, peers_are_learnt_from_senders)
{
	tunnel_to_c();
	attach("r", "relay ssdp between lan,tun0\npeers tun0 auto");

	const int a = member_socket("a", SSDP, 1900), peer = udp_socket("c", "10.8.0.2", 1900);

	send_text(a, SSDP, 1900, "to nobody");
	EVENTUALLY(total("r", "no_egress") == 1);
	send_text(peer, "10.8.0.1", 1900, "here I am");
	CHECK_TEXT(receive(a)->dest, SSDP);
	send_text(a, SSDP, 1900, "welcome");
	CHECK_ONLY(peer, "welcome");
	CHECK_TEXT(member(json_of("r", "explain -i tun0 --from 10.8.0.2 --to 10.8.0.1 --udp 1900"),
			  "/egress"),
		   "[\"lan\"]");
}

/* The test ages the entry, since five minutes is long to wait. */
TEST(links, a_learnt_peer_expires)
{
	struct fg_peers peers = {};

	tunnel_to_c();
	attach("r", "relay udp 9 between lan,tun0\npeers tun0 auto");
	send_from("c", "10.8.0.1", 9, "here I am");
	EVENTUALLY(total("r", "forwarded") == 1);

	const int heard = map_of("r", FG_MAP_HEARD_PEERS);
	const uint32_t ifindex = if_nametoindex("tun0");

	bpf_map_lookup_elem(heard, &ifindex, &peers);
	CHECK_RANGE((peers.peer[0].expires_ns - now_ns()) / FG_SEC, 250, 300);
	peers.peer[0].expires_ns -= 300 * FG_SEC;
	bpf_map_update_elem(heard, &ifindex, &peers, BPF_EXIST);
	send_from("a", "10.0.1.255", 9, "too late");
	EVENTUALLY(total("r", "no_egress") == 1);
}

static int count_ipv4(int tunnel)
{
	static struct wire_frame packet;
	int count = 0;

	wait_for_silence();
	while (take_frame(tunnel, &packet)) {
		CHECK(packet.bytes[0] >> 4 == 4 || packet.bytes[0] >> 4 == 6);
		count += packet.bytes[0] == 0x45 && packet.bytes[9] == IPPROTO_UDP;
	}
	return count;
}

TEST(links, own_floods_into_a_tunnel_stay_whole_and_loop_back)
{
	static const char *const configs[] = {
		"flood 239.2.3.1 on tun0,lan", "flood 239.2.3.1 on tun0,lan\npeers tun0 auto",
		"relay udp 1 group 239.2.3.1 between tun0,iot\nflood 239.2.3.1 between tun0,lan"
	};
	const int tunnel = tunnel_to_c(), a = member_socket("a", "239.2.3.1", 1),
		  own = udp_socket("r", "0.0.0.0", 1);
	const struct ip_mreqn group = { { inet_addr("239.2.3.1") },
					.imr_ifindex = (int)if_nametoindex("tun0") };

	use_link(own, "r", "tun0");
	setsockopt(own, IPPROTO_IP, IP_ADD_MEMBERSHIP, &group, sizeof(group));
	setsockopt(own, IPPROTO_IP, IP_MULTICAST_LOOP, &(int){ 1 }, sizeof(int));
	for (size_t i = 0; i < ARRAY_SIZE(configs); i++) {
		CONTEXT("%s", configs[i]);
		attach("r", configs[i]);
		send_text(own, "239.2.3.1", 1, configs[i]);
		CHECK_ONLY(a, configs[i]);
		CHECK_ONLY(own, configs[i]);
		EVENTUALLY(is_readable(tunnel));
		CHECK_EQUAL(count_ipv4(tunnel), 1);
	}
}

TEST(links, peers_hear_each_other_only_if_a_rule_says_so)
{
	static const char *const rules[] = { "relay udp 9 between tun0,lan",
					     "relay udp 9 from tun0 to lan",
					     "flood 255.255.255.255 udp 9 on tun0,lan" };
	const int tunnel = tunnel_to_c(), a = udp_socket("a", "0.0.0.0", 9),
		  peer = udp_socket("c", "10.8.0.2", 0);

	for (int i = 0; i < 3; i++) {
		CONTEXT("%s", rules[i]);
		attach("r", text("%s\npeers tun0 10.8.0.2,10.8.0.3", rules[i]));
		send_text(peer, "10.8.0.1", 9, rules[i]);
		EVENTUALLY(total("r", "forwarded") + total("r", "not_retransmitted") == i + 1);
		CHECK_EQUAL(count_arrivals(a), i < 2);
		CHECK_EQUAL(count_ipv4(tunnel), i == 0);
	}
}

TEST(links, a_peers_source_chooses_among_rules_for_one_port)
{
	tunnel_to_c();
	attach("r", "relay udp 5000 group 239.1.1.1 between tun0,lan source 10.8.0.3\n"
		    "relay udp 5000 group 239.2.2.2 between tun0,iot source 10.8.0.2\n"
		    "peers tun0 10.8.0.2,10.8.0.3");

	const int a = member_socket("a", "239.1.1.1", 5000),
		  b = member_socket("b", "239.2.2.2", 5000);

	send_from("c", "10.8.0.1", 5000, "for the second rule");
	CHECK_ONLY(b, "for the second rule");
	CHECK(!is_readable(a));
}

TEST(links, a_peers_mdns_is_no_masqueraded_answer)
{
	tunnel_to_c();
	attach("r", "relay mdns between lan,tun0 masquerade\npeers tun0 10.8.0.2");

	const int a = member_socket("a", "224.0.0.251", 5353),
		  peer = udp_socket("c", "10.8.0.2", 5353);

	send_text(a, "224.0.0.251", 5353, "a question");
	CHECK_ONLY(peer, "a question");
	send_text(peer, "10.8.0.1", 5353, "the peer's own");
	CHECK_TEXT(receive(a)->dest, "224.0.0.251");
}

static void check_large_mdns_reaches(int peer, int sender)
{
	static const int sizes[] = { 1440, 1393, 4000 };

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		CONTEXT("%d bytes", sizes[i]);
		send_text(sender, "224.0.0.251", 5353, text("%0*zu", sizes[i], i));
		CHECK(!strcmp(receive(peer)->payload, text("%0*zu", sizes[i], i)));
	}
}

TEST(links, wireguard_takes_fragments_own_packets_and_servers, ON_6_1 | ON_6_12 | GUEST_ONLY)
{
	build_wireguard();
	attach("r",
	       "relay mdns between lan,wg0 own\npeers wg0 10.9.0.2\nrelay mdns from lan to 10.9.0.3");

	const int a = member_socket("a", "224.0.0.251", 5353),
		  b = udp_socket("b", "10.9.0.2", 5353), c = udp_socket("c", "10.9.0.3", 5353),
		  own = udp_socket("r", "0.0.0.0", 0);

	check_large_mdns_reaches(b, a);
	CHECK_EQUAL(count_arrivals(c), 3);
	for (int on_tunnel = 0; on_tunnel < 2; on_tunnel++) {
		use_link(own, "r", on_tunnel ? "wg0" : "lan");
		check_large_mdns_reaches(b, own);
		CHECK_EQUAL(count_arrivals(a), 3);
	}
	CHECK_EQUAL(count_arrivals(b) + count_arrivals(c), 0);
}

TEST(links, wireguard_peers, ON_6_1 | ON_6_12 | GUEST_ONLY)
{
	build_wireguard();
	attach("r", "relay udp 9003 between lan,wg0\npeers wg0 10.9.0.2,10.9.0.3");

	const int a = udp_socket("a", "0.0.0.0", 9003), b = udp_socket("b", "10.9.0.2", 9003),
		  c = udp_socket("c", "10.9.0.3", 9003);

	send_from("a", "10.0.1.255", 9003, "search");
	CHECK_TEXT(receive(b)->source, "10.0.1.2");
	CHECK_TEXT(receive(c)->source, "10.0.1.2");
	CHECK_ONLY(a, "search");
	send_text(b, "10.9.0.1", 9003, "from a peer");
	CHECK_TEXT(receive(a)->dest, ONES);
	CHECK_ONLY(c, "from a peer");
	CHECK_EQUAL(count_arrivals(a) + count_arrivals(b), 0);
	CHECK_HAS(sh("r", "nstat -asz IcmpOutDestUnreachs | tr -s ' '"), "Unreachs 0 ");
}

static void build_trunk(void)
{
	need_link_type("vlan");
	wire("r", "trunk", "10.0.1.1/24", "a", "10.0.1.2/24");
	sh("r", "cd /proc/sys/net; echo 1 >ipv4/ip_forward; echo 1 >ipv6/conf/all/forwarding");
}

static void add_vlans(void)
{
	for (int id = 2; id <= 3; id++) {
		const char *host = text("v%d", id);

		enter(host);
		sh("r",
		   "ip link add vlan%d link trunk up type vlan id %d; ip addr add 10.0.%d.1/24 dev vlan%d",
		   id, id, id, id);
		sh("a", "ip link add v link eth0 type vlan id %d; ip link set v netns %s", id,
		   host);
		sh(host, "ip link set v name eth0 up; ip addr add 10.0.%d.2/24 dev eth0", id);
	}
}

/* The VLANs of one NIC share its link-local address. */
TEST(links, vlans_take_answers_fragments_own_packets_and_servers, ON_6_1 | ON_6_12 | GUEST_ONLY)
{
	build_trunk();
	add_vlans();
	sh("r", "ip link set vlan3 mtu 1280");
	attach("r",
	       "relay ssdp6 from trunk to vlan* masquerade\nrelay mdns from vlan2 to vlan3,10.0.1.2 own unicast");

	const int asker = udp_socket("a", "::", 0), server = udp_socket("a", "10.0.1.2", 5353),
		  devices[] = { member_socket("v2", "ff02::c", 1900),
				member_socket("v3", "ff02::c", 1900) },
		  v3 = member_socket("v3", "224.0.0.251", 5353),
		  own = udp_socket("r", "0.0.0.0", 0);

	send_text(asker, "ff02::c", 1900, text("%01400d", 0));
	for (int i = 0; i < 2; i++) {
		const struct arrival *question = receive(devices[i]);

		send_text(devices[i], question->source, question->port, "here");
		CHECK_ONLY(asker, "here");
	}
	use_link(own, "r", "vlan2");
	check_large_mdns_reaches(v3, udp_socket("v2", "0.0.0.0", 0));
	check_large_mdns_reaches(v3, own);
	send_from("v2", "10.0.2.1", 5353, "unicast");
	CHECK_ONLY(v3, "unicast");
	CHECK_EQUAL(count_arrivals(server), 7);
}

TEST(links, vlans_on_one_trunk_with_their_parent, ON_6_1 | ON_6_12 | GUEST_ONLY | MAIN_JOB)
{
	build_trunk();
	run_daemon("r", "relay udp 9 between trunk,vlan*\nrelay udp 10 between trunk,vlan3");
	add_vlans();
	EVENTUALLY(*hook_of("r", "vlan3") && !*member(json_of("r", "status"), "/warnings/0"));

	const int a = udp_socket("a", "0.0.0.0", 0), untagged = udp_socket("a", "0.0.0.0", 9),
		  v3 = udp_socket("v3", "0.0.0.0", 9), other = udp_socket("v3", "0.0.0.0", 10);

	EVENTUALLY((send_from("v2", "10.0.2.255", 9, "ready?"), count_arrivals(v3)));
	count_arrivals(untagged);
	send_from("v2", "10.0.2.255", 9, "tagged");
	CHECK_ONLY(v3, "tagged");
	CHECK_ONLY(untagged, "tagged");
	send_from("v2", "10.0.2.255", 10, "not the parent's");
	send_text(a, "10.0.1.255", 10, "untagged");
	CHECK_ONLY(other, "untagged");
}

static void check_both_ways(void)
{
	attach("r", "relay ssdp between upper,iot");
	CHECK(!says("r", "floodgate status", "the parent of"));

	const int a = member_socket("a", SSDP, 1900), b = member_socket("b", SSDP, 1900);

	send_text(a, SSDP, 1900, "in");
	CHECK_ONLY(b, "in");
	send_text(b, SSDP, 1900, "out");
	CHECK_ONLY(a, "out");
}

static void stack_on_lan(const char *commands)
{
	three_lans();
	sh("r",
	   "ip addr flush dev lan; %s; ip addr add 10.0.1.1/24 dev upper; ip link set upper up",
	   commands);
	EVENTUALLY(!try_sh("a", "ping -c1 -W1 10.0.1.1") &&
		   says("r", "ip link show upper", "state UP"));
}

TEST(links, bond, ON_6_1 | ON_6_12 | GUEST_ONLY)
{
	need_link_type("bond");
	stack_on_lan(
		"ip link add upper type bond mode active-backup; ip link set lan down; ip link set lan master upper");
	check_both_ways();
	CHECK(says("r", "floodgate attach -e 'relay ssdp between lan,iot'",
		   "lan is a member of upper"));
}

TEST(links, bond_of_two_members, ON_6_1 | ON_6_12 | GUEST_ONLY)
{
	need_link_type("bond");
	stack_on_lan(
		"ip link add upper type bond mode broadcast; ip link set lan down; ip link set lan master upper\n"
		"ip link add spare type veth; ip link set spare master upper");
	check_both_ways();
}

/* A container on it is still found, and heard. */
TEST(links, vlans_on_a_bridge, ON_6_1 | ON_6_12 | GUEST_ONLY)
{
	need_link_type("vlan");
	stack_on_lan(
		"ip link add br0 up type bridge; ip link set lan master br0; ip link add upper link br0 type vlan id 7\n"
		"ip -n a addr flush dev eth0; ip -n a link set eth0 down; ip -n a link set eth0 name trunk up\n"
		"ip -n a link add eth0 link trunk up type vlan id 7; ip -n a addr add 10.0.1.2/24 dev eth0");
	check_both_ways();
	enter("k");
	sh("r", "ip link add eth0 link upper netns k type ipvlan mode l2");
	sh("k", "ip addr add 10.0.1.7/24 dev eth0; ip link set eth0 up");
	attach("r", "relay udp 9 between upper,iot");

	const int b = udp_socket("b", "0.0.0.0", 9);

	send_from("k", "10.0.1.255", 9, "from a container");
	CHECK_ONLY(b, "from a container");
}

TEST(links, macvlan)
{
	stack_on_lan("ip link add upper link lan type macvlan mode bridge");
	check_both_ways();
}

TEST(links, bridge)
{
	stack_on_lan("ip link add upper type bridge; ip link set lan master upper");
	check_both_ways();
}
