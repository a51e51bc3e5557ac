// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What `share` lets cross by mDNS, as sockets on the far side get it. */
#include "harness/children.h"
#include "harness/sharing.h"

#include <signal.h>

#define RULE "share printers,chromecast," FENCES " from iot to lan"
#define IPP "_ipp._tcp.local"
#define OFFICE "office." IPP
#define SSH "_ssh._tcp.local"
#define TYPES "_services._dns-sd._udp.local"
#define PRINTER "response; PTR " IPP " " OFFICE "; +SRV " OFFICE " b.local; +A b.local 10.0.2.2"

/* What is sent, and what crosses: NULL for the same, and "" for nothing. */
struct step {
	const char *sent, *copy;
};

static void check_steps(const struct host *from, const struct host *to, const struct step *steps)
{
	for (; steps->sent; steps++)
		CHECK_TEXT(cross(from, to, steps->sent), steps->copy ?: steps->sent);
}

#define CHECK_STEPS(from, to, ...) check_steps(from, to, (const struct step[]){ __VA_ARGS__, {} })

/* clang-format off */
static void check_responses(const struct host *b, const struct host *a)
{
	CHECK_STEPS(b, a,
	{ "response; A b.local 10.0.2.2", "" },
	{ PRINTER },
	{ "response; A B.LOCAL 10.0.2.3; AAAA b.local fd00:2::2; NSEC b.local b.local" },
	{ "response; AAAA b.local fe80::2; A b.local 169.254.0.2; A b.local 10.0.2.4", "response; A b.local 10.0.2.4" },
	{ "response; HINFO b.local secret", "" },
	{ "response; PTR " SSH " b." SSH "; PTR " IPP " " OFFICE "; SRV b." SSH " c.local; +A c.local 10.0.2.9; +TXT " OFFICE " x",
	  "response; PTR " IPP " " OFFICE "; +TXT " OFFICE " x" },
	{ "response; SRV b." SSH " b.local; +A b.local 10.0.2.2", "" },
	{ "response; A new.local 10.0.2.7; SRV new." IPP " new.local" },
	{ "response; SRV bank." IPP " example.com; A example.com 10.0.2.7", "response; SRV bank." IPP " example.com" },
	{ "response; PTR " TYPES " " SSH "; PTR " TYPES " " IPP, "response; PTR " TYPES " " IPP },
	{ "response; PTR _universal._sub." IPP " " OFFICE },
	{ "response; PTR " IPP " x." SSH, "" },
	{ "response; TXT x._ipp._tcp.local.evil x; TXT x.my_ipp._tcp.local x; TXT x._ipp._udp.local x; TXT x\\._ipp._tcp.local x; TXT _ipp._tcp." SSH " x", "" },
	{ "response; TXT Caf\\195\\169\\032v1\\.2\\000._IPP._Tcp.Local x; TYPE200 " OFFICE " anything; CNAME alias." IPP " " OFFICE },
	{ "response; PTR 2.2.0.10.in-addr.arpa b.local; PTR 9.2.0.10.in-addr.arpa c.local; PTR 2.0.254.169.in-addr.arpa b.local; PTR " SSH " b.local",
	  "response; PTR 2.2.0.10.in-addr.arpa b.local" },
	{ "response; ?PTR " IPP "; TXT " OFFICE " y; ^TXT " OFFICE " z; +OPT . mac", "response; TXT " OFFICE " y" },
	{ "query; ?PTR " IPP, "" });
}

/* The router's own questions come between, so only what must not be there can be told. */
static void check_questions(const struct host *a, const struct host *b)
{
	static const char *const messages[] = {
		"response; PTR " IPP " private." IPP "; +SRV private." IPP " secret.local; +A secret.local 10.0.1.2",
		"query; ?!PTR _1._sub." IPP "; ?PTR " SSH "; +OPT . secret",
		"query; ?PTR " IPP "; PTR " IPP " private." IPP "; PTR " IPP " unheard." IPP,
		"query; ?PTR " TYPES "; PTR " TYPES " " SSH,
		"query; ?!ANY mine." IPP "; ?PTR _2._sub." IPP "; ^SRV mine." IPP " secret.local",
		"query; ?SRV private." IPP "; ?TXT MINE." IPP "; ?SRV unheard." IPP,
		"query; ?A secret.local; ?A unheard.local",
		"query; ?SRV " OFFICE "; ?AAAA B.local",
	};
	static const char *const secrets[] = { "private", "secret", "unheard", "mine", "MINE", "_ssh" };
	static struct wire_frame frame;
	const int wire = tap("b", "eth0");
	const char *all = "";

	for (size_t i = 0; i < ARRAY_SIZE(messages); i++)
		all = text("%s | %s", all, cross(a, b, messages[i]));
	while (take_frame(wire, &frame))
		for (size_t i = 0; i < ARRAY_SIZE(secrets); i++)
			CHECK(!memmem(frame.bytes, frame.length, secrets[i], strlen(secrets[i])));
	CHECK(strstr(all, "?PTR _1._sub.") && strstr(all, "?PTR _2._sub.") && strstr(all, "PTR " TYPES));
	CHECK(strstr(all, "SRV " OFFICE) && strstr(all, "AAAA b.local"));
}
/* clang-format on */

TEST(share, only_shared_kinds_cross_and_only_one_way, SANITIZED)
{
	three_lans();
	run_daemon("r", RULE);

	const struct host a = asker_on("a", MDNS), b = device_on("b", MDNS),
			  c = asker_on("c", MDNS);

	check_responses(&b, &a);
	CHECK_TEXT(last_copy.source, "10.0.1.1");
	CHECK_EQUAL(last_copy.port, 5353);
	CHECK_EQUAL(last_copy.ttl, 255);
	check_questions(&a, &b);
	CHECK_TEXT(last_copy.source, "10.0.2.1");
	CHECK_EQUAL(last_copy.port, 5353);
	CHECK_EQUAL(count_answers(a.socket) + count_answers(b.socket) + count_arrivals(c.socket),
		    0);
	CHECK_COUNT("wrong_direction", 2);
	CHECK_COUNT("other_kind", 3);
	CHECK_COUNT("unknown_host", 2);
}

TEST(share, over_ipv6_no_copy_has_a_foreign_link_local_source)
{
	three_lans();
	sh("r",
	   "for l in lan iot; do ip addr flush dev $l scope link; ip addr add fe80::1/64 dev $l; done");
	run_daemon("r", RULE);

	const struct host a = asker_on("a", MDNS6), b = device_on("b", MDNS6);
	struct host routable = b;

	check_responses(&b, &a);
	CHECK_TEXT(last_copy.source, "fe80::1");
	check_questions(&a, &b);
	CHECK_TEXT(last_copy.source, "fe80::1");
	CHECK_EQUAL(last_copy.ttl, 255);
	cross(&b, &a,
	      "response; SRV tv._googlecast._tcp.local tv.local; AAAA tv.local fe80::2; AAAA tv.local fd00:2::2");
	CHECK_TEXT(last_copy.source, "fd00:2::2");
	cross(&b, &a,
	      "response; SRV far._googlecast._tcp.local far.local; AAAA far.local fd00:9::7");
	CHECK_TEXT(last_copy.source, "fe80::1");
	routable.socket = udp_socket("b", "fd00:2::2", 5353);
	CHECK_TEXT(cross(&routable, &a, PRINTER), PRINTER);
	CHECK_TEXT(last_copy.source, "fe80::1");
}

TEST(share, rules_add_up_and_pick_their_devices)
{
	static const char both[] =
		"response; TXT p." IPP " x; TXT s." SSH " x; TXT t._raop._tcp.local x";

	three_lans();
	sh("b", "ip addr add 10.0.2.3/24 dev eth0");
	run_daemon("r", "share printers," FENCES " from iot to lan,guest\n"
			"share _ssh._tcp between iot,lan except 10.0.2.3\n"
			"share airplay from iot to guest source 10.0.2.3");

	const struct host a = asker_on("a", MDNS), b = device_on("b", MDNS),
			  c = asker_on("c", MDNS);
	const struct host a6 = asker_on("a", MDNS6), b6 = device_on("b", MDNS6);
	struct host other = b;

	other.socket = udp_socket("b", "10.0.2.3", 5353);
	CHECK_TEXT(cross(&b, &a, both), "response; TXT p." IPP " x; TXT s." SSH " x");
	CHECK_TEXT(crossed(&b, &c), "response; TXT p." IPP " x");
	CHECK_TEXT(cross(&other, &a, both), "response; TXT p." IPP " x");
	CHECK_TEXT(crossed(&b, &c),
		   "response; TXT p." IPP " x | response; TXT t._raop._tcp.local x");
	/* It might be the excepted device. */
	CHECK_TEXT(cross(&b6, &a6, both), "response; TXT p." IPP " x");
	mdns_send(a.socket, MDNS, "response; TXT mine." IPP " x; TXT mine." SSH " x");
	CHECK_TEXT(next_answer(b.socket), "response; TXT mine." SSH " x");
	mdns_send(other.socket, MDNS, "query; ?PTR _1._sub." IPP "; ?PTR _1._sub." SSH);
	CHECK_TEXT(await_question(a.socket, "_1._sub"), "query; ?PTR _1._sub." SSH);
	/* A host that one rule has named is not thereby shared under another. */
	cross(&b, &a, "response; SRV s." SSH " b.local");
	CHECK_TEXT(cross(&b, &c, "response; A b.local 10.0.2.2"), "");
	CHECK_TEXT(crossed(&b, &a), "response; A b.local 10.0.2.2");
}

TEST(share, all_has_every_host_but_keeps_its_direction)
{
	three_lans();
	run_daemon("r", "share all from iot to lan");

	const struct host a = asker_on("a", MDNS), b = device_on("b", MDNS);

	CHECK_STEPS(&b, &a, { "response; A b.local 10.0.2.2; HINFO b.local x; TXT b." SSH " x" },
		    { "response; AAAA b.local fe80::2", "" });
	mdns_send(a.socket, MDNS, "response; A a.local 10.0.1.2");
	mdns_send(a.socket, MDNS, "query; ?A a.local; ?A z.local; A a.local 10.0.1.2");
	CHECK_TEXT(await_question(b.socket, "z.local"), "query; ?A z.local");
	CHECK_STEPS(&b, &a, { "response; A a.local 10.0.2.2", "" });
	CHECK_COUNT("name_in_use", 1);
	CHECK_EQUAL(count_answers(b.socket), 0);
}

TEST(share, a_resolver_gets_its_unicast_answer_past_any_firewall)
{
	static const char *const groups[] = { MDNS, MDNS6 };

	three_lans();
	sh("r",
	   "nft 'add table inet t; add chain inet t f { type filter hook forward priority 0; policy drop; }'");
	run_daemon("r", RULE);
	for (size_t i = 0; i < ARRAY_SIZE(groups); i++) {
		const int a = udp_socket("a", i ? "::" : "0.0.0.0", 0),
			  b = member_socket("b", groups[i], 5353);
		struct dns_bytes message = *mdns_bytes("query; ?PTR _1._sub." IPP "; ?PTR " SSH);

		message.bytes[1] = 77;
		send_bytes(a, groups[i], 5353, message.bytes, message.size);
		CHECK_TEXT(await_question(b, "_1._sub"), "query; ?PTR _1._sub." IPP);
		CHECK(last_arrival.port != 5353);
		message = *mdns_bytes("response; SRV " OFFICE " b.local; TXT b." SSH " x");
		send_bytes(b, last_arrival.source, last_arrival.port, message.bytes, message.size);
		CHECK_TEXT(mdns_receive(a),
			   "response; ?PTR _1._sub." IPP "; SRV " OFFICE " b.local");
		CHECK(last_arrival.payload[1] == 77 && last_arrival.port == 5353);
		/* RFC 6762, 18.14: an SRV record's target is not compressed for a resolver. */
		CHECK(memmem(last_arrival.payload, last_arrival.length, "\1b\5local", 9));
	}
	CHECK_COUNT("answer_returned", 2);
}

TEST(share, a_large_message_comes_and_leaves_in_fragments, SANITIZED)
{
	static const char *const groups[] = { MDNS, MDNS6 };

	three_lans();
	sh("r", "ip link set lan mtu 1280");
	run_daemon("r", RULE);
	for (size_t i = 0; i < ARRAY_SIZE(groups); i++) {
		const struct host a = asker_on("a", groups[i]), b = device_on("b", groups[i]);

		const char *many = "response";

		/* A copy that grew would need fragments where the original did not. */
		for (int j = 0; j < 30; j++)
			many = text("%s; PTR " IPP " p%d." IPP "; SRV p%d." IPP " h.local", many, j,
				    j);
		many = text("%s; A h.local 10.0.2.2", many);
		CHECK_STEPS(&b, &a, { many });
		CHECK_EQUAL(last_copy.length, mdns_bytes(many)->size);
		for (int size = 1301; size < 9000; size += 3800)
			CHECK_STEPS(&b, &a, { text("response; TXT " OFFICE " %0*d", size, 0) });
		CHECK_STEPS(&b, &a, { text("response; TXT " OFFICE " %09000d", 0), "" });
	}
	CHECK_COUNT("message_too_long", 2);
}

#define HEADER(questions, answers) "\0\0\x84\0\0" questions "\0" answers "\0\0\0\0"
#define OWNER "\1p\4_ipp\4_tcp\5local\0"
#define FIELDS(type, size) "\0" type "\0\1\0\0\0\x78\0" size
#define LABEL "\77aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa"
#define RAW(about, bytes)                       \
	{                                       \
		about, bytes, sizeof(bytes) - 1 \
	}

TEST(share, damaged_messages_are_refused_and_counted, SANITIZED)
{
	static const struct {
		const char *about, *bytes;
		size_t size;
	} damaged[] = {
		RAW("nothing", ""),
		RAW("half a header", "\0\0\x84\0\0"),
		RAW("a missing record", HEADER("\0", "\2") OWNER FIELDS("\x10", "\0")),
		RAW("a pointer to itself", HEADER("\0", "\1") "\xc0\x0c" FIELDS("\x10", "\0")),
		RAW("a loop through a label",
		    HEADER("\0", "\1") "\1p\xc0\x0c" FIELDS("\x10", "\0")),
		RAW("a pointer forwards",
		    HEADER("\0", "\1") "\xc0\x18" FIELDS("\x10", "\x13") OWNER),
		RAW("a loop in the data", HEADER("\0", "\1") OWNER FIELDS("\x0c", "\2") "\xc0\x29"),
		RAW("a label of a reserved type",
		    HEADER("\0", "\1") "\x41p\0" FIELDS("\x10", "\0")),
		RAW("an overlong name",
		    HEADER("\0", "\1") LABEL LABEL LABEL LABEL OWNER FIELDS("\x10", "\0")),
		RAW("truncated data", HEADER("\0", "\1") OWNER FIELDS("\x10", "\5") "x"),
		RAW("a name beyond its record",
		    HEADER("\0", "\1") OWNER FIELDS("\x0c", "\3") OWNER),
		RAW("a short address", HEADER("\0", "\1") OWNER FIELDS("\1", "\3") "abc"),
		RAW("an update", "\0\0\xa8\0\0\0\0\1\0\0\0\0" OWNER FIELDS("\x10", "\0")),
	};
	static const char bad_nsec[] = HEADER("\0", "\2")
		OWNER FIELDS("\x2f", "\2") "\xc0\xff" OWNER FIELDS("\x10", "\1") "x";
	static struct wire_frame frame;
	const char *many = "query";

	three_lans();
	run_daemon("r", RULE);

	const struct host a = asker_on("a", MDNS), b = device_on("b", MDNS);

	for (size_t i = 0; i < ARRAY_SIZE(damaged); i++) {
		CONTEXT("%s", damaged[i].about);
		send_bytes(b.socket, MDNS, 5353, damaged[i].bytes, damaged[i].size);
		CHECK_TEXT(crossed(&b, &a), "");
	}
	mdns_send(udp_socket("b", "0.0.0.0", 0), MDNS, PRINTER);
	CHECK_COUNT("bad_message", (int)ARRAY_SIZE(damaged) + 1);
	send_bytes(b.socket, MDNS, 5353, bad_nsec, sizeof(bad_nsec) - 1);
	CHECK_TEXT(crossed(&b, &a), "response; TXT p." IPP " x");
	for (int i = 0; i < 513; i++)
		many = text("%s; ?PTR " IPP, many);
	CHECK_TEXT(cross(&a, &b, many), "");
	CHECK_COUNT("message_too_long", 1);

	const struct dns_bytes *good = mdns_bytes(PRINTER);

	build_frame(&frame, &(struct packet){ "10.0.2.2", MDNS, 5353, .source_port = 5353,
					      .size = good->size, .payload = good->bytes });
	frame.bytes[frame.length - 1]++;
	inject(tap("b", "eth0"), &frame);
	CHECK_TEXT(crossed(&b, &a), "");
	CHECK_COUNT("bad_header", 1);
}

static long resident_kb(pid_t daemon)
{
	return strtol(process_status(child_named(daemon, SHARE_CHILD), "RssAnon"), NULL, 10);
}

TEST(share, a_flood_of_new_names_displaces_no_device)
{
	three_lans();
	sh("b",
	   "for i in $(seq 10 14); do echo addr add 10.0.2.$i/24 dev eth0; done | ip -batch -");

	const pid_t daemon =
		run_daemon("r", "share printers," FENCES " from iot,guest to lan limit off");
	const struct host a = asker_on("a", MDNS), b = device_on("b", MDNS),
			  c = device_on("c", MDNS);

	cross(&b, &a, PRINTER);

	const long before = resident_kb(daemon);

	for (int sender = 10; sender < 15; sender++) {
		const int socket = udp_socket("b", text("10.0.2.%d", sender), 5353);
		const int64_t refused = total("r", "too_many_names");

		for (int i = 0; i < 60; i++) {
			const char *names = "response";

			for (int j = 0; j < 40; j++)
				names = text("%s; TXT %d-%d-%d." IPP " x", names, sender, i, j);
			mdns_send(socket, MDNS, names);
		}
		EVENTUALLY(total("r", "too_many_names") > refused);
		if (sender > 10)
			continue;
		/* One sender has only its part of the room. */
		CHECK_HAS(sh("r", "floodgate status"), "from 10.0.2.10 on iot");
		CHECK_HAS(cross(&b, &a, "response; SRV new." IPP " new.local"), "SRV new.");
	}
	CHECK_HAS(cross(&c, &a, "response; SRV far." IPP " far.local; A far.local 10.0.3.2"),
		  "A far.local");
	CHECK_HAS(cross(&b, &a, PRINTER), PRINTER);
	if (!strstr(build_directory, "sanitized"))
		CHECK_RANGE(resident_kb(daemon) - before, 0, 3072);
}

TEST(share, the_datapath_checks_before_the_daemon_does)
{
	three_lans();
	sh("b", "ip addr add 10.0.3.9/32 dev eth0");

	const pid_t daemon = spawn(
		"r", "r", "floodgate run --keep -c %s",
		config_file("r", RULE "\nshare _ssh._tcp from iot to guest limit 1/s burst 20"));
	const struct host a = asker_on("a", MDNS), b = device_on("b", MDNS),
			  c = asker_on("c", MDNS);

	EVENTUALLY(strstr(log_of("r"), "ready\n"));
	mdns_send(udp_socket("b", "10.0.3.9", 5353), MDNS, PRINTER);
	CHECK_COUNT("rpf_failed", 1);
	/* A burst waits in the ring. */
	suspend(daemon);
	for (int i = 0; i < 500; i++)
		mdns_send(b.socket, MDNS,
			  text("response; TXT p." IPP " %d; TXT s." SSH " %d", i, i));
	kill(daemon, SIGCONT);
	for (int i = 0; i < 500; i++)
		CHECK_TEXT(next_answer(a.socket), text("response; TXT p." IPP " %d", i));

	const int passed = count_answers(c.socket);

	CHECK_RANGE(passed, 20, 100);
	CHECK_COUNT("rate_limited", 500 - passed);
	stop(daemon, SIGTERM);
	mdns_send(b.socket, MDNS, PRINTER);
	CHECK_COUNT("daemon_unavailable", 1);
	CHECK_EQUAL(count_answers(a.socket), 0);
	CHECK_HAS(sh("r", "floodgate status"), "'share' rules do nothing");
	CHECK_EQUAL(try_sh("r", "floodgate attach -c /run/lab/r.conf"), 2);
	CHECK_HAS(output, "r.conf:1: 'share' needs a daemon");
}

TEST(share, a_reload_keeps_what_waits_and_what_was_learnt, SANITIZED)
{
	three_lans();

	const pid_t daemon = run_daemon("r", "relay wol between lan,iot");
	const struct host a = asker_on("a", MDNS), b = device_on("b", MDNS);
	const size_t logged = (reload("r", daemon, RULE), strlen(log_of("r")));
	int sent = 0;

	cross(&b, &a, PRINTER);
	config_file("r", "share airplay from guest to lan\n" RULE);
	for (kill(daemon, SIGHUP); !strstr(log_of("r") + logged, "reloaded") && sent < 1000;
	     sent++) {
		mdns_send(b.socket, MDNS,
			  text("response; A b.local 10.1.%d.%d", sent / 256, sent % 256));
		pause_before(UINT64_MAX);
	}
	while (sent--)
		CHECK_HAS(next_answer(a.socket), "A b.local 10.1.");
	reload("r", daemon, "share airplay," FENCES " from iot to lan");
	CHECK_HAS(next_answer(a.socket), "-PTR " IPP " " OFFICE);
	CHECK_STEPS(&b, &a, { "response; A b.local 10.0.2.2", "" }, { PRINTER, "" });
}
