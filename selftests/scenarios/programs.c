// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Real programs, unmodified, that find each other across the router. */
#include "harness/programs.h"

TEST(programs, avahi_browses_across, WAITS)
{
	three_lans();
	spawn("b", "publish", "%s avahi-publish -s Printer _ipp._tcp 631",
	      start_avahi("b", "use-ipv6=no"));

	const char *browse =
		text("%s avahi-browse -tpr _ipp._tcp", start_avahi("a", "use-ipv6=no"));

	EVENTUALLY(strstr(log_of("publish"), "Established"));
	CHECK(!says("a", browse, "Printer"));
	run_daemon("r", "relay mdns between lan,iot");
	EVENTUALLY(says("a", browse, "b.local;10.0.2.2;631"));
}

/* The manual's rules. A server that starts later is not asked, and has to be heard. */
TEST(programs, wsdd_finds_servers_that_start_before_and_after_it, WAITS)
{
	static const char wsdd[] =
		"/usr/bin/python3 -u $FLOODGATE_TOOLS/usr/sbin/wsdd -4 -v -i eth0";

	need_program("$FLOODGATE_TOOLS/usr/sbin/wsdd");
	three_lans();
	run_daemon("r",
		   "relay wsd from lan to iot,guest masquerade\nrelay wsd from iot,guest to lan");
	spawn("b", "early", "%s -n early -U 00000000-0000-0000-0000-000000000001", wsdd);
	EVENTUALLY(total("r", "forwarded") == 4);
	spawn("a", "browser", "%s --discovery --no-host", wsdd);
	EVENTUALLY(strstr(log_of("browser"), "discovered EARLY"));
	spawn("c", "late", "%s -n late -U 00000000-0000-0000-0000-000000000002", wsdd);
	EVENTUALLY(strstr(log_of("browser"), "discovered LATE"));
}

TEST(programs, minidlna_answers_a_search)
{
	static const char search[] =
		"M-SEARCH * HTTP/1.1\r\nHOST: 239.255.255.250:1900\r\nMAN: \"ssdp:discover\"\r\nMX: 1\r\nST: upnp:rootdevice\r\n\r\n";

	three_lans();
	start_minidlna("b");

	const int a = udp_socket("a", "0.0.0.0", 0);

	send_text(a, "239.255.255.250", 1900, search);
	CHECK_EQUAL(count_arrivals(a), 0);
	attach("r", "relay ssdp from lan to iot masquerade");
	EVENTUALLY((send_text(a, "239.255.255.250", 1900, search), wait_for_silence(),
		    is_readable(a)));
	CHECK_HAS(receive(a)->payload, "LOCATION: http://10.0.2.2:8200/");
}
