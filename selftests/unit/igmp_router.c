// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The proxy as the querier of its egresses, by a set clock. */
#include "harness/proxy_rig.h"

#define RULE "multicast 239.0.0.0/8,232.0.0.0/8 from wan to lan,kids"
#define RULE6 "multicast ff15::/16 from wan to lan,kids"
#define G "239.1.1.1"
#define S1 "198.51.100.1"
#define S2 "198.51.100.2"
#define TV "10.0.2.11"
#define PC "10.0.2.12"
#define ASKED "query3 " G "\n"

static void begin(const char *config)
{
	proxy_begin(config);
	proxy_wait(5);
	proxy_sent("lan");
}

static bool gets(const char *source)
{
	return proxy_forwards("lan", source, G, NULL);
}

TEST(igmp_router, it_asks_at_once_and_then_every_125_s)
{
	proxy_begin(RULE "\n" RULE6);
	CHECK_TEXT(proxy_sent("lan"), "query3\nquery3\n");
	proxy_wait(33);
	CHECK_TEXT(proxy_sent("lan"), "query3\nquery3\nquery3\nquery3\n");
	proxy_wait(124);
	CHECK_TEXT(proxy_sent("lan"), "");
	proxy_wait(1);
	CHECK_TEXT(proxy_sent("lan"), "query3\nquery3\n");
	CHECK_TEXT(proxy_sent("wan"), "");
}

TEST(igmp_router, the_lowest_address_is_the_querier)
{
	begin(RULE);
	proxy_hears("lan", "10.0.2.6", "query3");
	proxy_hears("lan", "0.0.0.0", "query3");
	proxy_hears("lan", "10.0.2.4", "query3 " G);
	proxy_wait(30);
	CHECK_TEXT(proxy_sent("lan"), "query3\n");
	proxy_hears("lan", "10.0.2.4", "query2");
	proxy_wait(250);
	CHECK_TEXT(proxy_sent("lan"), "");
	proxy_wait(1);
	CHECK_TEXT(proxy_sent("lan"), "query3\n");
}

TEST(igmp_router, a_silent_member_is_asked_and_then_dropped)
{
	begin(RULE);
	proxy_hears("lan", TV, "TO_EX " G);
	proxy_wait(259);
	CHECK(!strstr(proxy_sent("lan"), G));
	proxy_wait(1.5);
	CHECK_TEXT(proxy_sent("lan"), ASKED);
	proxy_hears("lan", TV, "IS_EX " G);
	proxy_wait(261.9);
	CHECK(gets(S1));
	proxy_wait(0.2);
	CHECK_EQUAL(proxy_entries(), 0);
}

/* The querier is a switch that sends the answers to itself alone, until it has heard us ask. */
TEST(igmp_router, it_asks_by_itself_if_no_answer_reaches_it)
{
	begin(RULE);
	proxy_wait(60);
	proxy_hears("lan", "10.0.2.4", "quick");
	proxy_hears("lan", TV, "report2 " G);
	proxy_sent("lan");
	for (int i = 0; i < 2; i++) {
		proxy_wait(1.4);
		proxy_hears("lan", "10.0.2.4", "quick");
	}
	CHECK_TEXT(proxy_sent("lan"), "");
	proxy_wait(0.3);
	CHECK_TEXT(proxy_sent("lan"), ASKED);
	for (int i = 0; i < 30; i++) {
		proxy_hears("lan", TV, "report2 " G);
		proxy_hears("lan", "10.0.2.4", "quick");
		proxy_wait(1);
	}
	proxy_hears("lan", "10.0.2.4", "quick");
	proxy_sent("lan");
	proxy_wait(2.1);
	CHECK_TEXT(proxy_sent("lan"), ASKED "query3\n");
	CHECK(gets(S1));
}

TEST(igmp_router, the_last_leave_ends_it_at_once)
{
	static const char *const hosts[][3] = { { RULE, TV, PC },
						{ RULE6, "fe80::11", "fe80::12" } };

	for (int ipv6 = 0; ipv6 < 2; ipv6++) {
		const char *group = ipv6 ? "ff15::1" : G, *source = ipv6 ? "2001:db8::1" : S1;

		begin(hosts[ipv6][0]);
		proxy_hears("lan", hosts[ipv6][1], text("TO_EX %s", group));
		proxy_hears("lan", hosts[ipv6][2], text("TO_EX %s", group));
		proxy_hears("lan", hosts[ipv6][1], text("TO_IN %s", group));
		proxy_wait(10);
		CHECK(proxy_forwards("lan", source, group, NULL));
		CHECK(!proxy_forwards("kids", source, group, NULL));
		CHECK_TEXT(proxy_sent("lan"), text("query3 %s\nquery3 %s\n", group, group));
		proxy_hears("lan", hosts[ipv6][2], text("TO_IN %s", group));
		CHECK_EQUAL(proxy_entries(), 0);
	}
}

TEST(igmp_router, a_source_that_is_given_up_is_asked_for)
{
	begin(RULE);
	proxy_hears("lan", TV, "ALLOW " G " " S1 "," S2);
	proxy_hears("lan", TV, "BLOCK " G " " S2);
	CHECK(gets(S1) && !gets(S2));
	proxy_hears("lan", TV, "IS_IN " G " " S1);
	proxy_wait(2);
	CHECK_TEXT(proxy_sent("lan"), "query3 " G " " S2 "\nquery3 " G " " S2 " S\n");
}

TEST(igmp_router, a_host_may_join_before_it_has_an_address)
{
	begin(RULE);
	proxy_mac = "02:00:00:00:77:77";
	proxy_hears("lan", "0.0.0.0", "TO_EX " G);
	CHECK(gets(S1));
	proxy_hears("lan", TV, "TO_IN " G);
	CHECK(!gets(S1));
	/* A repeater gives the hosts behind it one MAC address. */
	proxy_hears("lan", TV, "TO_EX " G);
	proxy_hears("lan", PC, "TO_EX " G);
	proxy_hears("lan", PC, "TO_IN " G);
	CHECK(gets(S1));
}

TEST(igmp_router, its_own_reflection_is_no_host_but_an_ipvlan_is)
{
	begin(RULE);
	proxy_mac = "02:00:00:00:02:05";
	proxy_hears("lan", "10.0.2.5", "TO_EX " G);
	CHECK(!gets(S1));
	proxy_hears("lan", TV, "TO_EX " G);
	CHECK(gets(S1));
}

TEST(igmp_router, an_older_host_that_keeps_silent_is_not_cut_off)
{
	begin(RULE);
	proxy_hears("lan", TV, "report2 " G);
	proxy_hears("lan", PC, "report2 " G);
	for (int i = 0; i < 20; i++) {
		proxy_wait(125);
		proxy_hears("lan", PC, "report2 " G);
	}
	proxy_sent("lan");
	proxy_hears("lan", PC, "leave " G);
	proxy_wait(1.9);
	CHECK(gets(S1));
	CHECK_TEXT(proxy_sent("lan"), ASKED ASKED);
	proxy_wait(0.2);
	CHECK_EQUAL(proxy_entries(), 0);
}

TEST(igmp_router, nor_is_one_that_has_never_been_heard)
{
	for (int answers = 0; answers < 2; answers++) {
		proxy_begin(RULE);
		proxy_hears("lan", TV, "report2 " G);
		proxy_wait(100);
		proxy_hears("lan", TV, "leave " G);
		proxy_wait(0.11);
		CHECK(gets(S1));
		if (answers)
			proxy_hears("lan", PC, "report2 " G);
		proxy_wait(0.05);
		CHECK_EQUAL(gets(S1), answers);
	}
}

TEST(igmp_router, a_host_that_keeps_leaving_draws_few_queries)
{
	begin(RULE);
	proxy_hears("lan", PC, "report2 " G);
	for (int i = 0; i < 100; i++) {
		proxy_hears("lan", TV, "leave " G);
		proxy_wait(0.001);
	}
	CHECK_TEXT(proxy_sent("lan"), ASKED ASKED ASKED);
}

TEST(igmp_router, older_hosts)
{
	begin(RULE);
	proxy_hears("lan", TV, "report2 " G);
	proxy_hears("lan", TV, "leave " G);
	CHECK(!gets(S1));
	/* It has no time to answer the query after a leave. */
	proxy_hears("lan", TV, "report1 " G);
	proxy_hears("lan", PC, "report2 " G);
	proxy_hears("lan", PC, "leave " G);
	proxy_hears("lan", "10.0.2.13", "ALLOW " G " " S1 "; BLOCK " G " " S2);
	proxy_wait(200);
	CHECK(gets(S2));
}

TEST(igmp_router, it_takes_only_what_a_rule_sends_to_the_link)
{
	begin(RULE);
	proxy_hears("wan", "10.0.1.9", "TO_EX " G);
	proxy_hears(
		"lan", TV,
		"TO_EX 238.1.1.1; TO_EX 224.0.0.251; TO_EX 239.255.255.250; TO_EX 10.0.0.1; NONE " G);
	proxy_hears("lan", "fe80::11", "TO_EX ::ffff:" G "; TO_EX ff15::1");
	proxy_hears("lan", TV, "ALLOW " G " 0.0.0.0,239.1.1.2");
	CHECK_EQUAL(proxy_entries(), 0);
	CHECK_TEXT(proxy_sent("wan"), "");
	proxy_reload("multicast 239.255.255.250 from wan to lan");
	proxy_hears("lan", TV, "TO_EX 239.255.255.250");
	CHECK_EQUAL(proxy_entries(), 1);
}

static void check_damage(const char *source, const char *message)
{
	static struct wire_frame whole, frame;
	const bool ipv6 = strchr(source, ':');

	build_igmp(&whole, "02:00:00:00:77:77", source, message);
	for (size_t at = ETH_HLEN; at < whole.length; at++) {
		CONTEXT("%s, at byte %zu", message, at);
		frame = whole;
		frame.length = at;
		CHECK_EQUAL(proxy_hears_frame("lan", &frame), FG_BAD_IGMP);
		frame.length = whole.length;
		frame.bytes[at] ^= 0x10;
		/* tc has checked the IPv4 header. */
		if (at >= ETH_HLEN + (ipv6 ? 48 : 24) ||
		    (ipv6 && (at == ETH_HLEN + 7 || at == ETH_HLEN + 42)))
			CHECK_EQUAL(proxy_hears_frame("lan", &frame), FG_BAD_IGMP);
	}
}

TEST(igmp_router, a_damaged_message_changes_nothing)
{
	static struct wire_frame frame;

	begin(RULE "\n" RULE6);
	check_damage(TV, "TO_EX " G "; ALLOW 232.1.1.1 " S1);
	check_damage("fe80::11", "report2 ff15::1");
	check_damage("10.0.2.4", "query3 " G " " S1);
	CHECK_EQUAL(proxy_hears("lan", "2001:db8::11", "TO_EX ff15::1"), FG_BAD_IGMP);
	CHECK_EQUAL(proxy_hears("lan", "::", "TO_EX ff15::1"), FG_NOT_REFUSED);
	/* A second record that is not there, with the checksum kept right. */
	build_igmp(&frame, "02:00:00:00:77:77", TV, "TO_EX 239.1.1.2");
	frame.bytes[ETH_HLEN + 24 + 7]++;
	frame.bytes[frame.length - 1]--;
	CHECK_EQUAL(proxy_hears_frame("lan", &frame), FG_BAD_IGMP);
	CHECK_EQUAL(proxy_entries(), 0);
}

/* Returns how many of them it takes. */
static size_t join_many(const char *link, unsigned int host, unsigned int count)
{
	const size_t before = proxy_entries();
	char mac[18], message[64];

	snprintf(mac, sizeof(mac), "02:00:00:01:%02x:%02x", host >> 8 & 0xff, host & 0xff);
	proxy_mac = mac;
	for (unsigned int i = 0, group = host * 1100; i < count; i++, group++) {
		snprintf(message, sizeof(message), "TO_EX 239.%u.%u.%u", group >> 16,
			 group >> 8 & 0xff, group & 0xff);
		if (proxy_hears(link, i % 2 ? TV : PC, message) == FG_TOO_MANY_GROUPS)
			break;
	}
	proxy_mac = NULL;
	return proxy_entries() - before;
}

TEST(igmp_router, no_host_crowds_out_another)
{
	const char *sources = "10.9.0.0";

	begin(RULE);
	for (unsigned int i = 1; i <= MAX_SOURCES; i++)
		sources = text("%s,10.9.0.%u", sources, i);
	CHECK_EQUAL(proxy_hears("kids", "10.0.3.9", text("ALLOW " G " %s", sources)),
		    FG_TOO_MANY_GROUPS);
	CHECK_EQUAL(proxy_entries(), 1 + MAX_SOURCES);
	for (unsigned int host = 0; host < BUSY_LINK_ENTRIES / HOST_ENTRIES; host++)
		CHECK_EQUAL(join_many("lan", host, 1100), HOST_ENTRIES);
	for (unsigned int host = 0; host < (LINK_ENTRIES - BUSY_LINK_ENTRIES) / HOST_RESERVE;
	     host++)
		CHECK_EQUAL(join_many("lan", 100 + host, 1100), HOST_RESERVE);
	CHECK_EQUAL(join_many("lan", 999, 1), 0);
	CHECK_EQUAL(join_many("kids", 0, 1100), HOST_ENTRIES);
	/* What it has is still renewed. */
	proxy_mac = "02:00:00:01:00:00";
	CHECK_EQUAL(proxy_hears("lan", PC, "IS_EX 239.0.0.0"), FG_NOT_REFUSED);
	proxy_wait(263);
	CHECK_EQUAL(proxy_entries(), 0);
	CHECK_EQUAL(join_many("lan", 0, 1100), HOST_ENTRIES);
}

TEST(igmp_router, no_link_crowds_out_another)
{
	static const char *const links[] = { "wan", "lan", "kids" };

	begin("multicast 239.0.0.0/8 from far to wan,lan,kids,vpn");
	for (size_t i = 0; i < ARRAY_SIZE(links); i++)
		for (unsigned int host = 0; join_many(links[i], host, 1100); host++)
			;
	CHECK_EQUAL(proxy_entries(), BUSY_ROUTER_ENTRIES);
	CHECK_EQUAL(join_many("vpn", 0, 1100), LINK_RESERVE);
}

TEST(igmp_router, each_peer_has_its_own_membership)
{
	begin("multicast 239.0.0.0/8 from wan to vpn\npeers vpn auto");
	proxy_hears("vpn", "10.0.4.11", "report2 " G);
	proxy_hears("vpn", "10.0.4.12", "ALLOW " G " " S1);
	proxy_hears("vpn", "10.0.4.13", "leave " G);
	proxy_restart();
	proxy_wait(5);
	CHECK(proxy_forwards("vpn", S2, G, NULL) && proxy_forwards("vpn", S2, G, "10.0.4.11"));
	CHECK(proxy_forwards("vpn", S1, G, "10.0.4.12") &&
	      !proxy_forwards("vpn", S2, G, "10.0.4.12"));
	CHECK(!proxy_forwards("vpn", S1, G, "10.0.4.13"));
	proxy_hears("vpn", "10.0.4.12", "BLOCK " G " " S1);
	CHECK(!proxy_forwards("vpn", S1, G, "10.0.4.12") &&
	      proxy_forwards("vpn", S1, G, "10.0.4.11"));
}

TEST(igmp_router, a_new_child_keeps_the_streams_until_it_knows_the_members)
{
	begin(RULE);
	proxy_hears("lan", TV, "TO_EX " G " " S2 "; TO_EX 239.1.1.2");
	proxy_hears("lan", PC, "TO_EX " G " " S2);
	proxy_restart();
	CHECK(gets(S1) && !gets(S2));
	/* The other has yet to answer. */
	proxy_hears("lan", TV, "TO_IN " G);
	proxy_wait(1);
	CHECK(gets(S1));
	proxy_hears("lan", PC, "IS_EX " G " " S2);
	proxy_restart();
	proxy_hears("lan", PC, "IS_EX " G " " S2);
	proxy_wait(3);
	proxy_hears("lan", PC, "TO_IN " G);
	CHECK(!gets(S1));
	CHECK_EQUAL(proxy_entries(), 1);
	proxy_wait(45);
	CHECK_EQUAL(proxy_entries(), 0);
}

TEST(igmp_router, it_stands_by_for_a_router_with_a_lower_address)
{
	begin(RULE);
	proxy_hears("lan", "10.0.2.4", "query3");
	proxy_hears("lan", "10.0.2.6", "advertisement 6");
	CHECK(!proxy_has_fact("lan", FG_STANDS_BY));
	proxy_hears("lan", "10.0.2.4", "advertisement");
	proxy_wait(60);
	CHECK(proxy_has_fact("lan", FG_STANDS_BY) && !proxy_has_fact("kids", FG_STANDS_BY));
	proxy_wait(2);
	CHECK(!proxy_has_fact("lan", FG_STANDS_BY));
	proxy_hears("lan", "10.0.2.4", "advertisement");
	proxy_restart();
	CHECK(proxy_has_fact("lan", FG_STANDS_BY));
	proxy_hears("lan", "10.0.2.4", "advertisement");
	proxy_hears("lan", "10.0.2.4", "termination");
	proxy_wait(2);
	proxy_hears("lan", "10.0.2.4", "advertisement");
	proxy_wait(2);
	CHECK(proxy_has_fact("lan", FG_STANDS_BY));
	proxy_hears("lan", "10.0.2.4", "termination");
	proxy_wait(3);
	CHECK(!proxy_has_fact("lan", FG_STANDS_BY));
}
