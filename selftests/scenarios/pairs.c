// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Two statements that match one packet, with real sockets: each still does what it does alone. */
#include "harness/sockets.h"

#include <netinet/in.h>

#define G "239.2.3.1"
#define G6 "ff05::100"

static int router_socket(const char *address)
{
	const int sender = udp_socket("r", address, 0);

	use_link(sender, "r", "lan");
	return sender;
}

TEST(pairs, a_relay_takes_no_egress_from_an_own_flood)
{
	three_lans();
	attach("r", "relay udp 5000 group " G " between lan,iot\nflood " G " between lan,iot");

	const int b = member_socket("b", G, 5000);

	send_text(router_socket("0.0.0.0"), G, 5000, "own");
	CHECK_ONLY(b, "own");
}

TEST(pairs, a_relays_mtu_does_not_bind_an_own_flood)
{
	three_lans();
	sh("r", "ip link set iot mtu 1300");
	attach("r", "flood " G6 " on lan\nrelay udp 5000 group " G6 " from lan to iot");

	const int a = member_socket("a", G6, 5000), sender = router_socket("::");

	for (int i = 0; i < 2; i++)
		send_text(sender, G6, 5000, text("%01400d", 7));
	CHECK_EQUAL(receive(a)->length + receive(a)->length, 2800);
	CHECK_EQUAL(total("r", "made_unique"), 1);
}

TEST(pairs, each_rule_gives_an_own_flood_its_ttl)
{
	static const int ttls[LANS] = { 35, 2, 1 };
	int sockets[LANS];

	three_lans();
	attach("r",
	       "flood " G " on lan ttl 35\nflood " G " on lan,iot ttl 2\nflood " G " on lan,guest");
	for (int i = 0; i < LANS; i++)
		sockets[i] = member_socket(lan_hosts[i], G, 5000);

	const int sender = router_socket("0.0.0.0");

	set_ttl(sender, 1);
	send_text(sender, G, 5000, "own");
	for (int i = 0; i < LANS; i++)
		CHECK_EQUAL(receive(sockets[i])->ttl, ttls[i]);
}

/* An unconnected socket that forbids fragments sends ID 0 in every packet. */
TEST(pairs, own_floods_have_the_drafts_identifiers_beside_a_relay)
{
	three_lans();
	attach("r",
	       "set fpi draft\nflood " G " on lan\nrelay udp 5000 group " G " between lan,iot");
	attach("a", "set fpi draft\nflood " G " on eth0");

	const int a = member_socket("a", G, 5000), sender = router_socket("0.0.0.0");

	setsockopt(sender, IPPROTO_IP, IP_MTU_DISCOVER, &(int){ IP_PMTUDISC_DO }, sizeof(int));
	for (int i = 0; i < 10; i++)
		send_text(sender, G, 5000, text("datagram %d", i));
	CHECK_EQUAL(count_arrivals(a), 10);
}

static void send_beacon(int link, uint16_t id, uint8_t sender)
{
	static struct wire_frame frame;

	build_frame(&frame, &(struct packet){ "10.0.1.9", G, 5000, .id = id, .sender = sender });
	inject(link, &frame);
}

static int floods_after_a_beacon(int link, int *floods)
{
	static struct wire_frame frame;

	send_beacon(link, 0, 1);
	while (take_frame(link, &frame))
		*floods += summarise(&frame).protocol == IPPROTO_UDP;
	return *floods;
}

TEST(pairs, repeats_are_flooded_beside_a_relay)
{
	int floods = 0;

	three_lans();
	attach("r", "set net-diameter 10\nflood " G " on lan\nrelay udp 5000 group " G
		    " from lan to iot");

	const int link = tap("a", "eth0");

	/* To the relay, the second is an echo that another relay has renumbered. */
	send_beacon(link, 1, 1);
	send_beacon(link, 2, 2);
	CHECK_EQUAL(count_frames(link, 5000), 2);
	EVENTUALLY(floods_after_a_beacon(link, &floods) >= 2);
}

TEST(pairs, an_own_all_subnets_broadcast_meets_both_rules)
{
	three_lans();
	attach("r", "subnets 10.0.0.0/8 udp 1 between lan,iot leaf lan\n"
		    "subnets 10.0.0.0/8 udp 2 between iot,guest leaf guest");

	const int a = udp_socket("a", "0.0.0.0", 1), c = udp_socket("c", "0.0.0.0", 2);

	send_from("r", "10.255.255.255", 1, "by the first");
	send_from("r", "10.255.255.255", 2, "by the second");
	CHECK_ONLY(a, "by the first");
	CHECK_ONLY(c, "by the second");
}
