// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What `share` lets cross by SSDP. */
#include "harness/sharing.h"

#include <netinet/in.h>
#include <netinet/udp.h>

#define RULE "share dlna,roku," FENCES " from iot to lan"
#define SERVER UPNP "device:MediaServer:1"
#define GATEWAY UPNP "device:InternetGatewayDevice:1"
#define ROOT "upnp:rootdevice"
#define DROP_ALL                                                                                           \
	"nft 'add table inet t; add chain inet t f { type filter hook forward priority 0; policy drop; };" \
	"add chain inet t i { type filter hook input priority 0; }; add rule inet t i meta l4proto udp drop'"

#define CHECK_CROSSES(from, to, message) CHECK_TEXT(cross(from, to, message), message)
#define CHECK_STAYS(from, to, message) CHECK_TEXT(cross(from, to, message), "")

TEST(share, notify_crosses_for_devices_of_shared_kinds, SANITIZED)
{
	three_lans();
	run_daemon("r", RULE);

	const struct host a = asker_on("a", SSDP), b = device_on("b", SSDP);

	CHECK_STAYS(&b, &a, ssdp_notify("router", ROOT));
	CHECK_STAYS(&b, &a, ssdp_notify("router", GATEWAY));
	CHECK_STAYS(&b, &a, ssdp_notify("router", UPNP "service:WANIPConnection:1"));
	CHECK_STAYS(&b, &a, ssdp_notify("nas", ROOT));
	CHECK_TEXT(cross(&b, &a, ssdp_notify("NAS", SERVER)),
		   text("%s | %s", ssdp_notify("NAS", SERVER), ssdp_notify("nas", ROOT)));
	CHECK_TEXT(last_copy.source, "10.0.2.2");
	CHECK_CROSSES(&b, &a, ssdp_notify("nas", "uuid:nas"));
	CHECK_CROSSES(
		&b, &a,
		ssdp_notify("nas", "urn:microsoft.com:service:X_MS_MediaReceiverRegistrar:1"));
	CHECK_CROSSES(&b, &a, ssdp_notify("nas", UPNP "device:Basic:1"));
	CHECK_CROSSES(&b, &a, ssdp_notify("new", UPNP "device:mediaserver:4"));
	CHECK_STAYS(&b, &a, ssdp_notify("other", UPNP "device:MediaServerX:1"));
	CHECK_STAYS(&b, &a, ssdp_notify("amplifier", ROOT));
	CHECK_HAS(cross(&b, &a, ssdp_notify("amplifier-embedded", SERVER)),
		  ssdp_notify("amplifier", ROOT));
	CHECK_CROSSES(&b, &a, ssdp_notify("amplifier", UPNP "service:WANIPConnection:1"));
	CHECK_CROSSES(&b, &a, ssdp_notify("stick", "roku:ecp"));
	CHECK_CROSSES(&b, &a,
		      "notify  *  HTTP/1.1\nusn:uuid:x\n nT \t:\t  " SERVER
		      "  \nnts:ssdp:byebye\n");
	CHECK_TEXT(cross(&b, &a,
			 text("%s%s", ssdp_notify("nas", SERVER), ssdp_notify("router", GATEWAY))),
		   ssdp_notify("nas", SERVER));
	CHECK_STAYS(&b, &a,
		    "NOTIFY * HTTP/1.1\r\nNT: " SERVER
		    "\r\nLocation: http://[fe80::2%25eth0]:80/\r\n\r\n");
	CHECK_STAYS(&b, &a, "NOTIFY * HTTP/1.1\r\nNT: " SERVER "\r\nNT: " GATEWAY "\r\n\r\n");
	CHECK_STAYS(&b, &a, "NOTIFY * HTTP/1.1\r\nNT: " SERVER "\r\nX: y\rNT: " GATEWAY "\r\n\r\n");
	CHECK_STAYS(&b, &a, "NOTIFY * HTTP/1.1\r\n\r\n");
	CHECK_STAYS(&b, &a, text("NOTIFY * HTTP/1.1\r\nNT: " SERVER "%0300d\r\n\r\n", 1));
	CHECK_STAYS(&b, &a, ssdp_search(SERVER));
	CHECK_STAYS(&a, &b, ssdp_notify("private", SERVER));
	CHECK_STAYS(&a, &b, ssdp_search("uuid:private"));
	CHECK_STAYS(&a, &b, ssdp_search(GATEWAY));
	CHECK_CROSSES(&a, &b, ssdp_search("uuid:nas"));
	CHECK_COUNT("bad_message", 4);
	CHECK_COUNT("link_local", 1);
	CHECK_COUNT("held", 3);
	CHECK_COUNT("own_service", 1);
}

TEST(share, each_searcher_gets_its_own_answers_past_any_firewall)
{
	static const char *const cases[][4] = { { SSDP, "0.0.0.0", "10.0.2.1", "10.0.2.2" },
						{ "ff05::c", "::", "fd00:2::1", "fd00:2::2" },
						{ "ff02::c", "::", "fe80:", "fe80:" } };

	three_lans();
	sh("r", DROP_ALL);
	run_daemon("r", RULE ",guest");
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const int a = udp_socket("a", cases[i][1], 0), c = udp_socket("c", cases[i][1], 0);
		const int b = member_socket("b", cases[i][0], 1900),
			  from = udp_socket("b", cases[i][1], 0);
		int ports[2];

		CONTEXT("%s", cases[i][0]);
		for (int j = 0; j < 2; j++) {
			send_text(j ? c : a, cases[i][0], 1900, ssdp_search(j ? ROOT : "ssdp:all"));
			await_question(b, j ? ROOT : "ssdp:all");
			CHECK_HAS(last_arrival.source, cases[i][2]);
			ports[j] = last_arrival.port;
		}

		const char *router = text("%s", last_arrival.source);

		send_text(from, router, ports[0], ssdp_answer("router", GATEWAY));
		send_text(from, router, ports[0], ssdp_answer("one", SERVER));
		send_text(from, router, ports[1], ssdp_answer("two", SERVER));
		CHECK_ONLY(a, ssdp_answer("one", SERVER));
		CHECK_HAS(last_arrival.source, cases[i][3]);
		CHECK_ONLY(c, ssdp_answer("two", SERVER));
	}
	CHECK_COUNT("answer_returned", 6);
}

TEST(share, a_search_for_root_devices_finds_only_shared_ones, SANITIZED)
{
	three_lans();
	run_daemon("r", RULE);

	const int a = udp_socket("a", "0.0.0.0", 0), b = member_socket("b", SSDP, 1900);

	send_text(a, SSDP, 1900, "M-SEARCH * HTTP/1.1\r\nMX: 60\r\nST: " ROOT "\r\n\r\n");
	await_question(b, ROOT);

	const int port = last_arrival.port;

	send_text(b, "10.0.2.1", port, ssdp_answer("router", ROOT));
	send_text(b, "10.0.2.1", port, ssdp_answer("nas", ROOT));
	EVENTUALLY(strstr(receive(b)->payload, "ST: ssdp:all"));
	send_text(b, "10.0.2.1", last_arrival.port, ssdp_answer("router", GATEWAY));
	send_text(b, "10.0.2.1", last_arrival.port, ssdp_answer("nas", SERVER));
	CHECK_ONLY(a, ssdp_answer("nas", ROOT));

	const char *answer = ssdp_answer("nas", SERVER);

	/* Several answers in one GSO packet. */
	setsockopt(b, IPPROTO_UDP, UDP_SEGMENT, &(int){ (int)strlen(answer) }, sizeof(int));
	send_text(b, "10.0.2.1", port, text("%s%s", ssdp_answer("nat", SERVER), answer));
	CHECK_TEXT(receive(a)->payload, ssdp_answer("nat", SERVER));
	CHECK_ONLY(a, answer);
}

TEST(share, searches_take_neither_all_ports_nor_anothers_traffic)
{
	three_lans();
	run_daemon("r", RULE ",guest");

	const int b = member_socket("b", SSDP, 1900);

	for (int i = 0; i < 136; i++)
		send_text(udp_socket("a", "0.0.0.0", 2000 + i), SSDP, 1900,
			  text("M-SEARCH * HTTP/1.1\r\nMX: 60\r\nST: " UPNP
			       "device:MediaServer:%d\r\n\r\n",
			       2 + i));
	CHECK_COUNT("too_many_askers", 8);

	const int c = udp_socket("c", "0.0.0.0", 0);

	send_text(c, SSDP, 1900, ssdp_search(ROOT));
	await_question(b, ROOT);

	const int port = last_arrival.port, own = udp_socket("r", "0.0.0.0", port);

	send_text(b, "10.0.2.1", port, ssdp_answer("nas", SERVER));
	CHECK_ONLY(own, ssdp_answer("nas", SERVER));
	CHECK_EQUAL(count_arrivals(c), 0);
}
