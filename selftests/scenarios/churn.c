// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The daemon, while everything around it changes. */
#include "harness/hooks.h"
#include "harness/stream.h"

#include <signal.h>
#include <sys/syscall.h>

#ifdef SYS_poll
#define POLL_CALL SYS_poll
#else
#define POLL_CALL SYS_ppoll
#endif

#include "util/text.h"

static const struct arrival *forwards_again(int receiver)
{
	const int a = udp_socket("a", "0.0.0.0", 0);

	count_arrivals(receiver);
	EVENTUALLY((send_text(a, "10.0.1.255", 9, "hello"), wait_for_silence(),
		    is_readable(receiver)));
	return receive(receiver);
}

static bool copy_comes_from(int tap, const char *mac)
{
	static struct wire_frame frame;
	bool found = false;

	send_from("a", "10.0.1.255", 9, "hello");
	wait_for_silence();
	while (take_frame(tap, &frame))
		found |= summarise(&frame).dest_port == 9 &&
			 !strcmp(mac_text((const struct fg_mac *)(frame.bytes + ETH_ALEN)).s, mac);
	return found;
}

TEST(churn, a_link_flaps_is_renamed_moved_and_changed, SANITIZED | WAITS)
{
	three_lans();
	make_fast("a");
	make_fast("b");
	make_fast("c");
	run_daemon("r", STREAM_RULE "relay udp 9 between lan,g*");

	const int c = udp_socket("c", "0.0.0.0", 9), wire = tap("c", "eth0"),
		  a = udp_socket("a", "0.0.0.0", 0);

	sh("r", "for i in $(seq 30); do ip link set guest down; ip link set guest up; done");
	forwards_again(c);
	sh("r", "ip link set guest down; ip link set guest name other up");
	EVENTUALLY(!xdp_id_of("r", "other") && !tc_id_of("r", "other", INGRESS));
	sh("r", "ip link set other down; ip link set other name garden up");
	forwards_again(c);
	sh("away", "ip -n r link set garden netns away");
	EVENTUALLY(!strcmp(member(json_of("r", "status"), "/awaited/0"), "g*"));
	sh("away",
	   "ip link set garden netns r; ip -n r link set garden up; ip -n r addr add 10.0.3.1/25 dev garden");
	sh("c", "ip addr add 10.0.3.3/25 dev eth0");
	EVENTUALLY(!strcmp(forwards_again(c)->dest, "10.0.3.127"));
	sh("r", "ip link set garden address 02:00:00:00:00:42");
	EVENTUALLY(copy_comes_from(wire, "02:00:00:00:00:42"));
	sh("r", "ip link set garden mtu 1280");
	EVENTUALLY((send_text(a, "10.0.1.255", 9, text("%01400d", 0)), total("r", "fragmented")));
}

static void check_link_that_has_left(const char *hook)
{
	three_lans();
	make_fast("a");
	make_fast("b");
	make_fast("c");
	run_daemon("r", text("set hook %s\nrelay udp 9 between lan,iot,guest rpf off", hook));

	const int a = udp_socket("a", "0.0.0.0", 0), c = udp_socket("c", "0.0.0.0", 9);

	/* There its ifindex is taken, and it gets the one that iot has here. */
	sh("away",
	   "ip link add taken type bridge; ip -n r link set lan netns away; ip link set lan up");
	CHECK_TEXT(sh("away", "ip -o link show lan | cut -d: -f1"),
		   sh("r", "ip -o link show iot | cut -d: -f1"));
	EVENTUALLY((send_text(a, "255.255.255.255", 9, "from outside"),
		    !count_arrivals(c) && says("away", "ip link show lan", "state UP")));
	send_text(a, "255.255.255.255", 9, "from outside");
	CHECK_EQUAL(count_arrivals(c), 0);
	/* Its programs lead to r's maps, which are not for that namespace to read or to retire. */
	CHECK_EQUAL(try_sh("away", "floodgate status"), 3);
	sh("away", "floodgate detach");
	CHECK_EQUAL(xdp_id_of("away", "lan") + tc_id_of("away", "lan", INGRESS), 0);
	EVENTUALLY((send_from("b", "255.255.255.255", 9, "from inside"), count_arrivals(c)));
}

TEST(churn, a_link_that_has_left_forwards_nothing_in_xdp, SANITIZED)
{
	check_link_that_has_left("xdp");
}

TEST(churn, a_link_that_has_left_forwards_nothing_in_tc, SANITIZED)
{
	check_link_that_has_left("tc");
}

TEST(churn, removed_hooks_come_back)
{
	three_lans();
	run_daemon("r", "relay udp 9 between lan,iot");
	remove_tc_program("r", "lan", INGRESS);
	sh("r", "ip link set lan xdp off; tc qdisc del dev lo clsact");
	CHECK_TEXT(forwards_again(udp_socket("b", "0.0.0.0", 9))->payload, "hello");
}

TEST(churn, two_hundred_links_in_a_netlink_overrun, SLOW)
{
	three_lans();

	const pid_t daemon = run_daemon("r", STREAM_RULE "relay udp 9 between lan,v*");

	stream_start();
	suspend(daemon);
	sh("many", "echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6");
	sh("r",
	   "echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6; seq 200 | sed 's/.*/link add v& up type veth peer name p& netns many/' | ip -batch -");
	sh("many", "seq 200 | sed 's/.*/link set p& up/' | ip -batch -");
	CHECK_EQUAL(
		try_sh("r",
		       "awk '$2 == 0 && $9 > 0 { overrun = 1 } END { exit !overrun }' /proc/net/netlink"),
		0);
	kill(daemon, SIGCONT);
	EVENTUALLY(tc_id_of("r", "v200", INGRESS) && *hook_of("r", "v200"));
	stream_finish();

	const int every = udp_socket("many", "0.0.0.0", 9), a = udp_socket("a", "0.0.0.0", 0);

	sh("many", "ip addr add 10.7.0.1/32 dev p1");
	EVENTUALLY((send_text(a, "255.255.255.255", 9, "hello"), count_arrivals(every) == 200));
}

static long number_from(const char *node, const char *command)
{
	return strtol(sh(node, "%s", command), NULL, 10);
}

TEST(churn, a_hundred_thousand_routes, SLOW)
{
	three_lans();
	run_daemon("r", STREAM_RULE "arp router on lan\narp host on lan");
	stream_start();
	sh("r",
	   "awk 'BEGIN { for (i = 0; i < 100000; i++) printf \"route add %%d.%%d.%%d.0/24 via 10.0.1.2\\n\", 20 + i / 65536, i / 256 %% 256, i %% 256 }' | ip -batch -");
	sh("r", "ip route add 30.0.0.0/8 via 172.16.0.1 dev lan onlink");
	EVENTUALLY(says("r",
			text("bpftool map dump id %s",
			     member(json_of("r", "status"), "/maps/fg_neighbours")),
			text("%u", bpf_htonl(0xac100001))));
	stream_finish();
	CHECK_EQUAL(number_from("r", "ip route | grep -c 'via 10.0.1.2'"), 100000);
}

/* A daemon that is making a plan has a few more for a moment, so this counts while it sleeps. */
static const char *descriptors(pid_t daemon)
{
	EVENTUALLY(!try_sh(
		"r",
		"cd /proc/%d; before=$(grep ctxt status); grep -q '^%d ' syscall\n"
		"ls fd | wc -l; test \"$(grep ctxt status)\" = \"$before\"; grep -q '^%d ' syscall",
		daemon, POLL_CALL, POLL_CALL));
	return output;
}

/* Every table entry and devmap that is left over shows in a count of the keys. */
static const char *holdings(pid_t daemon)
{
	json_object *status = json_of("r", "status");
	const char *maps = text("%s %s %s %s", member(status, "/maps/fg_fanouts"),
				member(status, "/maps/fg_matches"),
				member(status, "/maps/fg_dests"), member(status, "/maps/fg_stats"));
	const char *count = descriptors(daemon);

	return sh(
		"r",
		"echo %s for m in %s; do echo $m; bpftool -j map dump id $m | grep -o '\"key\":\\[' | wc -l; done",
		count, maps);
}

TEST(churn, a_thousand_reloads_leak_nothing, SLOW)
{
	const char *first = "relay ssdp between lan,iot", *before = NULL;
	long resident = 0;

	three_lans();
	stop_segmenting("a");
	make_fast("b");
	make_fast("c");

	const pid_t daemon = run_daemon("r", first);
	const char *memory = text("awk '/RssAnon/ { print $2 }' /proc/%d/status", daemon);

	for (int i = 0; i <= 1000; i++) {
		reload("r", daemon,
		       i % 10 ? text("relay udp %d group 239.1.1.%d between lan,%s", 1000 + i,
				     i % 200, i % 2 ? "guest" : "iot,guest")
			      : first);
		if (i == 10) {
			before = holdings(daemon);
			resident = number_from("r", memory);
		}
	}
	CHECK_TEXT(holdings(daemon), before);
	CHECK_RANGE(number_from("r", memory), 1, resident + 512);
}
