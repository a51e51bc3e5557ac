// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The table of devices through a daemon's life, and at a large size. */
#include "harness/children.h"
#include "harness/fleet.h"
#include "harness/programs.h"

#include <signal.h>

#define IPP "_ipp._tcp.local"
#define OFFICE "office." IPP
#define PRINTER "response; PTR " IPP " " OFFICE "; +SRV " OFFICE " b.local; +A b.local 10.0.2.2"
#define GOODBYE "response; -PTR " IPP " " OFFICE "; -SRV " OFFICE " b.local; -A b.local 10.0.2.2"
#define SERVER UPNP "device:MediaServer:1"
#define RULE "share printers,dlna from iot to lan"

static pid_t run_and_keep(const char *config)
{
	const pid_t daemon =
		spawn("r", "r", "floodgate run --keep -c %s", config_file("r", config));

	EVENTUALLY(strstr(log_of("r"), "ready\n") && says("r", "floodgate devices", ""));
	return daemon;
}

static void await_saved(const char *name)
{
	EVENTUALLY(!try_sh("r", "grep -qa %s /run/floodgate/table-*", name));
}

TEST(share_daemon, devices_and_status_show_the_table, SANITIZED)
{
	three_lans();

	const pid_t daemon = run_daemon(
		"r", RULE " name Office\nshare airplay from iot to guest source 10.0.3.2");
	const int b = udp_socket("b", "0.0.0.0", 5353);

	mdns_send(b, MDNS, PRINTER);
	mdns_send(b, MDNS, "response; SRV hall." IPP " c.local; A c.local 10.0.2.3");
	send_text(b, SSDP, 1900, ssdp_notify("nas", SERVER));
	mdns_send(udp_socket("a", "0.0.0.0", 5353), MDNS, "response; A phone.local 10.0.1.2");
	EVENTUALLY(strstr(log_of("r"), "device \"office\" at 10.0.2.2 on iot has come\n"));
	CHECK_HAS(sh("r", "floodgate devices | tr -s ' '"),
		  text("\niot 10.0.2.2 %s dlna,printers lan ", mac_of("b", "eth0")));
	CHECK_TEXT(sh("r", "floodgate devices --seen-from lan | awk '{ print $NF }' | xargs"),
		   "name hall office\n");
	CHECK_TEXT(sh("r", "floodgate devices -i 'l*' | awk '{ print $NF }' | xargs"),
		   "name phone.local\n");
	CHECK_TEXT(member(json_of("r", "devices --seen-from lan"), "/devices/1/hosts/0"),
		   "b.local");
	CHECK_TEXT(member(json_of("r", "devices --seen-from guest"), "/devices/0"), "");
	CHECK_EQUAL(try_sh("r", "floodgate devices --seen-from nowhere"), 2);
	CHECK_HAS(sh("r", "floodgate stats --prometheus"),
		  "floodgate_devices{interface=\"iot\",kind=\"printers\"} 2\n");
	CHECK_HAS(sh("r", "floodgate status"),
		  "shared: 2 devices by 'Office': \"hall\", \"office\"\n");
	CHECK_HAS(output, "note: 'name Office' only labels its rule");
	CHECK_HAS(output, "source 10.0.3.2' matches no device now");
	CHECK_HAS(output, "picks devices, and that is on guest, among the askers");
	CHECK_TEXT(member(json_of("r", "status"), "/rules/0/devices"), "2");
	stop(daemon, SIGKILL);
	CHECK_EQUAL(try_sh("r", "floodgate devices"), 1);
}

/* The device sleeps throughout, so only the saved table knows of it. */
TEST(share_daemon, every_end_of_sharing_withdraws_and_a_restart_does_not, SANITIZED | WAITS)
{
	static const char *const ends[] = { "detach", "attach -e 'relay wol between lan,iot'",
					    "run", "reload", "stop" };

	three_lans();

	const int a = member_socket("a", MDNS, 5353), c = member_socket("c", MDNS, 5353);
	const int b = udp_socket("b", "0.0.0.0", 5353), browser = member_socket("a", SSDP, 1900);

	for (size_t i = 0; i < ARRAY_SIZE(ends); i++) {
		pid_t daemon = run_and_keep(RULE ",guest");

		CONTEXT("%s", ends[i]);
		send_text(b, SSDP, 1900, ssdp_notify("nas", SERVER));
		mdns_send(b, MDNS, PRINTER);
		CHECK_HAS(next_answer(browser), "ssdp:alive");
		CHECK_TEXT(next_answer(a), PRINTER);
		CHECK_TEXT(next_answer(c), PRINTER);
		await_saved("office");
		stop(daemon, i % 2 ? SIGKILL : SIGTERM);
		daemon = i < 3 ? run_and_keep(RULE) : run_daemon("r", RULE);
		CHECK_TEXT(next_answer(c), GOODBYE);
		EVENTUALLY(says("r", "floodgate devices --seen-from lan", "office"));
		CHECK_EQUAL(count_answers(a) + count_answers(browser), 0);
		if (i == 3)
			reload("r", daemon, "");
		stop(daemon, SIGTERM);
		if (i < 2)
			sh("r", "floodgate %s", ends[i]);
		else if (i == 2)
			stop(run_daemon("r", ""), SIGTERM);
		CHECK_TEXT(next_answer(a), GOODBYE);
		CHECK_HAS(next_answer(browser), "ssdp:byebye");
		CHECK_EQUAL(count_answers(browser), 1);
		CHECK(!says("r", "ls /run/floodgate", "table"));
	}
}

TEST(share_daemon, a_running_browser_follows_the_rules, WAITS)
{
	three_lans();

	const pid_t daemon = run_daemon("r", "share airplay from iot to lan");

	spawn("b", "tv", "%s avahi-publish -s TV _googlecast._tcp 8009", start_avahi("b", ""));
	/* It only listens, as a browser does once it has run for a while. */
	sh("a",
	   "nft 'add table inet t; add chain inet t o { type filter hook output priority 0; }; add rule inet t o udp dport 5353 drop'");
	spawn("a", "browser", "%s stdbuf -oL avahi-browse -pk _googlecast._tcp",
	      start_avahi("a", ""));
	EVENTUALLY(says("r", "floodgate devices", "TV"));
	reload("r", daemon, "share chromecast from iot to lan");
	EVENTUALLY(strstr(log_of("browser"), "+;eth0;IPv4;TV"));
	reload("r", daemon, "share airplay from iot to lan");
	EVENTUALLY(strstr(log_of("browser"), "-;eth0;IPv4;TV"));
}

TEST(share_daemon, a_tv_does_not_resolve_to_a_phone_of_its_name, WAITS | SLOW)
{
	three_lans();

	const char *phone = start_avahi("a", "host-name=Android\nuse-ipv6=no");

	for (int i = 1; i < LANS; i++)
		spawn(lan_hosts[i], text("tv%d", i),
		      "%s avahi-publish -s TV%d _googlecast._tcp 8009",
		      start_avahi(
			      lan_hosts[i],
			      "host-name=Android\nuse-ipv6=no\n[publish]\npublish-aaaa-on-ipv4=no"),
		      i);
	EVENTUALLY(strstr(log_of("tv1"), "Established") && strstr(log_of("tv2"), "Established"));
	run_daemon("r", "share chromecast from iot,guest to lan");
	EVENTUALLY(says(
		"a",
		text("%s avahi-browse -tprk _googlecast._tcp | grep ^= | sort -u | cut -d';' -f7 | tee /run/lab/hosts | wc -l",
		     phone),
		"2"));
	CHECK_HAS(read_file("/run/lab/hosts"), "Android-if");
	CHECK_TEXT(
		sh("a", "%s xargs -n1 avahi-resolve -4n </run/lab/hosts | cut -f2 | xargs", phone),
		"10.0.2.2 10.0.3.2\n");
	for (int i = 0; i < LANS; i++)
		CHECK(!strstr(log_of(text("avahi-%s", lan_hosts[i])), "onflict"));
}

TEST(share_daemon, a_device_may_answer_by_unicast_past_any_firewall)
{
	three_lans();
	sh("r",
	   "nft 'add table inet t; add chain inet t i { type filter hook input priority 0; policy drop; }'");
	run_daemon("r", RULE ",guest");

	const int a = member_socket("a", MDNS, 5353);

	mdns_send(udp_socket("b", "0.0.0.0", 5353), "10.0.2.1", PRINTER);
	CHECK_TEXT(next_answer(a), PRINTER);
	/* So may an asker, whose name is being checked. */
	mdns_send(udp_socket("c", "0.0.0.0", 5353), "10.0.3.1", "response; A phone.local 10.0.3.2");
	EVENTUALLY(says("r", "floodgate devices", "phone.local"));
}

TEST(share_daemon, slow_links_cost_a_fast_one_nothing, SLOW)
{
	three_lans();
	for (int i = 0; i < 6; i++)
		sh("r",
		   "ip link add slow%d up type veth peer name sink%d; ip link set sink%d up; ip addr add 10.1.%d.1/24 dev slow%d\n"
		   "tc qdisc add dev slow%d root tbf rate 1mbit burst 5k limit 3m",
		   i, i, i, i, i, i);
	run_daemon("r", RULE ",slow*");

	const int a = member_socket("a", MDNS, 5353), b = udp_socket("b", "0.0.0.0", 5353);

	for (int i = 0; i < 1000; i++) {
		mdns_send(b, MDNS, text("response; TXT " OFFICE " %01200d", i));
		CHECK_HAS(next_answer(a), text("%04d", i));
	}
	CHECK_EQUAL(total("r", "send_failed"), 0);
}

TEST(share_daemon, twenty_of_five_hundred_upnp_devices_are_found_by_three_askers, SLOW)
{
	static const char *const types[] = { "upnp:rootdevice", "urn:a:service:b:1",
					     "urn:a:service:c:1", "urn:a:service:d:1" };
	int askers[3];

	three_lans();
	run_daemon("r", RULE);

	const int b = member_socket("b", SSDP, 1900);

	for (size_t i = 0; i < ARRAY_SIZE(askers); i++)
		send_text(askers[i] = udp_socket("a", "0.0.0.0", 0), SSDP, 1900,
			  "M-SEARCH * HTTP/1.1\r\nMX: 30\r\nST: ssdp:all\r\n\r\n");
	await_question(b, "ssdp:all");
	await_question(b, "ssdp:all");

	const int port = last_arrival.port;

	for (int device = 0; device < 500; device++) {
		for (size_t i = 0; i < ARRAY_SIZE(types); i++)
			send_text(b, "10.0.2.1", port, ssdp_answer(text("%03d", device), types[i]));
		send_text(b, "10.0.2.1", port,
			  ssdp_answer(text("%03d", device),
				      device % 25 ? "urn:a:device:e:1" : SERVER));
	}
	for (size_t i = 0; i < ARRAY_SIZE(askers); i++) {
		for (size_t answers = 0; answers < 20 * (1 + ARRAY_SIZE(types)); answers++)
			receive(askers[i]);
		CHECK_EQUAL(count_arrivals(askers[i]), 0);
	}
	sh("r", "floodgate status --check");
}

TEST(share_daemon, ten_thousand_devices_on_fifty_links_cross_in_32_mb, SLOW)
{
	struct fleet fleet;

	three_lans();
	fleet_build(&fleet, MAX_FLEET_LINKS);
	for (fleet.each = 1; fleet.each <= 200; fleet.each += 199) {
		const pid_t daemon = run_daemon("r", fleet_config(&fleet, false));

		CHECK_EQUAL(fleet_serve(&fleet), fleet.links * fleet.each);
		CHECK_EQUAL(strtol(member(json_of("r", "status"), "/rules/0/devices"), NULL, 10),
			    fleet.links * fleet.each);
		CHECK_RANGE(pss_kb(daemon), 1, (fleet.each > 1 ? 32 : 12) * 1000 * 1000 / 1024);
		sh("r", "floodgate status --check");
		stop(daemon, SIGTERM);
		for (int i = 0; i < fleet.links; i++)
			while (is_readable(fleet.sockets[i]))
				receive(fleet.sockets[i]);
	}
}

TEST(share_daemon, discover_asks_and_proposes_only_lines_that_work, WAITS)
{
	static const char bambu[] =
		"NOTIFY * HTTP/1.1\r\nNT: urn:bambulab-com:device:3dprinter:1\r\nUSN: 1\r\n\r\n";
	static struct wire_frame frame;

	three_lans();

	const int b = member_socket("b", MDNS, 5353), server = member_socket("b", SSDP, 1900);
	pid_t discover = spawn("r", "passive", "floodgate discover -i iot,lan --for 600 --passive");

	EVENTUALLY(strstr(log_of("passive"), "listening"));
	/* As from an access point that turns multicast into unicast. */
	build_frame(&frame, &(struct packet){ "10.0.2.2", SSDP, 1990, .size = strlen(bambu),
					      .payload = bambu });
	REQUIRE(mac_parse(mac_of("r", "iot"), (void *)frame.bytes));
	inject(tap("b", "eth0"), &frame);
	CHECK_EQUAL(count_arrivals(b) + count_arrivals(server), 0);
	stop(discover, SIGINT);
	CHECK(strstr(log_of("passive"), "\nrelay bambu between") &&
	      !strstr(log_of("passive"), "share "));

	discover = spawn(
		"r", "asking",
		"sh -c 'exec floodgate discover -i iot,lan --for 600 --json >/run/lab/found'");
	await_question(b, "_services._dns-sd._udp");
	mdns_send(b, MDNS, "response; PTR _services._dns-sd._udp.local _octoprint._tcp.local");
	await_question(b, "_octoprint._tcp");
	mdns_send(b, MDNS, "response; PTR _octoprint._tcp.local Ender._octoprint._tcp.local");
	await_question(server, "ssdp:all");
	send_text(server, "10.0.2.1", last_arrival.port, ssdp_answer("nas", SERVER));
	wait_for_silence();
	CHECK_EQUAL(stop(discover, SIGINT), 0);

	json_object *found = json_tokener_parse(read_file("/run/lab/found"));

	CHECK_TEXT(member(found, "/devices/0/name"), "Ender");
	CHECK_TEXT(member(found, "/rules/0"), "share _octoprint._tcp from iot to lan");
	CHECK_TEXT(member(found, "/rules/1"), "share dlna from iot to lan");
	json_object_put(found);
}
