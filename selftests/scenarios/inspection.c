// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Silence always has a stated cause: status, stats, explain, monitor and discover. */
#include "harness/hooks.h"
#include "harness/sockets.h"

#include <signal.h>

#include "datapath/datapath.h"
#include "util/text.h"

#define SSDP "239.255.255.250"
#define TO_SSDP "-i lan --from 10.0.1.2 --to " SSDP " --udp 1900"

TEST(explain, names_the_cause_and_the_cure, SANITIZED | SLOW)
{
	static const char *const cases[][3] = {
		{ TO_SSDP, "forwarded", "\"egress\":[\"iot\"]" },
		{ "-i lan --from fd00:1::2 --to ff05::c --udp 1900", "forwarded",
		  "\"rpf\":\"ok\"" },
		{ "-i lan --from 10.0.1.2 --to " SSDP " --udp 1901", "no_rule",
		  "it does not match udp 1901" },
		{ "-i guest --from 10.0.3.2 --to " SSDP " --udp 1900", "no_rule",
		  "it does not match packets from guest" },
		{ "-i lan --from 10.0.1.200 --to 10.0.2.255 --udp 9", "no_rule",
		  "it does not match the source 10.0.1.200" },
		{ "-i lan --from 10.0.1.2 --to 255.255.255.255 --udp 9", "no_rule",
		  "only 'relay' forwards that" },
		{ "-i lan --from 10.0.1.2 --to 10.0.2.255 --udp 9 --ttl 1", "ttl_expired",
		  "'ttl keep'" },
		{ "-i lan --from 10.0.2.7 --to " SSDP " --udp 1900", "rpf_failed",
		  "the route to 10.0.2.7 leaves by iot, not lan; add a route, or 'rpf off'" },
		{ "-i lan --from 172.16.0.1 --to " SSDP " --udp 1900", "rpf_failed",
		  "there is no route to 172.16.0.1" },
		{ "-i lan --from 10.0.1.2 --to 10.0.3.255 --udp 9", "egress_down",
		  "bring guest up" },
		{ "-i lan --from 10.0.1.2 --to 10.0.2.2 --udp 9", "no_rule", "it is unicast" },
		{ "-i lan --from fe80::9 --to ff02::fb --udp 5353", "no_rule",
		  "the service 'mdns6'" },
		{ TO_SSDP " --size 1480", "forwarded",
		  "the MTU of iot is 1500; the receivers put" },
		{ "-i lan --from 10.9.0.1 --to 239.2.3.1 --udp 1 --size 1480", "too_big",
		  "the MTU of lan is 1500" },
		{ "-i lan --from 10.9.0.1 --to 239.2.3.1 --udp 1", "forwarded",
		  "\"egress\":[\"lan\"]" },
		{ "-i lan --arp 10.0.1.77", "arp_to_network", "ff:ff:ff:ff:ff:ff" },
		{ "-i lan --arp 10.0.2.77", "arp_other_interface", "'arp helper'" },
		{ "-i iot --arp 10.0.2.77", "no_rule", "'arp router on iot'" },
	};

	three_lans();
	sh("r", "ip link set guest down");
	attach("r",
	       "relay ssdp,ssdp6 between lan,iot\ndirected wol from lan to iot,guest source 10.0.1.0/25\nflood 239.2.3.1 udp 1 on lan\narp router on lan");

	const int b = tap("b", "eth0");

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		json_object *answer = json_of("r", text("explain %s", cases[i][0]));

		CONTEXT("%s", cases[i][0]);
		CHECK_TEXT(member(answer, "/outcome"), cases[i][1]);
		CHECK_HAS(member(answer, ""), cases[i][2]);
		CHECK_HAS(sh("r", "floodgate explain %s", cases[i][0]), cases[i][1]);
	}
	CHECK_EQUAL(count_frames(b, 1900), 0);
	CHECK_TEXT(member(json_of("r", "stats"), "/counters"), "[]");
}

TEST(explain, takes_a_configuration_that_is_not_attached, SANITIZED)
{
	three_lans();
	CHECK_EQUAL(try_sh("r", "floodgate explain " TO_SSDP), 3);
	CHECK_TEXT(member(json_of("r", "explain -e 'relay ssdp between lan,guest' " TO_SSDP),
			  "/egress"),
		   "[\"guest\"]");
	CHECK_EQUAL(
		try_sh("r",
		       "floodgate explain -e 'relay ssdp between lan,iot' -i lna --arp 10.0.1.7"),
		2);
	CHECK_HAS(output, "did you mean 'lan'");
	CHECK_EQUAL(try_sh("r", "floodgate status"), 3);
}

static pid_t start_monitor(const char *options)
{
	const pid_t monitor = spawn("r", "monitor", "floodgate monitor %s", options);

	EVENTUALLY(strstr(log_of("monitor"), "listening"));
	return monitor;
}

static void build_fast(const char *config)
{
	three_lans();
	make_fast("a");
	make_fast("b");
	attach("r", text("set hook xdp\n%s", config));
}

TEST(monitor, shows_what_xdp_consumes_and_writes_a_capture, SANITIZED)
{
	build_fast("relay ssdp between lan,iot name tv");

	const pid_t monitor = start_monitor("--json -i lan --pcap /run/lab/seen.pcap");

	CHECK_EQUAL(try_sh("r", "floodgate monitor"), 1);
	send_from("b", SSDP, 1900, "on another link");
	send_from("a", SSDP, 1900, "search");
	EVENTUALLY(strstr(
		log_of("monitor"),
		"\"interface\":\"lan\",\"hook\":\"xdp\",\"outcome\":\"forwarded\",\"rule\":\"tv\""));
	CHECK_EQUAL(stop(monitor, SIGINT), 0);
	CHECK_HAS(log_of("monitor"), "\"egress\":[\"iot\"]");
	CHECK_HAS(sh("r", "tcpdump -Z root -Anr /run/lab/seen.pcap"), "search");
	CHECK(!strstr(output, "another"));
	CHECK_HAS(sh("r", "floodgate explain -i lan --pcap /run/lab/seen.pcap"), "forwarded");

	start_monitor("");
	send_from("a", SSDP, 1901, "wrong port");
	EVENTUALLY(strstr(log_of("monitor"), "no_rule       10.0.1.2 > " SSDP " udp 1901 ttl 1"));
}

static uint64_t knob_of_router(enum fg_knob knob)
{
	uint64_t value = 0;

	CHECK_EQUAL(bpf_map_lookup_elem(map_of("r", FG_MAP_KNOBS), &knob, &value), 0);
	return value;
}

TEST(monitor, a_pipe_without_a_reader_cannot_keep_it, SANITIZED | WAITS)
{
	build_fast("relay ssdp between lan,iot");
	sh("r", "mkfifo /run/lab/pipe");

	const pid_t monitor = spawn("r", "monitor", "floodgate monitor --pcap /run/lab/pipe");

	EVENTUALLY(knob_of_router(FG_KNOB_MONITOR_UNTIL));
	CHECK(stop(monitor, SIGTERM) > 128);
}

TEST(monitor, reports_losses_and_costs_nothing_once_killed, SANITIZED | WAITS)
{
	build_fast("relay udp 9 between lan,iot");

	const pid_t monitor = start_monitor("");
	const int a = udp_socket("a", "0.0.0.0", 0), b = udp_socket("b", "0.0.0.0", 9);

	suspend(monitor);
	for (int i = 0; i < 2000; i++) {
		send_text(a, "10.0.1.255", 9, "storm");
		receive(b);
	}
	kill(monitor, SIGCONT);
	EVENTUALLY(strstr(
		log_of("monitor"),
		text("lost %lu events", (unsigned long)knob_of_router(FG_KNOB_EVENTS_LOST))));
	stop(monitor, SIGKILL);
	EVENTUALLY(knob_of_router(FG_KNOB_MONITOR_UNTIL) + FG_SEC / 10 < now_ns());

	const uint64_t lost = knob_of_router(FG_KNOB_EVENTS_LOST);

	for (int i = 0; i < 2000; i++)
		send_text(a, "10.0.1.255", 9, "storm");
	CHECK_EQUAL(knob_of_router(FG_KNOB_EVENTS_LOST), lost);
}

TEST(discover, hears_the_carried_and_proposes_rules_for_the_rest, SANITIZED)
{
	build_fast("relay ssdp between lan,iot");

	const pid_t discover = spawn("r", "discover", "floodgate discover -i lan,iot --for 300");
	const int b = member_socket("b", "239.7.7.7", 7777);

	EVENTUALLY(strstr(log_of("discover"), "listening"));
	send_from("a", SSDP, 1900, "carried");
	send_from("a", "239.7.7.7", 7777, "unknown");
	send_from("b", "255.255.255.255", 65001, "tuner");
	send_from("c", "255.255.255.255", 9, "not listened to");
	CHECK_EQUAL(count_arrivals(b), 0);
	CHECK_EQUAL(stop(discover, SIGINT), 0);
	CHECK_TEXT(
		sh("r", "awk '/^(lan|iot|guest)/ { print $1, $2, $3, $NF }' /run/lab/discover.log"),
		"lan 10.0.1.2 ssdp yes\nlan 10.0.1.2 udp no\niot 10.0.2.2 hdhomerun no\n");
	CHECK_TEXT(
		sh("r", "grep ^relay /run/lab/discover.log"),
		"relay udp 7777 between lan,iot group 239.7.7.7\nrelay hdhomerun between lan,iot\n");
	attach("r", output);
	send_from("a", "239.7.7.7", 7777, "known now");
	CHECK_ONLY(b, "known now");
}

TEST(discover, tries_another_configuration_and_advises_on_a_rule_that_matches, SANITIZED)
{
	build_fast("relay ssdp between lan,iot");

	const pid_t discover =
		spawn("r", "discover",
		      "floodgate discover --for 300 -e 'relay ssdp between lan,iot ttl decrement'");

	EVENTUALLY(strstr(log_of("discover"), "listening"));
	send_from("a", SSDP, 1900, "consumed by XDP");
	wait_for_silence();
	CHECK_EQUAL(stop(discover, SIGINT), 0);
	CHECK_HAS(log_of("discover"),
		  "matches this traffic, but does not forward it: it came with TTL 1");
	CHECK(!strstr(log_of("discover"), "\nrelay"));
}

TEST(discover, reads_cooked_captures_and_names_a_damaged_one, SANITIZED | WAITS)
{
	static const char *const types[] = { "LINUX_SLL", "LINUX_SLL2" };

	three_lans();
	for (size_t i = 0; i < ARRAY_SIZE(types); i++) {
		const pid_t dump = spawn(
			"r", "tcpdump",
			"tcpdump -Z root -c1 -i any -y %s -w /run/lab/cooked.pcap udp", types[i]);

		EVENTUALLY(strstr(log_of("tcpdump"), "listening"));
		send_from("a", "10.0.1.255", 21027, "announce");
		stop(dump, 0);
		CHECK_HAS(sh("r", "floodgate discover --pcap /run/lab/cooked.pcap"),
			  "relay syncthing between");
		CHECK_HAS(
			sh("r",
			   "floodgate explain -e 'relay syncthing between lan,iot' -i lan --pcap /run/lab/cooked.pcap"),
			"forwarded");
	}
	CHECK_EQUAL(try_sh("r", "head -c -5 /run/lab/cooked.pcap | floodgate discover --pcap -"),
		    1);
	CHECK_HAS(output, "is damaged");
	CHECK_EQUAL(try_sh("r",
			   "{ cat /run/lab/cooked.pcap; echo cut; } | floodgate discover --pcap -"),
		    1);
	CHECK_HAS(output, "relay syncthing between");
	CHECK_TEXT(
		sh("r",
		   "floodgate explain -e 'relay syncthing between lan,iot' -i lan --json --pcap /run/lab/cooked.pcap 2>&1 >/dev/null"),
		"");
	CHECK_EQUAL(try_sh("r", "floodgate discover --pcap Makefile"), 1);
	CHECK_HAS(output, "as a pcap or pcapng file");
}

TEST(discover, reads_pcapng, SANITIZED)
{
	static struct wire_frame frame;
	uint32_t file[44] = { 0x0a0d0d0a, 28, 0x1a2b3c4d, 1,  ~0U, ~0U, 28, 1,	20, 1,
			      0,	  20, 6,	  96, 0,   0,	1,  64, 64, [35] = 96 };

	build_frame(&frame, &(struct packet){ "10.0.1.2", SSDP, 3702, .size = 22 });
	memcpy(&file[19], frame.bytes, frame.length);
	write_file("/run/lab/one.pcapng", file, 36 * sizeof(*file));
	CHECK_HAS(sh("r", "floodgate discover -i up0,up1 --pcap /run/lab/one.pcapng"),
		  "relay wsd between up0,up1");
}

TEST(discover, skips_the_outgoing_frames_of_a_cooked_capture, SANITIZED | WAITS)
{
	static const char *const types[] = { "LINUX_SLL", "LINUX_SLL2" };

	three_lans();
	attach("r", "set hook tc\nrelay syncthing between lan,iot");
	for (size_t i = 0; i < ARRAY_SIZE(types); i++) {
		const pid_t dump = spawn(
			"r", "tcpdump", "tcpdump -Z root -c4 -i any -y %s -w /run/lab/any.pcap udp",
			types[i]);

		EVENTUALLY(strstr(log_of("tcpdump"), "listening"));
		send_from("a", "255.255.255.255", 21027, text("first %zu", i));
		wait_for_silence();
		send_from("a", "255.255.255.255", 21027, text("second %zu", i));
		stop(dump, 0);
		CHECK_TEXT(
			sh("r",
			   "floodgate explain -i lan --pcap /run/lab/any.pcap 2>/dev/null | awk '{ print $1 }'"),
			"1\n3\n");
	}
}

TEST(discover, reads_raw_ip_of_one_family_and_names_libpcaps_limit, SANITIZED)
{
	static struct wire_frame frame;
	uint32_t raw[10 + 18] = { 0xa1b2c3d4, 0x40002, 0, 0, 65535 };
	const uint32_t mixed[] = { 0x0a0d0d0a, 28, 0x1a2b3c4d, 1, ~0U, ~0U, 28, 1, 20,
				   1,	       0,  20,	       1, 20,  113, 0,	20 };

	for (int ipv6 = 0; ipv6 < 2; ipv6++) {
		build_frame(&frame, &(struct packet){ ipv6 ? "fd00::2" : "10.0.1.2",
						      ipv6 ? "ff02::fb" : SSDP, ipv6 ? 5353 : 3702,
						      .size = 22 });
		raw[5] = 228 + ipv6;
		raw[8] = raw[9] = frame.length - ETH_HLEN;
		memcpy(&raw[10], frame.bytes + ETH_HLEN, raw[8]);
		write_file("/run/lab/raw.pcap", raw, 40 + raw[8]);
		CHECK_HAS(sh("r", "floodgate discover --pcap /run/lab/raw.pcap"),
			  ipv6 ? "relay mdns6" : "relay wsd");
	}
	write_file("/run/lab/mixed.pcapng", mixed, sizeof(mixed));
	CHECK_EQUAL(try_sh("r", "floodgate discover --pcap /run/lab/mixed.pcapng"), 1);
	CHECK_HAS(output, "which libpcap cannot read; take one out with");
}

TEST(explain, warns_where_a_real_packet_would_fare_otherwise, SANITIZED)
{
	const char *question = "explain -i lan --from 10.0.1.2 --to " SSDP " --udp 1900";
	const char *first = kernel_is_oldest() ? "priority 1 runs before" : "'accept_all'";

	three_lans();
	attach("r", "relay ssdp between lan,iot\nset records 300000");
	CHECK_TEXT(member(json_of("r", question), "/warnings"), "[]");
	sh("r", "ip addr add 10.0.7.1/24 dev iot; ip link set lan allmulticast off");
	CHECK_HAS(member(json_of("r", question), "/warnings"), "have changed");
	CHECK_HAS(output, "lan needs allmulticast on");
	if (kernel_is_oldest())
		sh("r",
		   "tc filter add dev lan ingress prio 1 protocol all u32 match u32 0 0 flowid 1:1");
	else
		accept_all_in_tcx("r", "lan", INGRESS);
	CHECK(says("r", text("floodgate %s | grep ^warning", question), first));
	remove_tc_program("r", "lan", EGRESS);
	CHECK(says("r", text("floodgate %s | grep ^warning", question),
		   "not fully attached to lan"));
}

TEST(status, names_whatever_will_stop_a_rule, SANITIZED)
{
	static const char *const expected[] = {
		"there is no interface 'gust'; did you mean 'guest'?",
		"guest is down",
		"iot has no IPv4 address",
		"port0 is a member of br0",
		"forwarding is off on lan",
		"the MTU of iot (1400)",
		"no daemon is running",
	};

	three_lans();
	sh("r",
	   "ip link set guest down; ip addr flush dev iot; ip link set iot mtu 1400; echo 0 >/proc/sys/net/ipv4/conf/lan/forwarding\n"
	   "ip link add br0 type bridge; ip link add port0 master br0 type veth");
	attach("r", "relay ssdp between lan,iot,guest,gust,port0\nflood 239.2.3.1 on lan,iot");
	sh("r", "floodgate");
	for (size_t i = 0; i < ARRAY_SIZE(expected); i++)
		CHECK_HAS(output, expected[i]);
	CHECK(!strstr(output, "have changed"));
	CHECK_HAS(sh("r", "ip link set guest up; floodgate"), "have changed");
	remove_tc_program("r", "lan", EGRESS);
	CHECK_HAS(sh("r", "floodgate"), "not fully attached to lan");
}

/* The kernel reports a carrier late if it has reported another within the second. */
TEST(status, a_link_that_has_just_come_up_has_a_carrier, SANITIZED)
{
	three_lans();
	attach("r", "relay ssdp between lan,iot");
	for (int i = 0; i < 5; i++) {
		CHECK(says("r", "ip -n a link set eth0 down; floodgate", "lan is down: it has no"));
		CHECK(!says("r", "ip -n a link set eth0 up; floodgate", "carrier"));
	}
}

TEST(status, colour_only_on_a_terminal, SANITIZED)
{
	three_lans();
	attach("r", "relay ssdp between lan,iot");
	CHECK(!says("r", "floodgate status", "\033"));
	CHECK(says("r", "TERM=xterm NO_COLOR= script -qec 'floodgate status' /dev/null",
		   "\033[1m"));
	CHECK(!says("r", "TERM=xterm NO_COLOR=1 script -qec 'floodgate status' /dev/null", "\033"));
}

TEST(stats, odd_names_stay_text_in_every_form, SANITIZED)
{
	need_program("promtool");
	three_lans();
	sh("r", "ip link set lan down; ip link set lan name \"$(printf 'l\"\\033\\\\\\377')\" up");
	EVENTUALLY(!try_sh("a", "ping -c1 -W1 10.0.1.1"));
	attach("r", "relay ssdp between l*,iot name caf\xc3\xa9\\{}");
	send_from("a", SSDP, 1900, "search");
	EVENTUALLY(total("r", "forwarded") == 1);
	CHECK_TEXT(member(json_of("r", "stats --per-cpu"), "/counters/0/interface"),
		   "l\"\\x1b\\\\xff");
	CHECK_TEXT(member(json_of("r", "stats"), "/counters/0/rule"), "caf\xc3\xa9\\{}");
	CHECK_TEXT(sh("r", "floodgate stats --prometheus --per-cpu | promtool check metrics"), "");
	CHECK_HAS(sh("r", "floodgate stats --prometheus"), "outcome=\"forwarded\"} 1\n");
	CHECK(!says(
		"r",
		"floodgate stats; floodgate status; floodgate attach -e 'relay wol between l*,iot' -e 'arp host on l*'",
		"\033"));
}

TEST(stats, watch_shows_rates, SANITIZED)
{
	three_lans();
	attach("r", "relay ssdp between lan,iot");

	const pid_t watch = spawn("r", "watch", "floodgate stats --watch");
	const int a = udp_socket("a", "0.0.0.0", 0);

	EVENTUALLY((send_text(a, SSDP, 1900, "search"),
		    !try_sh("r", "grep -E 'forwarded .* [1-9][0-9.]*/s' /run/lab/watch.log")));
	CHECK_EQUAL(stop(watch, SIGINT), 0);
}

/* Later releases may add members, and may not take one away or change its type. */
/* NOLINTNEXTLINE(misc-no-recursion): JSON is a tree. */
static void check_shape(json_object *sample, json_object *now, const char *path)
{
	struct json_object_iter entry;

	if (!check_that(json_object_get_type(sample) == json_object_get_type(now), __FILE__,
			__LINE__, "%s is gone, or of another type", path))
		return;
	if (json_object_is_type(sample, json_type_array) && json_object_array_length(sample))
		check_shape(json_object_array_get_idx(sample, 0), json_object_array_get_idx(now, 0),
			    text("%s/0", path));
	if (json_object_is_type(sample, json_type_object))
		json_object_object_foreachC(sample, entry)
			check_shape(entry.val, json_object_object_get(now, entry.key),
				    text("%s/%s", path, entry.key));
}

TEST(stats, json_keeps_the_first_releases_members, SANITIZED)
{
	static const char *const commands[][2] = { { "status", "" },
						   { "stats", " --per-cpu" },
						   { "arp", "" },
						   { "explain", " " TO_SSDP } };

	three_lans();
	attach("r", "relay ssdp between lan,iot,later\narp helper 10.2.0.0/24 via 10.0.1.2 on lan");
	send_from("a", SSDP, 1900, "search");
	EVENTUALLY(total("r", "forwarded") == 1);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		json_object *sample =
			json_object_from_file(text("selftests/compat/%s.json", commands[i][0]));

		CHECK(sample);
		check_shape(sample, json_of("r", text("%s%s", commands[i][0], commands[i][1])),
			    commands[i][0]);
		json_object_put(sample);
	}
}
