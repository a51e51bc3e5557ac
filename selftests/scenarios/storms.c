// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Random networks with loops, and every kind of rule at once. */
#include "harness/sockets.h"

#include <bpf/bpf.h>

#include "state.h"
#include "tables.h"
#include "util/text.h"

#define SWITCHES 4
#define ROUTERS 6
#define ROUTER_LINKS 3

static const char *const dests[] = { "10.255.255.255", "255.255.255.255", "10.0.0.255",
				     "10.0.1.255", "239.2.3.1" };

static const char *random_rules(void)
{
	static const char *const rules[] = {
		"subnets 10.0.0.0/8 udp 9 between e*\n",
		"subnets 10.0.0.0/8 udp 9 between e* rpf off ttl keep\n",
		"subnets 10.0.0.0/8 udp 9 between e* rpf off leaf e*\n",
		"directed udp 9 between e*\n",
		"relay udp 9 between e* group broadcast,239.2.3.1\n",
		"relay udp 9 between e* group broadcast,239.2.3.1 rpf off ttl 64\n",
		"relay udp 9 between e* rpf off as subnet\n",
		"relay udp 9 between e* group broadcast,239.2.3.1 masquerade\n",
		"flood 239.2.3.1 on e*\n",
		"flood 239.2.3.1 between e* ttl keep\n",
	};
	const char *chosen = "";

	for (int i = 0; i < 3; i++)
		chosen = text("%s%s", chosen, rules[random_below(ARRAY_SIZE(rules))]);
	return chosen;
}

/* Eighteen links into four LANs cannot help making loops. */
static void build_network(int *taps)
{
	for (int lan = 0; lan < SWITCHES; lan++) {
		make_switch(text("s%d", lan));
		plug(text("h%d", lan), "eth0", text("s%d", lan), text("10.0.%d.100/24", lan));
		taps[lan] = tap(text("h%d", lan), "eth0");
	}
	for (int router = 0; router < ROUTERS; router++) {
		const uint32_t first =
			router < SWITCHES ? (uint32_t)router : random_below(SWITCHES);

		for (uint32_t link = 0; link < 2 + random_below(2); link++)
			plug(text("r%d", router), text("e%u", link),
			     text("s%u", (first + link) % SWITCHES),
			     text("10.0.%u.%d/24", (first + link) % SWITCHES, router + 1));
		sh(text("r%d", router),
		   "echo 1 >/proc/sys/net/ipv4/ip_forward; ip route add 10.0.0.0/8 dev e0");
	}
}

static int copies_heard(const int *taps)
{
	int copies = 0;

	for (int lan = 0; lan < SWITCHES; lan++)
		copies += count_frames(taps[lan], 9);
	return copies;
}

static void send_one(int tap, const char *dest, uint32_t content)
{
	static struct wire_frame frame;

	build_frame(&frame, &(struct packet){ "10.0.0.100", dest, 9, .content = content });
	inject(tap, &frame);
}

/*
 * A router sends a packet once on each link. One that masquerades makes a new packet of it, which
 * the others may send again, and it lets a few such senders through.
 */
TEST(storms, copies_stay_bounded, SLOW)
{
	for (uint64_t seed = 1; seed <= 6; seed++) {
		int taps[SWITCHES], masquerades = 0, all = 0;

		lab_clear();
		random_seed(seed);
		build_network(taps);
		for (int router = 0; router < ROUTERS; router++) {
			const char *rules = random_rules();

			masquerades += strstr(rules, "masquerade") != NULL;
			attach(text("r%d", router), rules);
		}
		for (size_t i = 0; i < ARRAY_SIZE(dests); i++) {
			send_one(taps[0], dests[i], i);

			const int copies = copies_heard(taps);

			CHECK_RANGE(copies, 0,
				    ROUTERS * ROUTER_LINKS * (1 + masquerades * 4 * ROUTER_LINKS));
			all += copies;
		}
		CHECK(all > 0);
	}
}

/* Router N has an address on LAN N, if that is below SWITCHES, and host N is 10.0.N.100. */
static const char *random_relay_options(void)
{
	static const char *const rules[] = {
		"relay udp 9 between e* rpf off own unicast\n",
		"relay udp 9 between e* group broadcast,239.2.3.1 own masquerade\n",
		"relay udp 9 between e* group 2.255.255.255,broadcast rpf off\n",
		"relay udp 9 between e* group 239.2.3.1,broadcast rpf off unicast as subnet\n",
		"relay udp 9 from e* to 10.0.0.1,10.0.1.2,10.0.2.3,10.0.3.4 rpf off unicast own\n",
		"relay udp 9 from e* to e*,10.0.1.255,10.0.2.3 rpf off\n",
		"directed udp 9 between e0,e1\ndirected udp 9 from e0 to e0\ndirected udp 9 from e1 to e1\n",
	};

	return text("%s%s", rules[random_below(ARRAY_SIZE(rules))],
		    rules[random_below(ARRAY_SIZE(rules))]);
}

static int64_t all_forwarded(void)
{
	int64_t packets = 0;

	wait_for_silence();
	for (int router = 0; router < ROUTERS; router++)
		packets += total(text("r%d", router), "forwarded");
	return packets;
}

/*
 * The same with servers, own packets, unicast, fragments, a second subnet and a container. Unicast
 * passes no tap, so the routers' counts stand in. A loop would go round 2048 times.
 */
TEST(storms, no_option_of_a_relay_makes_a_loop, SLOW)
{
	static const char *const more_dests[] = { "255.255.255.255", "10.0.0.255",    "10.0.8.255",
						  "239.2.3.1",	     "2.255.255.255", "10.0.0.1" };
	const char *seeds = getenv("FLOODGATE_STORM_SEEDS") ?: "12";

	for (uint64_t seed = 1; seed <= strtoull(seeds, NULL, 10); seed++) {
		int taps[SWITCHES];

		lab_clear();
		random_seed(seed);
		build_network(taps);
		enter("k");
		sh("r0",
		   "ip addr add 10.0.8.1/24 dev e0; ip link add eth0 link e0 netns k type macvlan mode bridge");
		sh("k",
		   "ip link set eth0 up; ip addr add 10.0.0.99/24 dev eth0; ip route add default dev eth0");
		sh("h0",
		   "ip route add default via 10.0.0.1; ip route add broadcast 2.255.255.255 dev eth0 table local");
		sh("r1", "ip link set e0 mtu 1400");
		for (int router = 0; router < ROUTERS; router++)
			attach(text("r%d", router), random_relay_options());

		const int senders[] = { udp_socket("h0", "0.0.0.0", 0),
					udp_socket("k", "0.0.0.0", 0),
					udp_socket("r0", "10.0.0.1", 0) };
		int64_t before = 0;

		use_link(senders[2], "r0", "e0");
		for (size_t i = 0; i < ARRAY_SIZE(more_dests); i++) {
			for (size_t j = 0; j < ARRAY_SIZE(senders); j++)
				if (!j || i < 2 || i == 3)
					send_text(senders[j], more_dests[i], 9,
						  text("%0*zu", j ? 20 : 1450, 10 * i + j));

			const int64_t now = all_forwarded();

			CHECK_RANGE(now - before, 0, 2000);
			before = now;
		}
		CHECK(before > 0);
	}
}

/*
 * A full table refuses packets only above the emergency rate, which a slow machine cannot reach.
 * In fg_limits, that limit comes after those of the rules.
 */
static void exhaust_emergency_rate(const char *router)
{
	const uint64_t in_debt[2] = { now_ns() + 600 * FG_SEC };

	REQUIRE(!bpf_map_update_elem(map_of(router, FG_MAP_LIMITS), &(uint32_t){ FG_MAX_RULES },
				     in_debt, BPF_ANY));
}

TEST(storms, a_loop_dies_out_with_a_full_table_while_unicast_passes)
{
	int taps[SWITCHES];

	random_seed(7);
	build_network(taps);
	for (int router = 0; router < ROUTERS; router++)
		attach(text("r%d", router),
		       "set records 48\nflood 239.2.3.1 on e*\nrelay udp 9 between e* rpf off");
	sh("h0", "ip route add default via 10.0.0.1");
	sh("h1", "ip route add default via 10.0.1.1");

	const int client = udp_socket("h0", "0.0.0.0", 0),
		  listener = udp_socket("h1", "0.0.0.0", 7);

	for (uint32_t i = 0; i < 5000; i++) {
		send_one(taps[0], i % 2 ? "239.2.3.1" : "255.255.255.255", i);
		if (i % 500 == 0)
			send_text(client, "10.0.1.100", 7, "unicast");
		if (i == 4900)
			exhaust_emergency_rate("r0");
	}
	CHECK_EQUAL(count_arrivals(listener), 10);
	CHECK(total("r0", "table_full") && total("r0", "record_evicted"));
}
