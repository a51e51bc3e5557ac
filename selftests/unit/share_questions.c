// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* What the devices hear of the askers' questions, and when. */
#include "harness/share_rig.h"

#define RULE "share _ipp._tcp,_googlecast._tcp from iot to lan,guest"
#define IPP "_ipp._tcp.local"
#define CAST "_googlecast._tcp.local"
#define OFFICE "office." IPP
#define SSH "_ssh._tcp.local"
#define TYPES "_services._dns-sd._udp.local"
#define KINDS "query; ?PTR " IPP "; ?PTR " CAST
#define BROWSE "query; ?PTR " IPP
#define KNOWN "; PTR " IPP " " OFFICE
#define PRINTER "response" KNOWN "; +SRV " OFFICE " b.local; +A b.local 10.0.2.2"
#define A "10.0.1.2"
#define B "10.0.2.2"

static void start_with_printer(const char *config)
{
	share_start(config);
	settles(B, PRINTER);
	share_pass(2000);
	forget_sent();
}

TEST(share_questions, the_router_asks_at_a_start_and_then_all_but_never)
{
	share_start_now(RULE);
	share_pass(100);
	CHECK_TEXT(questions_on("iot"), KINDS);
	CHECK_TEXT(last_sent.source.s, "10.0.2.1");
	CHECK_TEXT(questions_on("iot6"), KINDS);
	CHECK_TEXT(last_sent.source.s, "fe80::1");
	hears(B, PRINTER);
	share_pass(4000);
	CHECK_TEXT(questions_on("iot"), KINDS KNOWN " | " KINDS KNOWN);
	CHECK_TEXT(questions_on("lan"),
		   "query; ?A b.local; ?SRV " OFFICE " | query; ?!A b.local; ?!SRV " OFFICE);
	CHECK_TEXT(answers_on("lan"), PRINTER);
	share_pass(3500 * 1000);
	CHECK_TEXT(questions_on("iot"), "");
	CHECK_TEXT(questions_on("lan"), "");
	share_pass(200 * 1000);
	CHECK_HAS(questions_on("iot"), KINDS);
}

TEST(share_questions, nothing_of_an_askers_reaches_the_devices)
{
	/* clang-format off */
	static const char *const steps[][3] = {
		{ "query; ?!PTR " IPP "; ?PTR " SSH "; PTR " IPP " private." IPP "; +OPT . mac", BROWSE },
		{ "query; ?PTR " SSH, "", "other_kind" },
		{ "query; ?SRV private." IPP, BROWSE KNOWN },
		{ "query; ?PTR alices.laptop._sub." IPP, BROWSE KNOWN },
		{ "query; ?SRV private." SSH, "", "other_kind" },
		{ "query; ?A laptop.local", KINDS KNOWN },
		{ "query; ?PTR 2.1.0.10.in-addr.arpa", "", "unknown_host" },
		{ "query; ?ANY mine." IPP "; ^SRV mine." IPP " a.local", "", "own_service" },
		{ "query; ?SRV OFFICE." IPP "; ?AAAA B.local", "query; ?AAAA b.local; ?SRV " OFFICE },
		{ "query; ?PTR 2.2.0.10.in-addr.arpa" },
		{ "query; ?PTR _cc1ad845._sub." CAST },
		{ "query; ?PTR " TYPES "; PTR " TYPES " " SSH, "query; ?PTR " TYPES },
	};
	/* clang-format on */

	for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
		CONTEXT("%s", steps[i][0]);
		start_with_printer(RULE);
		hears(A, "%s", steps[i][0]);
		CHECK_TEXT(questions_on("iot"), steps[i][1] ?: steps[i][0]);
		CHECK_TEXT(questions_on("guest"), "");
		if (steps[i][2])
			CHECK_EQUAL(share_count(steps[i][2]), 1);
	}
}

TEST(share_questions, only_all_asks_for_a_new_host_and_not_for_the_askers_own)
{
	share_start("share all from iot to lan,guest");
	hears("10.0.3.2", "response; A visitor.local 10.0.3.2");
	hears(A, "query; ?A visitor.local");
	hears(A, "response; A a.local 10.0.1.2; SRV mine." SSH " a.local");
	hears(A, "query; ?A a.local; ?A z.local; ?SRV mine." SSH "; ?SRV secret." IPP);
	CHECK_TEXT(questions_on("iot"), "query; ?A z.local; ?PTR " IPP);
}

TEST(share_questions, known_answers_use_up_no_room_for_new_names)
{
	share_start("share all between v*");
	for (int i = 0; i < 300; i++)
		settles(text("10.0.%d.%d", 4 + i % 20, 10 + i / 20),
			"response; PTR " IPP " p%d." IPP, i);
	for (int vlan = 4; vlan < 24; vlan++) {
		for (int i = 0; i < 300; i++)
			hears(text("10.0.%d.2", vlan), BROWSE "; PTR " IPP " p%d." IPP, i);
		share_pass(2000);
		forget_sent();
		hears(text("10.0.%d.2", vlan), "query; ?A new%d.local", vlan);
		CHECK_TEXT(questions_on("v30"), text("query; ?A new%d.local", vlan));
	}
}

TEST(share_questions, under_all_the_router_asks_for_the_types_that_it_is_told_of)
{
	share_start_now("share all from iot to lan");
	share_pass(100);
	CHECK_HAS(questions_on("iot"), "?PTR " TYPES);
	hears(B, "response; PTR " TYPES " _octoprint._tcp.local");
	share_pass(100);
	CHECK_TEXT(questions_on("iot"), "query; ?PTR _octoprint._tcp.local");
}

TEST(share_questions, a_second_asker_is_not_lost_to_the_firsts_known_answer)
{
	start_with_printer(RULE);
	hears(A, BROWSE KNOWN);
	CHECK_TEXT(questions_on("iot"), BROWSE KNOWN);
	share_pass(300);
	hears("10.0.1.3", BROWSE);
	CHECK_TEXT(questions_on("iot"), "query; ?!PTR " IPP);
	hears(B " to 5353", PRINTER);
	CHECK_TEXT(answers_on("lan"), PRINTER);
	CHECK_TEXT(last_sent.dest.s, MDNS);
}

TEST(share_questions, a_device_is_left_out_only_if_all_askers_know_it)
{
	start_with_printer(RULE);
	settles("10.0.2.3",
		"response; PTR " IPP " hall." IPP "; SRV hall." IPP " c.local; A c.local 10.0.2.3");
	hears(A, "query...; ?PTR " IPP "; PTR " IPP " hall." IPP);
	hears(A, "query" KNOWN);
	hears("10.0.3.2", BROWSE KNOWN);
	CHECK_TEXT(questions_on("iot"), "");
	share_pass(500);
	CHECK_TEXT(questions_on("iot"), BROWSE KNOWN);
	CHECK_EQUAL(share_count("already_asked"), 3);
}

/* Each starts within `spread_ms`, and then asks as RFC 6762, 5.2 says, for ten minutes. */
static void check_crowd(unsigned int spread_ms)
{
	int asked = 0, sent = 0;

	start_with_printer(RULE);
	for (unsigned int ms = 0; ms < 600000; ms += 10) {
		for (unsigned int host = 0; host < 100; host++) {
			const unsigned int age = ms - host * spread_ms / 1000 * 10,
					   series = age / 1000 + 1;

			if (age > ms || age % 1000 || (series & (series - 1)))
				continue;
			hears(text("10.0.1.%u", 10 + host), age ? BROWSE KNOWN : BROWSE);
			asked++;
		}
		share_pass(10);
		if (*questions_on("iot") && !strstr(last_sent.text, OFFICE))
			hears(B, PRINTER);
		sent += sent_count;
	}
	CHECK_RANGE(sent, 1, asked / 10);
	CHECK_EQUAL(share_count("suspected_echo"), 0);
}

TEST(share_questions, a_hundred_browsers_cost_under_a_tenth_of_their_questions)
{
	for (unsigned int spread_ms = 0; spread_ms <= 60000; spread_ms += 20000)
		check_crowd(spread_ms);
}

TEST(share_questions, a_loop_that_begins_with_the_routers_own_question_ends)
{
	static const char *const kinds[] = { "_ipp._tcp", "chromecast", "dlna", "files", "all" };

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		unsigned int last_ms = 0;

		CONTEXT("%s", kinds[i]);
		share_start_now(text("share %s from iot to lan", kinds[i]));
		for (unsigned int ms = 0; ms < 60000; ms += 50, share_pass(50)) {
			const char *questions = questions_on("iot"), *end;

			for (; *questions; questions = end + strlen(" | ") * (*end != '\0')) {
				end = strstr(questions, " | ") ?: strchr(questions, '\0');
				hears("10.0.1.9", "%.*s", (int)(end - questions), questions);
				last_ms = ms;
			}
		}
		CHECK_RANGE(last_ms, 1, 10000);
	}
}

TEST(share_questions, a_host_that_polls_from_the_start_is_no_echo)
{
	share_start_now(RULE);
	for (int i = 0; i < 60; i++) {
		share_pass(1000);
		hears(A, BROWSE);
	}
	CHECK_EQUAL(share_count("suspected_echo"), 0);
}

/* RFC 6762, 10.5. */
TEST(share_questions, a_question_lists_what_the_router_has_brought_to_its_link)
{
	start_with_printer("share printers between lan,iot");
	hears("10.0.2.3", BROWSE KNOWN);
	CHECK_TEXT(questions_on("lan"), BROWSE KNOWN);
	hears("10.0.2.3", "query; ?PTR " TYPES);
	CHECK_TEXT(questions_on("lan"), "query; ?PTR " TYPES "; PTR " TYPES " " IPP);
}

TEST(share_questions, resolvers_share_a_question_and_each_gets_its_own_answer)
{
	start_with_printer(RULE);
	hears(A " port 4011", "query; ?A B.local");
	CHECK_TEXT(questions_on("iot"), "query; ?A b.local");

	const char *back = text(B " to %u", last_sent.source_port);

	CHECK(last_sent.source_port != 5353 && last_sent.dns_id != 11);
	hears("10.0.3.2 port 4022", "query; ?A B.local");
	hears(back, "response; ?A b.local; A b.local 10.0.2.2; TXT b." SSH " x");
	hears(back, "response; ?A b.local; A b.local 10.0.2.2; TXT b." SSH " x");
	CHECK_TEXT(answers_on("lan"), "response; ?A B.local; A b.local 10.0.2.2");
	CHECK(last_sent.dns_id == 11 && last_sent.dest_port == 4011);
	CHECK_TEXT(last_sent.dest.s, A);
	CHECK_TEXT(answers_on("guest"), "response; ?A B.local; A b.local 10.0.2.2");
	CHECK(last_sent.dns_id == 22 && last_sent.dest_port == 4022);
}

TEST(share_questions, a_resolver_finds_a_host_that_the_table_lacked)
{
	share_start(RULE);
	hears(A " port 4011", "query; ?A b.local");
	CHECK_TEXT(questions_on("iot"), KINDS);
	hears(B, PRINTER);
	share_pass(1000);
	CHECK_TEXT(questions_on("iot"), "query; ?A b.local");
	forget_sent();
	hears(text(B " to %u", last_sent.source_port), "response; ?A b.local; A b.local 10.0.2.2");
	CHECK_TEXT(answers_on("lan"), "response; ?A b.local; A b.local 10.0.2.2");
}

TEST(share_questions, a_lean_responder_is_asked_for_the_rest)
{
	share_start(RULE);
	hears(B, "response" KNOWN);
	share_pass(20);
	CHECK_TEXT(questions_on("iot"), "query; ?TXT " OFFICE "; ?SRV " OFFICE);
	hears(B, "response; SRV " OFFICE " b.local");
	share_pass(20);
	CHECK_TEXT(questions_on("iot"), "query; ?A b.local");
}

TEST(share_questions, an_asker_that_makes_up_questions_uses_only_its_own_room)
{
	start_with_printer(RULE);
	for (int i = 0; i < 2000; i++)
		hears("10.0.1.66", "query; ?PTR _%d._sub." IPP, i);
	CHECK_EQUAL(share_count("too_many_askers"), 2000 - 3 * 128);
	forget_sent();
	for (int i = 0; i < 50; i++)
		hears(A, "query; ?PTR _print._sub." IPP);
	CHECK_TEXT(questions_on("iot"), "query; ?PTR _print._sub." IPP);
	share_pass(2500);
	forget_sent();
	hears("10.0.1.66", "query; ?PTR _late._sub." IPP);
	CHECK_TEXT(questions_on("iot"), "query; ?PTR _late._sub." IPP);
}
