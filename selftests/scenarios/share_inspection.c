// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What `explain`, `monitor`, `stats` and `discover` say about shared devices. */
#include "harness/sharing.h"

#include <pcap/pcap.h>
#include <signal.h>

#define RULE "share printers,dlna from iot to lan name mine"
#define HOSTILE "\\027[2J\\010share\\032all\\034\\226\\128\\174\\255"
#define SPELT "\\x1b[2J\\x0ashare all\"\\xe2\\x80\\xae\\xff"
#define MIXED                                                                   \
	"response; SRV Caf\\195\\169\\.1._ipp._tcp.local b.local; SRV " HOSTILE \
	"._ssh._tcp.local b.local"

TEST(share, explain_says_what_would_cross, SLOW)
{
	static const char *const cases[][3] = {
		{ "-i iot --from 10.0.2.2 --announce printers", "forwarded", "\"lan\"" },
		{ "-i iot --from fd00:2::2 --announce dlna", "forwarded", "\"lan\"" },
		{ "-i lan --from 10.0.1.2 --ask _IPP._tcp", "forwarded", "\"iot\"" },
		{ "-i iot --from 10.0.2.2 --announce airplay", "other_kind",
		  "PTR Example._airplay._tcp.local (other_kind)" },
		{ "-i iot --from 169.254.0.2 --announce printers", "link_local",
		  "A example.local (link_local)" },
		{ "-i iot --from 10.0.2.2 --announce wsd:ScanDeviceType", "forwarded", "\"lan\"" },
		{ "-i iot --from 10.0.2.2 --ask printers", "wrong_direction", "use 'between'" },
		{ "-i iot --from 10.0.1.2 --announce printers", "rpf_failed", "leaves by lan" },
		{ "-i guest --from 10.0.3.2 --ask printers", "no_rule", "packets from guest" },
		{ "-i iot --from 10.0.2.2 --to " MDNS " --udp 5353", "wrong_direction",
		  "give --ask KIND" },
		{ "-i lan --from 10.0.1.2 --to " MDNS " --udp 5353", "other_kind",
		  "give --ask KIND" },
	};

	three_lans();
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		CONTEXT("%s", cases[i][0]);
		CHECK_TEXT(member(json_of("r", text("explain -e '" RULE "' %s", cases[i][0])),
				  "/outcome"),
			   cases[i][1]);
		CHECK_HAS(output, cases[i][2]);
	}
	CHECK_HAS(
		sh("r",
		   "floodgate explain -e '" RULE
		   "' -e 'share airplay from iot to lan source 10.0.2.7' -i iot --from 10.0.2.2 --announce airplay"),
		"has this kind, but its 'source' leaves this sender out");
	CHECK_EQUAL(try_sh("r", "floodgate explain -i lan --from 10.0.1.2 --ask nothing"), 2);
	CHECK_EQUAL(try_sh("r", "floodgate explain -i lan --ask printers"), 2);
}

TEST(share, a_host_is_forgotten_once_it_has_been_silent_for_long)
{
	static const struct {
		int seconds;
		const char *message, *outcome;
	} steps[] = {
		{ 1, "response; SRV p._ipp._tcp.local b.local", "forwarded" },
		{ 3000, "response; A b.local 10.0.2.2", "forwarded" },
		{ 4000, "response; TXT p._ipp._tcp.local x", "forwarded" },
		{ 7000, "response; A b.local 10.0.2.2", "forwarded" },
		{ 9000, "response; A c.local 10.0.2.3", "unknown_host" },
		{ 10600, "response; A b.local 10.0.2.2", "unknown_host" },
	};
	static struct wire_frame frame;
	const char *expected = "";

	three_lans();

	pcap_t *capture = pcap_open_dead(DLT_EN10MB, UINT16_MAX);
	pcap_dumper_t *file = pcap_dump_open(capture, "/run/lab/hours.pcap");

	for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
		const struct dns_bytes *message = mdns_bytes(steps[i].message);

		build_frame(&frame,
			    &(struct packet){ "10.0.2.2", MDNS, 5353, .source_port = 5353,
					      .size = message->size, .payload = message->bytes });
		pcap_dump((u_char *)file,
			  &(struct pcap_pkthdr){ { steps[i].seconds }, frame.length, frame.length },
			  frame.bytes);
		expected = text("%s%s\n", expected, steps[i].outcome);
	}
	pcap_dump_close(file);
	pcap_close(capture);
	CHECK_TEXT(sh("r", "floodgate explain -e '" RULE
			   "' -i iot --pcap /run/lab/hours.pcap | awk '{ print $2 }'"),
		   expected);
}

TEST(share, names_stay_text_in_every_output, SANITIZED)
{
	three_lans();
	run_daemon("r", RULE);

	const int b = udp_socket("b", "0.0.0.0", 5353);
	pid_t listener = spawn("r", "monitor", "floodgate monitor --pcap /run/lab/heard.pcap");

	EVENTUALLY(strstr(log_of("monitor"), "listening"));
	mdns_send(b, MDNS, MIXED);
	EVENTUALLY(strstr(log_of("monitor"),
			  "[mine]  left out: SRV " SPELT "._ssh._tcp.local (other_kind)\n"));
	CHECK_HAS(
		log_of("monitor"),
		"forwarded     10.0.2.2 > 224.0.0.251 udp 5353 ttl 1  to lan  [mine]  announces SRV Caf\xc3\xa9.1._ipp._tcp.local; announces SRV " SPELT);
	CHECK_HAS(
		log_of("monitor"),
		"asked         10.0.1.1 > 224.0.0.251 udp 5353 ttl 255  [mine]  asks for A b.local");
	stop(listener, SIGINT);
	CHECK_HAS(sh("r", "floodgate explain -i iot --pcap /run/lab/heard.pcap"),
		  "left out: SRV " SPELT);
	listener = spawn("r", "json", "floodgate monitor --json");
	EVENTUALLY(strstr(log_of("json"), "listening"));
	mdns_send(b, MDNS, MIXED);
	EVENTUALLY(strstr(log_of("json"), "left_out"));
	stop(listener, SIGINT);

	json_object *event = json_tokener_parse(strrchr(log_of("json"), '{'));

	CHECK_HAS(member(event, "/left_out"), SPELT);
	json_object_put(event);
	EVENTUALLY(says(
		"r", "floodgate stats --prometheus",
		"floodgate_packets_total{interface=\"iot\",rule=\"mine\",outcome=\"filtered\"} 2\n"));

	mdns_send(b, MDNS, "response; SRV " HOSTILE "._ipp._tcp.local c.local; A c.local 10.0.2.3");
	EVENTUALLY(strstr(log_of("r"), "device \"" SPELT "\" at 10.0.2.3 on iot has come\n"));
	CHECK_HAS(sh("r", "floodgate devices"), " s  " SPELT "\n");
	CHECK_HAS(sh("r", "floodgate status"), "\"" SPELT "\"");
	CHECK_HAS(member(json_of("r", "devices"), "/devices/0/name"), SPELT);
}

TEST(share, names_stay_text_in_what_discover_prints, SANITIZED)
{
	three_lans();
	run_daemon("r", RULE);

	const int b = udp_socket("b", "0.0.0.0", 5353);
	const pid_t listener =
		spawn("r", "discover", "floodgate discover -i iot,lan --for 600 --passive");

	EVENTUALLY(strstr(log_of("discover"), "listening"));
	mdns_send(b, MDNS, MIXED "; SRV x._a\\010b._tcp.local b.local");
	send_text(b, SSDP, 1900,
		  "NOTIFY * HTTP/1.1\r\nNT: roku:ecp\r\nUSN: uuid:1\r\nSERVER: Roku/9\r\n\r\n");
	send_text(b, SSDP, 1900, ssdp_notify("2", "urn:a:device:b from lan to wan #:1"));

	const int server = member_socket("b", SSDP, 1900);

	send_from("a", SSDP, 1900, ssdp_search("ssdp:all"));
	await_question(server, "ssdp:all");
	send_text(server, "10.0.2.1", last_arrival.port,
		  ssdp_answer("nas", UPNP "device:MediaServer:1"));
	CHECK_COUNT("answer_returned", 1);
	stop(listener, SIGINT);
	CHECK_HAS(log_of("discover"), "printers   yes     Caf\xc3\xa9.1\n");
	CHECK_HAS(log_of("discover"), "_ssh._tcp  no      " SPELT "\n");
	CHECK_HAS(log_of("discover"), "dlna       yes     uuid:nas\n");
	CHECK_HAS(log_of("discover"), "roku       no      Roku/9\n");
	CHECK_TEXT(sh("r", "grep ^share /run/lab/discover.log | floodgate check -c -"),
		   "share _ssh._tcp from iot to lan\nshare roku from iot to lan\n");
}
