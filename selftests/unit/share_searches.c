// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* SSDP and WS-Discovery under `share`. */
#include "harness/share_rig.h"

#define RULE "share dlna from iot to lan,guest"
#define SERVER UPNP "device:MediaServer:1"
#define GATEWAY UPNP "device:InternetGatewayDevice:1"
#define EXTRA "urn:maker:service:Extra:1"
#define ROOT "upnp:rootdevice"
#define A "10.0.1.2 port 4000"
#define B "10.0.2.2"

#define SOAP(action, header, body)                                                                \
	"<s:Envelope><s:Header><a:Action>http://schemas.xmlsoap.org/ws/2005/04/discovery/" action \
	"</a:Action>" header "</s:Header><s:Body>" body "</s:Body></s:Envelope>"
#define ENDPOINT(id) \
	"<a:EndpointReference><a:Address>urn:uuid:" id "</a:Address></a:EndpointReference>"
#define PROBE(types) \
	SOAP("Probe", "<a:MessageID>urn:uuid:secret</a:MessageID>", "<d:Types>" types "</d:Types>")
#define MATCH(to, id, types)                                      \
	SOAP("ProbeMatches", "<a:RelatesTo>" to "</a:RelatesTo>", \
	     ENDPOINT(id) "<d:Types> p:Device " types "</d:Types>")
#define HELLO(id, url) SOAP("Hello", "", ENDPOINT(id) "<d:XAddrs>" url "</d:XAddrs>")

static const char *to_router(void)
{
	return text(B " to %u", last_sent.source_port);
}

static void announce(const char *uuid, const char *type)
{
	hears(B, "%s", ssdp_notify(uuid, type));
}

TEST(share_searches, a_search_is_the_routers_own_and_lasts_as_long_as_its_mx)
{
	share_start(RULE);
	hears(A, "M-SEARCH * HTTP/1.1\r\nMX: 10\r\nST: " SERVER
		 "\r\nUSER-AGENT: Alice's phone\r\n\r\n");
	CHECK_TEXT(questions_on("iot"), ssdp_search(SERVER));

	const char *back = to_router();

	share_pass(9000);
	hears(back, "%s", ssdp_answer("nas", SERVER));
	CHECK_TEXT(answers_on("lan"), ssdp_answer("nas", SERVER));
	CHECK(last_sent.dest_port == 4000 && !strcmp(last_sent.source.s, B));
	CHECK_TEXT(answers_on("guest"), "");
}

TEST(share_searches, a_search_for_any_type_of_a_shared_device_finds_it)
{
	share_start(RULE);
	announce("nas", EXTRA);
	announce("box", GATEWAY);
	CHECK_TEXT(answers_on("lan"), "");
	announce("nas", SERVER);
	CHECK_TEXT(answers_on("lan"),
		   text("%s | %s", ssdp_notify("nas", SERVER), ssdp_notify("nas", EXTRA)));
	hears("10.0.1.3", "%s", ssdp_notify("private", SERVER));
	hears(A, "%s", ssdp_search(GATEWAY));
	hears(A, "%s", ssdp_search("uuid:private"));
	CHECK_TEXT(questions_on("iot"), "");
	hears(A, "%s", ssdp_search(EXTRA));
	hears(A, "%s", ssdp_search("uuid:nas"));
	CHECK_TEXT(questions_on("iot"),
		   text("%s | %s", ssdp_search(EXTRA), ssdp_search("uuid:nas")));
}

TEST(share_searches, an_unknown_uuid_is_asked_for_only_once_it_is_a_devices)
{
	share_start(RULE);
	hears(A, "%s", ssdp_search("uuid:nas"));
	hears(A, "%s", ssdp_search("uuid:unheard"));
	CHECK(strstr(questions_on("iot"), SERVER) && !strstr(last_sent.text, "uuid"));
	hears(to_router(), "%s", ssdp_answer("nas", SERVER));
	share_pass(1500);

	const char *asked = questions_on("iot");

	CHECK(strstr(asked, "ST: uuid:nas") && !strstr(asked, "unheard"));
}

TEST(share_searches, a_hundred_askers_each_get_each_answer_once)
{
	share_start(RULE);
	for (int i = 10; i < 110; i++)
		hears(text("10.0.1.%d port 4000", i), "%s", ssdp_search("ssdp:all"));
	for (int round = 0; round < 2; round++, share_pass(200)) {
		CHECK_TEXT(questions_on("iot"), ssdp_search("ssdp:all"));

		const char *back = to_router();

		for (int i = 0; i < 500; i++)
			hears(back, "%s", ssdp_answer(text("%03d", i), i % 25 ? GATEWAY : SERVER));
		answers_on("lan");
		CHECK_EQUAL(sent_count, round ? 0 : 100 * 20);
	}
}

TEST(share_searches, running_browsers_are_told_of_a_new_rule_and_of_its_end)
{
	share_start_now(RULE);
	share_pass(100);
	CHECK_HAS(questions_on("iot"), "ST: ssdp:all");

	const char *back = to_router();

	for (int i = 0; i < 2; i++) {
		hears(back, "%s", ssdp_answer("nas", ROOT));
		hears(back, "%s", ssdp_answer("nas", SERVER));
	}
	CHECK_HAS(answers_on("lan"), "NOTIFY * HTTP/1.1\r\nHOST: " SSDP ":1900\r\nNT: " SERVER
				     "\r\nNTS: ssdp:alive\r\nUSN: uuid:nas::" SERVER
				     "\r\nLOCATION: http://10.0.2.2/nas\r\n\r\n");
	CHECK_EQUAL(sent_count, 2);
	forget_sent();
	share_restart("share dlna from iot to lan");
	CHECK_TEXT(answers_on("lan"), "");
	CHECK_HAS(answers_on("guest"),
		  "NT: " SERVER "\r\nNTS: ssdp:byebye\r\nUSN: uuid:nas::" SERVER "\r\n\r\n");
	CHECK_EQUAL(sent_count, 3);
	CHECK_TEXT(share_devices(), "uuid:nas dlna iot 10.0.2.2 > lan");
}

TEST(share_searches, a_upnp_device_that_stops_answering_leaves_the_table)
{
	share_start(RULE);
	announce("nas", SERVER);
	CHECK_TEXT(share_log(), "came uuid:nas");
	share_pass(1815 * 1000);
	CHECK_HAS(questions_on("iot"), SERVER);
	CHECK_TEXT(share_log(), "silent uuid:nas");
	CHECK_TEXT(share_devices(), "");
}

TEST(share_searches, a_probe_finds_printers_and_no_computer)
{
	share_start("share printers from iot to lan");
	hears(A, PROBE("dn:NetworkVideoTransmitter"));
	hears(A, PROBE("pub:Computer"));
	CHECK_TEXT(questions_on("iot"), "");
	hears(A, PROBE("wsdp:Device"));
	CHECK_HAS(questions_on("iot"), "<wsd:Types>wsdp:Device</wsd:Types>");
	CHECK(!strstr(last_sent.text, "secret"));

	const char *back = to_router();

	hears(back, MATCH("ours", "pc", "pub:Computer"));
	hears(back, MATCH("ours", "laser", "w:PrintDeviceType"));
	CHECK_TEXT(answers_on("lan"), MATCH("urn:uuid:secret", "laser", "w:PrintDeviceType"));
	hears(A, SOAP("Resolve", "<a:MessageID>2</a:MessageID>", ENDPOINT("laser")));
	CHECK_HAS(questions_on("iot"), "urn:uuid:laser");
	hears(A, SOAP("Resolve", "<a:MessageID>3</a:MessageID>", ENDPOINT("pc")));
	CHECK(!strstr(questions_on("iot"), "urn:uuid:pc"));
	share_restart(NULL);
	CHECK_HAS(answers_on("lan"),
		  "<wsd:Bye><wsa:EndpointReference><wsa:Address>urn:uuid:laser<");
	CHECK_EQUAL(sent_count, 1);
}

TEST(share_searches, a_hello_waits_until_its_sender_has_said_what_it_is)
{
	share_start("share files from iot to lan");
	hears(B, HELLO("nas", "http://10.0.2.2:5357/"));
	CHECK_TEXT(answers_on("lan"), "");
	CHECK_HAS(questions_on("iot"), "<wsd:Probe>");
	hears(to_router(), MATCH("ours", "nas", "pub:Computer"));
	CHECK_HAS(answers_on("lan"), HELLO("nas", "http://10.0.2.2:5357/"));
	hears(B, HELLO("nas", "http://[fe80::2]:5357/"));
	hears(B, SOAP("Hello", "", ENDPOINT("nas") ENDPOINT("other")));
	hears(B, SOAP("Hello", "", "<!--" ENDPOINT("nas") "-->"));
	CHECK_TEXT(answers_on("lan"), "");
	CHECK_EQUAL(share_count("bad_message"), 2);
}

TEST(share_searches, what_is_held_crosses_with_a_new_location_and_not_once_it_is_old)
{
	static const char notify[] =
		"NOTIFY * HTTP/1.1\r\nNT: %s\r\nUSN: uuid:%s\r\nLOCATION: http://10.0.2.2:%d/\r\n\r\n";

	share_start(RULE);
	for (int port = 1; port <= 3; port++) {
		hears(B, notify, ROOT, "root", port);
		share_pass(port < 3 ? 100 : 60000);
		hears(B, notify, SERVER, "embedded", port);
		answers_on("lan");
		CHECK_EQUAL(sent_count, port < 3 ? 2 : 1);
		share_pass(60000);
	}
}

TEST(share_searches, what_a_parallel_router_withdraws_is_announced_again)
{
	share_start(RULE);
	announce("nas", SERVER);
	forget_sent();
	hears("10.0.1.9 marked", "NOTIFY * HTTP/1.1\r\nNT: " SERVER
				 "\r\nNTS: ssdp:byebye\r\nUSN: uuid:nas::" SERVER "\r\n\r\n");
	share_pass(100);
	CHECK_HAS(questions_on("iot"), SERVER);
	hears(to_router(), "%s", ssdp_answer("nas", SERVER));
	CHECK_HAS(answers_on("lan"), "ssdp:alive");
}
