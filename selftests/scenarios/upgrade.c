// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Taking over from earlier releases. The first has classic filters on every kernel. */
#include "harness/hooks.h"
#include "harness/shared_link.h"
#include "harness/stream.h"
#include "harness/trace.h"

#include <signal.h>

#define FLOOD_RULE "set record-time 100s\nflood 239.2.3.1 between lan,iot name flood\n"
#define SHOW_LINKS "ip -o link | cut -d'\\' -f1; tc qdisc show"

static void build(enum driver driver)
{
	three_lans_over(driver);
	for (int i = 0; i < 2 && driver == VETH; i++)
		make_fast(lan_hosts[i]);
}

static void attach_first_release(const char *config)
{
	sh("r", "%s attach -c %s", built(NEEDS_FIRST_RELEASE), config_file("r", config));
}

static void send_the_flood(void)
{
	static struct wire_frame frame;

	build_frame(&frame, &(struct packet){ "10.0.1.2", "239.2.3.1", 1 });
	inject(tap("a", "eth0"), &frame);
}

/* `dedup off` would show a packet that both releases forward, and so would the router's socket. */
static void check_upgrade(enum test_flag release, const char *hook, const char *options)
{
	const char *from = built(release);
	const char *config =
		text(FLOOD_RULE "set hook %s\ndirected udp %d from lan to iot dedup off %s", hook,
		     STREAM_PORT, options);
	const char *clean = sh("r", SHOW_LINKS), *no_programs = program_ids("r");
	const int flooded = member_socket("b", "239.2.3.1", 1);

	CONTEXT("hook %s %s", hook, options);
	sh("r", "%s attach -c %s", from, config_file("r", config));
	send_the_flood();
	receive(flooded);
	stream_start_to("10.0.2.255");
	attach("r", config);

	const int sent = stream_finish();

	send_the_flood();
	EVENTUALLY(total("r", "duplicate") == 1);
	CHECK_EQUAL(count_arrivals(flooded), 0);
	CHECK_EQUAL(total("r", "forwarded"), 1 + sent);
	CHECK_EQUAL(says("r", "tc filter show dev lan ingress", "floodgate"), kernel_is_oldest());
	CHECK_EQUAL(says("r", "floodgate status", "ingress qdisc to lan,iot"),
		    kernel_is_oldest() || release == NEEDS_FIRST_RELEASE);
	CHECK_HAS(member(json_of("r", "status"), "/warnings/0"), "no daemon");
	CHECK_EQUAL(try_sh("r", "%s attach -c /run/lab/r.conf", from), 1);
	CHECK_HAS(output, "a newer floodgate is attached");
	CHECK_TEXT(sh("r", "floodgate detach; " SHOW_LINKS), clean);
	CHECK_TEXT(program_ids("r"), no_programs);
}

TEST(upgrade, nothing_is_lost_or_doubled_in_xdp, SLOW | NEEDS_FIRST_RELEASE)
{
	build(VETH);
	check_upgrade(NEEDS_FIRST_RELEASE, "xdp", "");
}

/* What goes on up the stack meets the old filter behind the new program. */
TEST(upgrade, nothing_is_lost_or_doubled_in_tc, ON_6_1 | SLOW | NEEDS_FIRST_RELEASE)
{
	build(VETH);
	check_upgrade(NEEDS_FIRST_RELEASE, "tc", "local always");
}

TEST(upgrade, from_the_second_release_in_xdp, NEEDS_SECOND_RELEASE)
{
	build(VETH);
	check_upgrade(NEEDS_SECOND_RELEASE, "xdp", "");
}

TEST(upgrade, from_the_second_release_in_tc, ON_6_1 | NEEDS_SECOND_RELEASE)
{
	build(VETH);
	check_upgrade(NEEDS_SECOND_RELEASE, "tc", "local always");
}

/* The second release would tag a merged list, and so would this one if lo did not split it. */
TEST(upgrade, merging_returns_only_once_no_program_would_tag_a_list, SLOW | NEEDS_SECOND_RELEASE)
{
	static const char *const commands[] = { "floodgate attach -c /run/lab/r.conf",
						"floodgate detach" };

	build(VETH);
	sh("r", "ethtool -K lan rx-gro-list on");
	config_file("r", "set hook tc\nrelay ssdp between lan,iot");
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		pid_t child = 1;

		for (int point = 0; child; point++) {
			CONTEXT("%s, held at point %d", commands[i], point);
			sh("r", "%s attach -c /run/lab/r.conf",
			   i ? "floodgate" : built(NEEDS_SECOND_RELEASE));

			const uint32_t before = tc_id_of("r", "lan", INGRESS);

			child = hold_at("r", commands[i], changes_the_network, point);
			if (tc_id_of("r", "lan", INGRESS) == before)
				CHECK_HAS(sh("r", "ethtool -k %s", i ? "lo" : "lan"),
					  i ? "tx-gso-list: off" : "rx-gro-list: off");
			if (child)
				CHECK_EQUAL(let_finish(child), 0);
			CHECK_HAS(sh("r", "ethtool -k lan; floodgate detach"), "rx-gro-list: on");
			CHECK_HAS(sh("r", "ethtool -k lo"), "tx-gso-list: on");
		}
	}
}

TEST(upgrade, retransmit_off_outlives_it, NEEDS_SECOND_RELEASE)
{
	build(VETH);
	sh("r", "%1$s attach -e 'flood 239.2.3.1 on lan'; %1$s set retransmit off",
	   built(NEEDS_SECOND_RELEASE));
	attach("r", "flood 239.2.3.1 on lan");
	CHECK_TEXT(member(json_of("r", "mesh"), "/reason"), "set_off");
}

/* One release's copy of an own flood passes the other's egress hook, and is no new flood there. */
TEST(upgrade, the_routers_own_floods_are_not_doubled, SLOW | WAITS | NEEDS_FIRST_RELEASE)
{
	const char *config = "flood 239.2.3.1 on lan,iot";

	build(VETH);
	attach_first_release(config);
	stream_start_own("239.2.3.1");
	attach("r", config);

	const int sent = stream_finish();

	CHECK_EQUAL(total("r", "originated"), sent);
}

/* The first release gave every NIC a program. Here the egress loses its own, and so its transmit.
 */
TEST(upgrade, nothing_is_lost_when_virtio_leaves_xdp, ON_6_12 | GUEST_ONLY | NEEDS_FIRST_RELEASE)
{
	build(VIRTIO);
	attach_first_release("set hook xdp\n" STREAM_RULE);
	stream_start();
	attach("r", "set hook tc\n" STREAM_RULE);
	stream_finish();
	CHECK_EQUAL(xdp_id_of("r", "iot"), 0);
}

/* Each packet comes twice: once where the first release still runs, and once where this one does.
 */
TEST(upgrade, the_two_releases_share_their_records_at_every_step, SLOW | NEEDS_FIRST_RELEASE)
{
	const char *config = "set record-time 100s\nflood 239.2.3.1 from lan,guest to iot";
	static struct wire_frame frame;
	int point = 0;

	build(VETH);

	const int hosts[] = { tap("a", "eth0"), tap("c", "eth0") }, b = tap("b", "eth0");

	for (pid_t child = 1; child; point += 2) {
		CONTEXT("held at point %d", point);
		attach_first_release(config);
		child = hold_at("r", "floodgate attach -c /run/lab/r.conf", changes_the_network,
				point);
		for (int i = 0; i < 8; i++) {
			if (i == 4 && child)
				CHECK_EQUAL(let_finish(child), 0);
			build_frame(&frame, &(struct packet){ "10.9.9.9", "239.2.3.1", 1,
							      .content = i / 2 % 2 });
			inject(hosts[(i + i / 2) % 2], &frame);
		}
		CHECK_EQUAL(count_frames(b, 1), 2);
		CHECK_EQUAL(total("r", "forwarded"), 2);
		CHECK_EQUAL(total("r", "duplicate"), 6);
		sh("r", "floodgate detach");
	}
	CHECK(point > 6);
}

/* An egress program finishes these, and only one of the sender's own release can. */
TEST(upgrade, fragments_and_copies_for_servers_arrive_at_every_step,
     ON_6_1 | SLOW | NEEDS_SECOND_RELEASE)
{
	static const char large[1400];
	int point = 0;

	build(VETH);
	sh("r", "ip link set iot mtu 1280; ip -n b link set eth0 mtu 1280");
	config_file("r",
		    "set hook tc\nrelay udp 1 from lan to 10.0.2.2\nrelay udp 2 from lan to iot");

	const char *clean = sh("r", SHOW_LINKS), *no_programs = program_ids("r");
	const int a = udp_socket("a", "0.0.0.0", 0), server = udp_socket("b", "10.0.2.2", 1),
		  b = udp_socket("b", "0.0.0.0", 2);

	sh("r", "%s attach -c /run/lab/r.conf", built(NEEDS_SECOND_RELEASE));

	pid_t child = hold_at("r", "floodgate attach -c /run/lab/r.conf", changes_the_network, 0);

	for (bool is_done = false; !is_done; point++) {
		CONTEXT("held at point %d", point);
		send_text(a, "10.0.1.255", 1, text("%d", point));
		send_bytes(a, "10.0.1.255", 2, large, sizeof(large) - point);
		CHECK_EQUAL(count_arrivals(server), 1);
		CHECK_EQUAL(count_arrivals(b), 1);
		is_done = !child;
		child = child ? hold_again(child, changes_the_network) : 0;
	}
	CHECK(point > 6);
	CHECK_EQUAL(total("r", "send_failed"), 0);
	CHECK_TEXT(sh("r", "tc filter show dev lo egress | grep -c handle || true"),
		   kernel_is_oldest() ? "1\n" : "0\n");
	CHECK_TEXT(sh("r", "floodgate detach; " SHOW_LINKS), clean);
	CHECK_TEXT(program_ids("r"), no_programs);
}

TEST(upgrade, it_gives_the_memory_back, SLOW | NEEDS_FIRST_RELEASE)
{
	build(VETH);
	sh("r", "%s attach -e 'relay mdns between lan,iot'", built(NEEDS_FIRST_RELEASE));
	sh("r", "floodgate attach -e 'relay mdns between lan,iot'");
	CHECK_RANGE(strtol(member(json_of("r", "status"), "/memory_bytes"), NULL, 10), 1, 4000000);
}

/* The new map of learnt helpers is an empty one then. */
TEST(upgrade, redirected_routes_go_with_the_last_arp_statement, SLOW | NEEDS_FIRST_RELEASE)
{
	const char *first = built(NEEDS_FIRST_RELEASE);

	shared_link_build_three();
	attach("r", "arp router on eth0");

	const pid_t daemon = spawn("h", "h", "%s run -e 'arp host on eth0'", first);

	EVENTUALLY(says("h", "tc filter show dev eth0 egress", "floodgate"));
	EVENTUALLY(goes_straight("h", "10.2.0.2", "r"));
	stop(daemon, SIGKILL);
	attach("h", "flood 239.2.3.1 on eth0");
	CHECK_HAS(sh("h", "ip route get 10.2.0.2"), "via 10.1.0.1");
}

TEST(upgrade, it_warns_when_it_overtakes_a_filter, SLOW | NEEDS_FIRST_RELEASE)
{
	build(VETH);
	attach_first_release(FLOOD_RULE);
	sh("r", "tc filter add dev lan ingress prio 5 protocol all u32 match u32 0 0 flowid 1:1");
	attach("r", FLOOD_RULE);
	CHECK_HAS(output, "now runs before the tc filter with priority 5 on lan");
	attach("r", FLOOD_RULE);
	CHECK_TEXT(output, "");
}

TEST(upgrade, one_that_fails_leaves_no_program, SLOW | NEEDS_FIRST_RELEASE)
{
	build(VETH);
	sh("r", "ip link add zbridge up type bridge");

	const char *no_programs = program_ids("r");

	attach_first_release(FLOOD_RULE);
	CHECK_EQUAL(try_sh("r",
			   "floodgate attach -e 'set hook xdp' -e 'relay wol between lan,zbridge'"),
		    1);
	sh("r", "%s detach", built(NEEDS_FIRST_RELEASE));
	CHECK_TEXT(program_ids("r"), no_programs);
}

TEST(upgrade, detach_undoes_what_the_first_release_did, SLOW | NEEDS_FIRST_RELEASE)
{
	build(VETH);

	const char *clean = sh("r", SHOW_LINKS);

	attach_first_release(FLOOD_RULE);
	CHECK_HAS(sh("r", SHOW_LINKS), "ALLMULTI");
	CHECK_TEXT(sh("r", "floodgate detach; " SHOW_LINKS), clean);
}

TEST(upgrade, a_kill_at_any_change_of_a_hook_is_mended, SLOW | NEEDS_FIRST_RELEASE)
{
	const char *config = FLOOD_RULE "directed udp 9 from lan to iot dedup off local always";
	bool killed = true;
	int point = 0;

	build(VETH);

	const char *clean = sh("r", SHOW_LINKS), *no_programs = program_ids("r");
	const int a = udp_socket("a", "0.0.0.0", 0), b = udp_socket("b", "0.0.0.0", 9);

	for (; killed; point++) {
		CONTEXT("killed at point %d", point);
		attach_first_release(config);

		const pid_t child = hold_at("r", "floodgate attach -c /run/lab/r.conf",
					    changes_the_network, point);

		killed = child && stop(child, SIGKILL);
		send_text(a, "10.0.2.255", 9, "halfway");
		CHECK_ONLY(b, "halfway");
		attach("r", config);
		send_text(a, "10.0.2.255", 9, "mended");
		CHECK_ONLY(b, "mended");
		CHECK_TEXT(sh("r", "floodgate detach; " SHOW_LINKS), clean);
		CHECK_TEXT(program_ids("r"), no_programs);
	}
	CHECK(point > 5);
}
