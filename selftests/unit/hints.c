// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What people who come from other relays and routers type, and where the answer leads them. */
#include "harness/lab.h"

static void check_answers(const char *const (*cases)[2], size_t count, bool is_statement,
			  int status)
{
	for (size_t i = 0; i < count; i++) {
		CONTEXT("%s", cases[i][0]);
		CHECK_EQUAL(
			try_sh(NULL,
			       is_statement ? "floodgate check -e '%s' >/dev/null" : "floodgate %s",
			       cases[i][0]),
			status);
		CHECK_HAS(output, cases[i][1]);
	}
}

TEST(hints, an_error_leads_to_the_rule, SANITIZED)
{
	static const char *const cases[][2] = {
		{ "relay 239.255.255.250:1900 between a,b", "write 'relay ssdp'" },
		{ "relay udp 239.1.1.1:5000 between a,b", "'relay udp 5000 group 239.1.1.1'" },
		{ "relay [ff02::fb]:5353 between a,b", "write 'relay mdns6'" },
		{ "relay 255.255.255.255:9003 between a,b", "write 'udp 9003'" },
		{ "relay 10.0.0.5:137 between a,b", "'relay udp 137 from IFACE to 10.0.0.5'" },
		{ "relay udp 1 group 239.1.1.1:1 between a,b", "'relay udp 1 group 239.1.1.1'" },
		{ "relay 224.0.0.251 between a,b", "write 'relay mdns'" },
		{ "relay 5353 between a,b", "write 'mdns'" },
		{ "relay udp/9003 between a,b", "'udp 9003'" },
		{ "relay 27015/udp between a,b", "'udp 27015'" },
		{ "relay udp mdns between a,b", "without 'udp'" },
		{ "relay bonjour between a,b", "write 'mdns'" },
		{ "relay AirPlay between a,b", "write 'share airplay from" },
		{ "relay chromecast between a,b", "write 'share chromecast from" },
		{ "relay _googlecast._tcp.local between a,b",
		  "write 'share _googlecast._tcp from" },
		{ "relay upnp between a,b", "write 'ssdp'" },
		{ "relay dhcp between a,b", "DHCP relay agent" },
		{ "relay mdns,udp 9 between a,b", "cannot share a rule" },
		{ "relay mdns,9 between a,b", "cannot share a rule" },
		{ "relay mdns 1900 between a,b", "cannot share a rule" },
		{ "relay udp 9 mdns between a,b", "cannot share a rule" },
		{ "relay 0 between a,b", "from 1 to 65535" },
		{ "relay udp 27015:27020 between a,b", "27015-27020" },
		{ "relay 10.0.0.5 from a to b", "from IFACE to 10.0.0.5" },
		{ "directed 192.168.1.255:9 from a to b", "write 'udp 9'" },
		{ "relay mdns between a,b c", "put a comma before it" },
		{ "relay mdns from a b to c", "with commas" },
		{ "relay mdns between a,b -s 1.1.1.1", "'masquerade'" },
		{ "reflect-filters=_airplay._tcp.local", "write 'share " },
		{ "--port 6112 --dev a --dev b --multicast 239.1.1.1 --multicast 239.1.1.2 --blockcidr 10.0.1.0/25 --allowcidr 10.0.0.0/8",
		  "'relay udp 6112 group 239.1.1.1,239.1.1.2,broadcast between a,b source 10.0.0.0/8 except 10.0.1.0/25'" },
		{ "relay mdns ssdp between a,b", "a comma before 'ssdp'" },
		{ "relay udp 7 9 between a,b", "a comma before '9'" },
		{ "relay mdns eth0 eth1", "interfaces follow 'between'" },
		{ "relay udp 1900 239.255.255.250 between a,b", "'group 239.255.255.250'" },
		{ "relay udp 1900 between a,b multicast 239.255.255.250", "'group ADDR'" },
		{ "relay ssdp between a,b snat", "'masquerade'" },
		{ "mdns between a,b", "put 'relay' in front" },
		{ "[reflector]", "'relay mdns between" },
		{ "enable-reflector=yes", "'relay mdns between" },
		{ "allow-interfaces=eth0,eth1", "'relay mdns between" },
		{ " ip helper-address 10.0.0.5", "from IFACE to SERVER" },
		{ "ip forward-protocol udp 137", "from IFACE to SERVER" },
		{ "ip directed-broadcast 101", "'directed wol from" },
		{ "udpbroadcastrelay --id 1 --port 5353 --dev a --dev b --multicast 224.0.0.251 -s 1.1.1.1",
		  "'relay mdns between a,b masquerade'" },
	};

	check_answers(cases, ARRAY_SIZE(cases), true, 2);
}

TEST(hints, an_error_leads_to_the_kind, SANITIZED)
{
	static const char *const cases[][2] = {
		{ "share googlecast from a to b", "write 'chromecast'" },
		{ "share printer from a to b", "write 'printers'" },
		{ "share mdns from a to b", "write 'all'" },
		{ "share wol from a to b", "write 'relay wol'" },
		{ "share _ipp from a to b", "looks like _ipp._tcp" },
		{ "share from a to b", "name the kinds" },
		{ "share all,sonos from a to b", "stands alone" },
		{ "share sonos,Sonos from a to b", "listed twice" },
		{ "share sonos from a to b ttl 5", "needs no 'ttl'" },
	};

	check_answers(cases, ARRAY_SIZE(cases), true, 2);
}

TEST(hints, a_rule_that_is_valid_and_unlikely_gets_a_warning, SANITIZED)
{
	static const char *const cases[][2] = {
		{ "relay udp 1900 between a,b", "write 'relay ssdp'" },
		{ "relay udp 9,5353 between a,b", "write 'relay mdns'" },
		{ "relay ssdp between a,b source 1.1.1.2", "write 'masquerade'" },
		{ "relay mdns between eth0.10@eth0,b", "write 'eth0.10'" },
		{ "relay mdns between ppp+,b", "write 'ppp*'" },
		{ "relay mdns from lan to any", "list the interfaces" },
		{ "relay mdns between lan,iot;", "write 'iot'" },
	};

	check_answers(cases, ARRAY_SIZE(cases), true, 0);
	CHECK_TEXT(
		sh(NULL,
		   "floodgate check -e 'relay udp 1900 group broadcast between a,b' -e 'relay udp 1024-65535 between a,b' | floodgate check -c - >/dev/null"),
		"");
}

TEST(hints, the_commands_of_other_programs, SANITIZED)
{
	static const char *const cases[][2] = {
		{ "start", "'systemctl start floodgate', or 'floodgate run'" },
		{ "stop", "'systemctl stop floodgate'" },
		{ "reload", "'systemctl reload floodgate'" },
		{ "relay mdns between a,b", "floodgate run -e" },
		{ "eth0 eth1", "'relay mdns between eth0," },
		{ "run -d", "foreground" },
		{ "-c my.conf", "'floodgate run'" },
		{ "--id 1 --port 9003 --dev a --dev b", "'relay udp 9003 between a,b'" },
	};

	check_answers(cases, ARRAY_SIZE(cases), false, 2);
}
