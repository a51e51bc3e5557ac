// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `set firewall-mark` under a forward policy of drop, with real sockets. */
#include "harness/firewall.h"

#include <signal.h>

#define CAST "_googlecast._tcp.local"
#define RULE MARKING "share chromecast from iot to guest device \"Living Room\""
#define PRINTERS MARKING "share printers from iot to guest"
#define TV "10.0.2.20"
#define TV2 "10.0.2.21"
#define CAST_PORTS "6466-6467,8008-8009,8443,9009"

static void say(const char *node, const char *message)
{
	mdns_send(udp_socket(node, "0.0.0.0", 5353), MDNS, message);
}

static void announce_tv(const char *node, const char *name, int host)
{
	say(node,
	    text("response; PTR " CAST " %s." CAST "; SRV %s." CAST " %s.local:9009; TXT %s." CAST
		 " %cfn=%s; A %s.local 10.0.2.%d; AAAA %s.local fd00:2::%d",
		 node, node, node, node, (int)strlen(name) + 3, name, node, host, node, host));
}

static void say_hello(const char *type, const char *urls)
{
	send_text(
		udp_socket("tv", "0.0.0.0", 3702), SSDP, 3702,
		text("<s:Envelope><s:Header><a:Action>http://schemas.xmlsoap.org/ws/2005/04/discovery/Hello</a:Action></s:Header>"
		     "<s:Body><a:EndpointReference><a:Address>urn:uuid:1</a:Address></a:EndpointReference>"
		     "<d:Types>p:Device p:%s</d:Types><d:XAddrs>%s</d:XAddrs></s:Body></s:Envelope>",
		     type, urls));
}

static bool tv_is_open(void)
{
	return tcp_reach("a", "tv", TV, 9009) == BOTH_WAYS;
}

static pid_t start_with_tvs(const char *config)
{
	const pid_t daemon = run_daemon("r", config);

	announce_tv("tv2", "Bedroom", 21);
	announce_tv("tv", "Living Room", 20);
	EVENTUALLY(tv_is_open());
	return daemon;
}

static const char *why(const char *options)
{
	json_object *explanation = json_of("r", text("explain %s", options));

	return text("%s: %s", member(explanation, "/marked"), member(explanation, "/mark_reason"));
}

TEST(firewall, guests_reach_one_tv_and_nothing_else, WAITS | SANITIZED)
{
	guarded_lans();
	start_with_tvs(RULE);
	for (int v6 = 0; v6 < 2; v6++) {
		const char *tv = v6 ? "fd00:2::20" : TV, *tv2 = v6 ? "fd00:2::21" : TV2;
		const char *a = v6 ? "fd00:1::2" : "10.0.1.2", *o = v6 ? "fd00:1::3" : "10.0.1.3";

		CONTEXT("%s", tv);
		EVENTUALLY(tcp_reach("a", "tv", tv, 8008) == BOTH_WAYS);
		EVENTUALLY(udp_reach("a", "tv", tv, 40000) == BOTH_WAYS);
		EVENTUALLY(tcp_reach("tv", "a", a, 8010) == BOTH_WAYS);
		CHECK_EQUAL(udp_reach("a", "tv", tv, 9009), BLOCKED);
		CHECK_EQUAL(tcp_reach("a", "tv", tv, 22), BLOCKED);
		CHECK_EQUAL(tcp_reach("a", "tv2", tv2, 9009), BLOCKED);
		CHECK_EQUAL(tcp_reach("tv", "a", a, 22), BLOCKED);
		CHECK_EQUAL(udp_reach("tv", "a", a, 40000), BLOCKED);
		CHECK_EQUAL(tcp_reach("tv", "o", o, 8010), BLOCKED);
		CHECK_EQUAL(tcp_reach("tv2", "a", a, 8010), BLOCKED);
	}
}

TEST(firewall, a_scan_of_every_port_finds_only_those_of_the_kind, SLOW)
{
	guarded_lans();
	start_with_tvs(RULE);
	EVENTUALLY(tcp_reach("a", "tv", "fd00:2::20", 8008) == BOTH_WAYS);
	CHECK_TEXT(scan("a", "tv", TV), CAST_PORTS);
	CHECK_TEXT(scan("a", "tv", "fd00:2::20"), CAST_PORTS);
	CHECK_TEXT(scan("a", "tv2", TV2), "");
	CHECK_TEXT(scan("tv", "a", "10.0.1.2"), "8010,45000-46999");
	CHECK_TEXT(scan("tv", "o", "10.0.1.3"), "");
	CHECK_TEXT(scan("tv2", "a", "10.0.1.2"), "");
}

TEST(firewall, the_commands_say_what_is_open_and_why, WAITS | SANITIZED)
{
	static const char *const cases[][2] = {
		{ "-i guest --from 10.0.1.2 --to " TV " --tcp 9009",
		  "true: \"Living Room\" is shared with guest" },
		{ "-i guest --from 10.0.1.2 --to " TV " --udp 40000", "true: " },
		{ "-i guest --from 10.0.1.2 --to " TV " --tcp 22",
		  "false: \"Living Room\" is open to guest only on tcp " CAST_PORTS
		  "; udp 32768-65535" },
		{ "-i guest --from 10.0.1.2 --to " TV2 " --tcp 9009",
		  "false: \"Bedroom\" is not shared with guest" },
		{ "-i guest --from 10.0.1.2 --to 10.0.2.99 --tcp 9009", "false: no known device" },
		{ "-i guest --from 10.0.2.99 --to " TV " --tcp 9009", "false: the route back" },
		{ "-i iot --from " TV " --to 10.0.1.2 --tcp 8010", "true: 10.0.1.2 has connected" },
		{ "-i iot --from " TV " --to 10.0.1.2 --tcp 22",
		  "false: \"Living Room\" may call back only on tcp 8010,45000-46999" },
		{ "-i guest --from 10.0.1.3 --to " TV " --tcp 9009", "true: " },
		{ "-i iot --from " TV " --to 10.0.1.3 --tcp 8010",
		  "false: \"Living Room\" may call back only to an asker that has connected" },
		{ "-e 'share all from iot to guest' -i guest --from 10.0.1.2 --to " TV " --tcp 1",
		  "false: there is no 'set firewall-mark'" },
	};

	guarded_lans();
	start_with_tvs(RULE ",\"Bedrom\"\nshare printers from iot to guest device \"Bedroom\"\n"
			    "share chromecast from guest to iot except \"Living*\"");
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		CHECK_HAS(why(cases[i][0]), cases[i][1]);
	CHECK_HAS(sh("r", "floodgate devices"),
		  "tcp " CAST_PORTS "; udp 32768-65535  tcp 8010,45000-46999  Living Room\n");
	CHECK_TEXT(
		member(json_of("r", "devices --seen-from guest"), "/devices/0/open_ports/3/first"),
		"9009");
	CHECK_HAS(sh("r", "floodgate status"),
		  "1 device by 'share chromecast from iot to guest device");
	CHECK_HAS(output, "matches no device now; the nearest is \"Bedroom\"");
	CHECK_HAS(output, "matches \"Bedroom\", of which the rule shares nothing");
	CHECK_HAS(output, "matches only a device on iot");
	CHECK_EQUAL(
		try_sh("r", "floodgate explain -i iot --from " TV " --to " TV2 " --tcp 1 --udp 1"),
		2);

	const pid_t listener =
		spawn("r", "discover", "floodgate discover -i iot,guest --for 600 --passive");

	EVENTUALLY(strstr(log_of("discover"), "listening"));
	announce_tv("tv", "Living Room", 20);
	announce_tv("tv2", "Ann's \"TV\" #*", 21);
	wait_for_silence();
	stop(listener, SIGINT);
	CHECK_HAS(log_of("discover"), "chromecast  yes     Living Room\n");
	CHECK_HAS(log_of("discover"), "chromecast  no      Ann's");
	CHECK_TEXT(sh("r", "sed -n 's/^#   //p' /run/lab/discover.log | floodgate check -c -"),
		   "share chromecast from iot to guest device \"Ann's \\\"TV\\\" #\\*\"\n");
}

TEST(firewall, the_mark_lasts_as_long_as_the_sharing, WAITS | SANITIZED)
{
	guarded_lans();

	pid_t daemon = start_with_tvs(RULE);

	load_firewall("ct state established,related accept");
	CHECK(tv_is_open());
	load_firewall("");
	/* A TV that has said nothing since, and that the kernel has forgotten. */
	EVENTUALLY(says("r", "grep -ac 'fn=Living' /run/floodgate/table-*", "1"));
	stop(daemon, SIGKILL);
	CHECK(tv_is_open());
	daemon = run_daemon("r", RULE "\nshare printers from iot to guest");
	CHECK(says("r", "floodgate devices", "9009") && tv_is_open());
	sh("r", "ip neigh flush dev iot");
	EVENTUALLY(tv_is_open());

	reload("r", daemon, MARKING "share chromecast from iot to guest device \"Bedroom\"");
	EVENTUALLY(tcp_reach("a", "tv2", TV2, 9009) == BOTH_WAYS);
	CHECK_EQUAL(tcp_reach("a", "tv", TV, 9009), BLOCKED);
	reload("r", daemon, "share chromecast from iot to guest");
	CHECK_EQUAL(tcp_reach("a", "tv2", TV2, 9009), BLOCKED);
	reload("r", daemon, RULE);
	EVENTUALLY(tv_is_open());
	say("tv", "response; -PTR " CAST " tv." CAST);
	EVENTUALLY(tcp_reach("a", "tv", TV, 9009) == BLOCKED);
	announce_tv("tv", "Living Room", 20);
	EVENTUALLY(tv_is_open());

	/* No daemon would follow the new rules. */
	stop(daemon, SIGKILL);
	attach("r", MARKING "relay wol from guest to iot");
	CHECK_EQUAL(tcp_reach("a", "tv", TV, 9009), BLOCKED);
}

TEST(firewall, a_tv_that_sleeps_can_still_be_woken, SLOW | WAITS)
{
	guarded_lans();
	start_with_tvs(RULE);
	say("a", "query; ?PTR " CAST);
	EVENTUALLY(says("r", "floodgate devices", "(" TV ", which has gone or sleeps)"));
	CHECK(tv_is_open());
}

TEST(firewall, the_mark_follows_a_tv_when_two_swap_addresses, WAITS)
{
	guarded_lans();
	load_firewall("ct state established,related accept");
	start_with_tvs(RULE);
	sh("tv", "ip addr flush dev eth0 scope global; ip addr add " TV2
		 "/24 dev eth0; ip route add default via 10.0.2.1");
	sh("tv2", "ip addr flush dev eth0 scope global; ip addr add " TV
		  "/24 dev eth0; ip route add default via 10.0.2.1");
	sh("r", "ip neigh flush dev iot");
	CHECK_EQUAL(tcp_reach("a", "tv2", TV, 9009), BLOCKED);
	EVENTUALLY(!tcp_reach("a", "tv2", TV, 9009) &&
		   says("r", "ip neigh show " TV, mac_of("tv2", "eth0")));
	CHECK_EQUAL(tcp_reach("a", "tv2", TV, 9009), BLOCKED);
	CHECK_HAS(why("-i guest --from 10.0.1.2 --to " TV " --tcp 9009"),
		  "do not lead to its MAC address");
	announce_tv("tv2", "Bedroom", 20);
	announce_tv("tv", "Living Room", 21);
	EVENTUALLY(tcp_reach("a", "tv", TV2, 9009) == BOTH_WAYS);
	CHECK_EQUAL(tcp_reach("a", "tv2", TV, 9009), BLOCKED);
}

TEST(firewall, a_device_opens_nothing_but_itself, WAITS | SANITIZED)
{
	const char *many = "response; A tv.local " TV;

	guarded_lans();
	sh("r", "nft add chain inet filter input '{ type filter hook input priority 0; }'\n"
		"nft add rule inet filter input 'meta mark & 0x01000000 == 0 tcp dport 22 drop'");
	wire("r", "lan", "10.0.3.1/24", "c", "10.0.3.2/24");
	run_daemon("r", PRINTERS);
	say("tv2", "response; SRV real._ipp._tcp.local real.local:631; A real.local " TV2);
	EVENTUALLY(tcp_reach("a", "tv2", TV2, 631) == BOTH_WAYS);
	say("tv",
	    "response; SRV x._ipp._tcp.local real.local:22; SRV real._ipp._tcp.local real.local:23");
	/* The source of this one is forged too. */
	sh("tv",
	   "echo 1 >/proc/sys/net/ipv4/ip_nonlocal_bind; ip addr add " TV2 "/32 dev lo\n"
	   "echo 1 >/proc/sys/net/ipv4/conf/all/arp_ignore; echo 2 >/proc/sys/net/ipv4/conf/all/arp_announce");
	mdns_send(udp_socket("tv", TV2, 5353), MDNS,
		  "response; SRV y._ipp._tcp.local y.local:22; A y.local " TV2);
	say("tv",
	    "response; SRV z._ipp._tcp.local z.local:22; A z.local " TV2
	    "; A z.local 10.0.2.1; A z.local 10.0.1.1; A z.local 10.0.3.2; A z.local 10.0.1.3; AAAA z.local fd00:2::21; A z.local " TV);
	say_hello("PrintDeviceType", "http://" TV2 ":22/");
	for (int port = 1000; port < 1200; port++)
		many = text("%s; SRV p%d._ipp._tcp.local tv.local:%d", many, port, port);
	say("tv", many);
	EVENTUALLY(tcp_reach("a", "tv", TV, 1000) == BOTH_WAYS);
	CHECK_EQUAL(tcp_reach("a", "tv", TV, 22), BOTH_WAYS);
	EVENTUALLY(strstr(log_of("r"), "the firewall stays closed for some"));
	CHECK_EQUAL(tcp_reach("a", "tv", TV, 1000 + FG_MAX_OPEN_RANGES), BLOCKED);
	for (int again = 0; again < 2; again++) {
		CHECK_EQUAL(tcp_reach("a", "tv2", TV2, 22), BLOCKED);
		CHECK_EQUAL(tcp_reach("a", "tv2", TV2, 23), BLOCKED);
		CHECK_EQUAL(tcp_reach("a", "tv2", "fd00:2::21", 22), BLOCKED);
		CHECK_EQUAL(tcp_reach("a", "c", "10.0.3.2", 22), BLOCKED);
		CHECK(tcp_reach("a", "r", "10.0.2.1", 22) != BOTH_WAYS);
		CHECK(tcp_reach("a", "r", "10.0.1.1", 22) != BOTH_WAYS);
	}
	CHECK_EQUAL(tcp_reach("a", "tv2", TV2, 631), BOTH_WAYS);
}

TEST(firewall, a_speaker_group_does_not_open_the_port_of_its_leader, WAITS | SANITIZED)
{
	guarded_lans();

	const pid_t daemon =
		run_daemon("r", MARKING "share chromecast from iot to guest except \"Bedroom\"");

	say("tv", "response; SRV own." CAST " tv.local:8009; TXT own." CAST
		  " \12fn=Bedroom; SRV group." CAST " tv.local:32187; TXT group." CAST
		  " \10fn=House; A tv.local " TV);
	EVENTUALLY(tcp_reach("a", "tv", TV, 32187) == BOTH_WAYS);
	CHECK_EQUAL(tcp_reach("a", "tv", TV, 8008), BLOCKED);
	CHECK_EQUAL(tcp_reach("a", "tv", TV, 8009), BLOCKED);
	reload("r", daemon, MARKING "share chromecast from iot to guest device \"House\"");
	EVENTUALLY(tcp_reach("a", "tv", TV, 8008) == BOTH_WAYS);
	CHECK_EQUAL(tcp_reach("a", "tv", TV, 8009), BLOCKED);
}

TEST(firewall, airplays_range_leaves_out_what_the_rule_does, WAITS)
{
	guarded_lans();
	run_daemon("r", MARKING "share all except _ssh._tcp from iot to guest device \"Den\"");
	say("tv",
	    "response; SRV Den._airplay._tcp.local tv.local:7000; A tv.local " TV
	    "; SRV Den._ssh._tcp.local tv.local:40022; SRV Loft._airplay._tcp.local loft.local:7001; A loft.local " TV);
	EVENTUALLY(tcp_reach("a", "tv", TV, 40021) == BOTH_WAYS);
	CHECK_EQUAL(tcp_reach("a", "tv", TV, 40023), BOTH_WAYS);
	CHECK_EQUAL(tcp_reach("a", "tv", TV, 40022), BLOCKED);
	CHECK_EQUAL(tcp_reach("a", "tv", TV, 7001), BLOCKED);
}

TEST(firewall, a_computer_is_open_at_its_url_also_after_a_restart, WAITS)
{
	guarded_lans();

	pid_t daemon = run_daemon("r", MARKING "share files from iot to guest");

	say_hello("Computer", "http://[fd00:2::20]:1/ http://" TV ":5357/");
	EVENTUALLY(tcp_reach("a", "tv", TV, 5357) == BOTH_WAYS);
	EVENTUALLY(says("r", "grep -ac urn:uuid:1 /run/floodgate/table-*", "1"));
	stop(daemon, SIGKILL);
	run_daemon("r", MARKING "share files from iot to guest");
	CHECK_HAS(sh("r", "floodgate devices"), "tcp 445,5357 ");
	CHECK_EQUAL(tcp_reach("a", "tv", TV, 445), BOTH_WAYS);
}

TEST(firewall, a_device_behind_a_border_router_is_reached_through_it, WAITS)
{
	guarded_lans();
	wire("tv", "wpan", NULL, "lamp", NULL);
	sh("tv",
	   "echo 1 >/proc/sys/net/ipv6/conf/all/forwarding; ip addr add fd00:77::1/64 dev wpan nodad");
	sh("lamp",
	   "for i in 2 3; do ip addr add fd00:77::$i/64 dev eth0 nodad; done; ip route add default via fd00:77::1");
	sh("r", "ip route add fd00:77::/64 via fd00:2::20; ip neigh flush dev iot");
	run_daemon("r", MARKING "share matter from iot to guest device \"lamp\"");
	say("tv",
	    "response; SRV lamp._matter._tcp.local l.local:5540; AAAA l.local fd00:77::2; SRV lock._matter._tcp.local k.local:5540; AAAA k.local fd00:77::3");
	/* Before any packet, so that the first is not lost. */
	EVENTUALLY(says("r", "ip neigh show fd00:2::20", mac_of("tv", "eth0")));
	EVENTUALLY(udp_reach("a", "lamp", "fd00:77::2", 5540) == BOTH_WAYS);
	CHECK_EQUAL(udp_reach("a", "lamp", "fd00:77::3", 5540), BLOCKED);
	CHECK_EQUAL(udp_reach("a", "tv", "fd00:2::20", 5540), BLOCKED);
}

TEST(firewall, iptables_takes_the_same_mark, SLOW | WAITS)
{
	guarded_lans();
	need_program("iptables");
	sh("r", "nft flush ruleset; for t in iptables ip6tables; do $t -P FORWARD DROP\n"
		"$t -A FORWARD -m mark --mark 0x01000000/0x01000000 -j ACCEPT; done");
	start_with_tvs(RULE);
	EVENTUALLY(tcp_reach("a", "tv", "fd00:2::20", 9009) == BOTH_WAYS);
	CHECK_EQUAL(tcp_reach("a", "tv", TV, 22), BLOCKED);
	CHECK_EQUAL(tcp_reach("a", "tv2", "fd00:2::21", 9009), BLOCKED);
}

TEST(firewall, source_nat_can_go_by_the_mark, SLOW | WAITS)
{
	guarded_lans();
	load_firewall("ct state established,related accept");
	sh("r",
	   "sed -n '/^table inet floodgate_nat/,/^}/p' docs/sharing.md | sed 's/eth0.20/iot/' | nft -f -");
	sh("tv", "nft 'add table ip t; add chain ip t c { type filter hook input priority 0; };"
		 "add rule ip t c ip saddr != 10.0.2.0/24 meta l4proto tcp drop'");
	start_with_tvs(RULE);
	CHECK_EQUAL(tcp_reach("a", "tv", TV, 22), BLOCKED);
	sh("r", "nft delete table inet floodgate_nat");
	CHECK(!tv_is_open());
}

TEST(firewall, askers_may_be_behind_a_tunnel_and_devices_on_a_vlan, GUEST_ONLY | ON_6_1 | ON_6_12)
{
	need_link_type("vlan");
	need_link_type("wireguard");
	wire("r", "trunk", NULL, "tv", NULL);
	wire("r", "wan", "192.0.2.1/24", "a", "192.0.2.2/24");
	sh("r",
	   "ip link add iot link trunk up type vlan id 2; ip addr add 10.0.2.1/24 dev iot\n"
	   "echo 1 >/proc/sys/net/ipv4/ip_forward; cd /run/lab; umask 77\n"
	   "for n in r a; do wg genkey | tee $n.key | wg pubkey >$n.pub; done\n"
	   "ip link add guest up type wireguard; ip addr add 10.0.1.1/24 dev guest\n"
	   "wg set guest private-key r.key listen-port 51820 peer $(cat a.pub) allowed-ips 10.0.1.2");
	sh("a",
	   "cd /run/lab; ip link add wg0 up type wireguard; ip addr add 10.0.1.2/16 dev wg0\n"
	   "wg set wg0 private-key a.key peer $(cat r.pub) endpoint 192.0.2.1:51820 allowed-ips 10.0.0.0/16\n"
	   "ping -c1 -w30 10.0.1.1");
	sh("tv",
	   "ip link set eth0 down; ip link set eth0 name trunk up; ip link add eth0 link trunk up type vlan id 2\n"
	   "ip addr add " TV
	   "/24 dev eth0; ip route add default via 10.0.2.1; ping -c1 -w30 10.0.2.1");
	load_firewall("");
	run_daemon("r", RULE "\npeers guest 10.0.1.2");
	announce_tv("tv", "Living Room", 20);
	EVENTUALLY(tv_is_open());
	CHECK_EQUAL(tcp_reach("a", "tv", TV, 22), BLOCKED);
}
