// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `device`, `except` and `host`: what crosses of two TVs and a print server. */
#include "harness/share_rig.h"

#define CAST "_googlecast._tcp.local"
#define IPP "_ipp._tcp.local"
#define DIAL "urn:dial-multiscreen-org:service:dial:1"
#define SHARE "share chromecast from iot to guest "
#define LIVING "10.0.2.20 mac 20"
#define BEDROOM "10.0.2.21 mac 21"
#define GUEST "10.0.3.2"

/* Every record of a TV has its ID in it. */
static const char *tv(const char *id, const char *name, const char *address)
{
	return text("response; PTR " CAST " %s." CAST "; +SRV %s." CAST " %s.local; +TXT %s." CAST
		    " %cfn=%s; +%s %s.local %s",
		    id, id, id, id, (int)strlen(name) + 3, name,
		    strchr(address, ':') ? "AAAA" : "A", id, address);
}

/* All TVs of a make have one path. */
static const char *notify(const char *id, const char *type, const char *address)
{
	return text("NOTIFY * HTTP/1.1\r\nNT: %s\r\nNTS: ssdp:alive\r\nUSN: uuid:%s::%s\r\n"
		    "LOCATION: http://%s:8008/ssdp\r\n\r\n",
		    type, id, type, address);
}

static const char *queue(const char *name, const char *host, const char *address)
{
	return text("response; PTR " IPP " %s." IPP "; +SRV %s." IPP " %s; +A %s %s", name, name,
		    host, host, address);
}

/* With the router's own questions, which could name a device too. */
static const char *heard_by_guests(void)
{
	share_pass(2500);
	return text("%s | %s | %s | %s", answers_on("guest"), answers_on("guest6"),
		    questions_on("guest"), questions_on("guest6"));
}

static void check_only_living(const char *heard)
{
	CHECK_HAS(heard, "PTR " CAST " tv1." CAST);
	CHECK_HAS(heard, "A tv1.local");
	CHECK_HAS(heard, "uuid:tv1");
	CHECK_TEXT(strstr(heard, "tv2") ?: "", "");
}

static const char *const choices_of_living[] = {
	"device \"living ROOM\"",   "device \"L?v*\"",	    "device 02:00:00:00:00:14",
	"device \"tv1\"",	    "device \"TV1.local\"", "except \"Bed*\"",
	"except 02:00:00:00:00:15", "except \"tv2.local\"", "device \"*room\" except \"bedroom\"",
	"except 10.0.2.21",
};

/* Its records one by one, in every order, with its IPv6 and its SSDP before, between or after. */
static void hear_in_order(unsigned int number, const char *name, unsigned int order)
{
	const char *id = text("tv%u", number), *v4 = text("10.0.2.%u", 19 + number);
	const char *from = text("%s mac %u", v4, 19 + number);
	const char *from6 = text("fe80::%u iot mac %u", number, 19 + number);
	const char *parts[][2] = {
		{ from6, text("response; PTR " CAST " %s." CAST "; +SRV %s." CAST
			      " %s.local; +AAAA %s.local fd00:2::%u",
			      id, id, id, id, number) },
		{ from, text("response; A %s.local %s", id, v4) },
		{ from, text("response; PTR " CAST " %s." CAST, id) },
		{ from,
		  text("response; TXT %s." CAST " %cfn=%s", id, (int)strlen(name) + 3, name) },
		{ from, notify(id, DIAL, v4) },
	};

	for (size_t left = ARRAY_SIZE(parts); left; order /= left--) {
		hears(parts[order % left][0], "%s", parts[order % left][1]);
		memcpy(parts[order % left], parts[left - 1], sizeof(*parts));
		share_pass(100);
	}
}

TEST(share_choices, nothing_of_another_device_crosses_in_whatever_order_it_is_heard)
{
	for (size_t i = 0; i < ARRAY_SIZE(choices_of_living); i++) {
		for (unsigned int order = 0; order < 120; order++) {
			CONTEXT("%s, order %u", choices_of_living[i], order);
			share_start_now(text(SHARE "%s", choices_of_living[i]));
			hear_in_order(2, "Bedroom", order);
			hear_in_order(1, "Living Room", order);

			const char *heard = heard_by_guests();

			check_only_living(heard);
			CHECK_HAS(heard, "AAAA tv1.local fd00:2::1");
			CHECK(!strstr(heard, "Bedroom"));
		}
	}
}

static void hear_both(const char *living, const char *bedroom)
{
	hears(text("%s mac 21", bedroom), "%s", notify("tv2", DIAL, bedroom));
	hears(text("%s mac 20", living), "%s", notify("tv1", DIAL, living));
	hears(text("%s mac 21", bedroom), "%s", tv("tv2", "Bedroom", bedroom));
	hears(text("%s mac 20", living), "%s", tv("tv1", "Living Room", living));
}

TEST(share_choices, a_choice_follows_its_device_when_two_swap_addresses, SANITIZED)
{
	for (size_t i = 0; i < ARRAY_SIZE(choices_of_living) - 1; i++) {
		CONTEXT("%s", choices_of_living[i]);
		share_start(text(SHARE "%s", choices_of_living[i]));
		hear_both("10.0.2.20", "10.0.2.21");
		check_only_living(heard_by_guests());
		hear_both("10.0.2.21", "10.0.2.20");

		const char *heard = heard_by_guests();

		CHECK_HAS(heard, "A tv1.local 10.0.2.21");
		CHECK(!strstr(heard, "tv2") && !strstr(heard, "byebye"));
		hears("10.0.2.21 mac 20", "%s", notify("tv1", DIAL, "10.0.2.21"));
		CHECK_HAS(heard_by_guests(), "http://10.0.2.21:8008");
		share_restart(text(SHARE "%s", choices_of_living[i]));
		CHECK(!strstr(heard_by_guests(), "byebye"));
		hear_both("10.0.2.21", "10.0.2.20");
		check_only_living(heard_by_guests());
		CHECK(share_count("not_chosen"));
	}
}

TEST(share_choices, a_tv_is_not_listed_as_the_one_whose_address_it_has_got)
{
	share_start(SHARE "device \"Living Room\"");
	hear_both("10.0.2.20", "10.0.2.21");
	share_pass(2000);
	settles("10.0.2.21 mac 20", "%s", tv("tv1", "Living Room", "10.0.2.21"));
	CHECK_HAS(share_devices(), "Bedroom chromecast iot 10.0.2.21 >; ");
	CHECK_HAS(share_devices(), "Living Room chromecast iot 10.0.2.21 > guest");
}

TEST(share_choices, a_name_is_the_same_in_any_case_and_form, SANITIZED)
{
	static const char *const cases[][3] = {
		{ "\"Caf\xc3\xa9\"", "CAFE\xcc\x81", "Cafe" },
		{ "\xe2\x80\x9c"
		  "cafe\xcc\x81\xe2\x80\x9d",
		  "Caf\xc3\x89", "Caf\xc3\xa8" },
		{ "\"Ann's TV, #2\"", "Ann\xe2\x80\x99s TV, #2", "Anns TV, #2" },
		{ "\"\xd0\xa2\xd0\x92 ?\"", "\xd1\x82\xd0\xb2 \xe5\xae\xa2",
		  "\xd1\x82\xd0\xb2 12" },
		{ "\"HP [A1]\"", "HP [A1]", "HP A" },
		{ "\"5\\* 55\\\"\"", "5* 55\xe2\x80\x9d", "5x 55\"" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		CONTEXT("%s", cases[i][0]);
		share_start(text(SHARE "device %s", cases[i][0]));
		hears(LIVING, "%s", tv("tv1", cases[i][1], "10.0.2.20"));
		hears(BEDROOM, "%s", tv("tv2", cases[i][2], "10.0.2.21"));

		const char *heard = heard_by_guests();

		CHECK(strstr(heard, "A tv1.local") && !strstr(heard, "tv2"));
	}
	share_start("share airplay from iot to guest device \"Den\"");
	hears(LIVING, "response; SRV 0A1B2C3D4E5F\\@Den._raop._tcp.local h.local");
	CHECK_HAS(heard_by_guests(), "Den._raop");
}

TEST(share_choices, a_services_name_leaves_out_the_other_services_of_its_host)
{
	static const struct {
		const char *choice;
		bool has_office, has_payroll;
	} cases[] = { { "device \"office\"", true, false },
		      { "except \"payroll\"", true, false },
		      { "device \"server\"", true, true },
		      { "device 02:00:00:00:00:14", true, true },
		      { "except \"server.local\"", false, false },
		      { "source 10.0.2.20 except 10.0.2.0/24", true, true } };

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		CONTEXT("%s", cases[i].choice);
		share_start(text("share printers from iot to guest %s", cases[i].choice));
		hears(LIVING, "%s", queue("payroll", "server.local", "10.0.2.20"));
		hears(LIVING, "%s", queue("office", "server.local", "10.0.2.20"));

		const char *heard = heard_by_guests();

		CHECK_EQUAL(!!strstr(heard, "office"), cases[i].has_office);
		CHECK_EQUAL(!!strstr(heard, "A server.local 10.0.2.20"), cases[i].has_office);
		CHECK_EQUAL(!!strstr(heard, "payroll"), cases[i].has_payroll);
	}
}

TEST(share_choices, the_router_asks_for_what_it_needs_to_decide)
{
	share_start(SHARE "device \"Living Room\"");
	settles(LIVING, "response; PTR " CAST " tv1." CAST);
	CHECK_HAS(questions_on("iot"), "?TXT tv1." CAST);
	share_start(SHARE "except 10.0.2.21");
	settles("fe80::1 iot", "%s", tv("tv1", "Living Room", "fd00:2::1:1"));
	CHECK_HAS(questions_on("iot"), "?A tv1.local");
	CHECK_TEXT(answers_on("guest6"), "");
	/* It has no IPv4 address. */
	CHECK_HAS(heard_by_guests(), "AAAA tv1.local");
	share_start_now("share dlna from iot to guest device \"Living Room\"");
	share_pass(100);
	CHECK_HAS(questions_on("iot"), "?PTR " CAST);
	hears(LIVING, "%s", notify("tv1", UPNP "device:MediaRenderer:1", "10.0.2.20"));
	hears(LIVING, "%s", tv("tv1", "Living Room", "10.0.2.20"));

	const char *heard = heard_by_guests();

	CHECK(strstr(heard, "MediaRenderer") && !strstr(heard, CAST));
}

TEST(share_choices, all_tells_nothing_of_a_device_that_is_left_out)
{
	static const char *const choices[] = { "device \"Living Room\"", "except \"Payroll\"" };

	for (size_t i = 0; i < ARRAY_SIZE(choices); i++) {
		CONTEXT("%s", choices[i]);
		share_start(text("share all from iot to guest %s", choices[i]));
		hears(BEDROOM, "response; A tv2.local 10.0.2.21");
		hears(BEDROOM, "%s", queue("payroll", "tv2.local", "10.0.2.21"));
		hears(BEDROOM, "response; PTR _services._dns-sd._udp.local " IPP);
		hears(BEDROOM, "NOTIFY * HTTP/1.1\r\nNT: tv2:thing\r\nNTS: ssdp:alive\r\n\r\n");
		hear_both("10.0.2.20", "10.0.2.21");
		hears(LIVING, "response; PTR _services._dns-sd._udp.local " CAST);

		const char *heard = heard_by_guests();

		CHECK_HAS(heard, "_dns-sd._udp.local " CAST);
		CHECK(!strstr(heard, IPP) && !strstr(heard, "tv2:thing") &&
		      !strstr(heard, "uuid:tv2"));
		CHECK(i || !strstr(heard, "tv2"));
	}
}

TEST(share_choices, a_device_that_is_renamed_is_withdrawn_or_announced, SANITIZED)
{
	share_start(SHARE
		    "device \"Living Room\"\nshare chromecast from iot to lan device \"Study\"");
	hear_both("10.0.2.20", "10.0.2.21");
	share_pass(20000);
	forget_sent();
	hears(LIVING, "response; TXT tv1." CAST " \10fn=Study");

	const char *heard = heard_by_guests();

	CHECK_HAS(heard, "-PTR " CAST " tv1." CAST);
	CHECK_HAS(heard, "-A tv1.local");
	CHECK(strstr(heard, "ssdp:byebye") && !strstr(heard, "Study"));
	hears(BEDROOM, "response; TXT tv2." CAST " \16fn=Living Room");
	share_pass(100);
	CHECK_HAS(questions_on("iot"), "?PTR " CAST);
	CHECK(!strstr(last_sent.text, "tv2"));
}

TEST(share_choices, an_excepted_device_stays_hidden_when_it_starts_again)
{
	share_start(SHARE "except \"Bedroom\"");
	hear_both("10.0.2.20", "10.0.2.21");
	hears(BEDROOM, "response; -PTR " CAST " tv2." CAST "; -A tv2.local 10.0.2.21");
	share_pass(60000);
	hears("10.0.2.22 mac 21", "%s", notify("tv2-new", DIAL, "10.0.2.22"));
	check_only_living(heard_by_guests());
	share_restart(SHARE "except \"Bedroom\"");
	share_pass(60000);
	hears("10.0.2.22 mac 21", "%s", notify("tv2-new", DIAL, "10.0.2.22"));
	CHECK(!strstr(heard_by_guests(), "tv2"));
}

TEST(share_choices, a_tv_that_is_turned_on_waits_for_its_name)
{
	share_start(SHARE "except \"Bedroom\"");
	for (int second = 0; second < 40; second++, share_pass(1000)) {
		hears(LIVING, "%s", notify("tv1", DIAL, "10.0.2.20"));
		hears(BEDROOM, "%s", notify("tv2", DIAL, "10.0.2.21"));
		hears("10.0.2.22", "%s", notify("nameless", DIAL, "10.0.2.22"));
		if (second == 15)
			hear_both("10.0.2.20", "10.0.2.21");
		if (second != 20)
			continue;

		const char *heard = heard_by_guests();

		check_only_living(heard);
		CHECK(!strstr(heard, "nameless"));
	}

	const char *heard = heard_by_guests();

	CHECK(strstr(heard, "nameless") && !strstr(heard, "tv2"));
}

TEST(share_choices, at_a_start_a_tv_waits_only_while_the_excepted_name_is_missing)
{
	share_start_now(SHARE "except \"Bedroom\"");
	hears(BEDROOM, "%s", notify("tv2", DIAL, "10.0.2.21"));
	share_pass(10000);
	CHECK(!strstr(heard_by_guests(), "tv2"));
	share_start_now(SHARE "except \"Bedroom\"");
	hears("10.0.2.22", "%s", notify("nameless", DIAL, "10.0.2.22"));
	hear_both("10.0.2.20", "10.0.2.21");
	CHECK_HAS(heard_by_guests(), "nameless");
}

TEST(share_choices, an_excepted_tv_stays_hidden_in_standby)
{
	share_start(SHARE "except \"Bedroom\"");
	hears(BEDROOM, "%s", tv("tv2", "Bedroom", "10.0.2.21"));
	for (int minute = 0; minute < 600; minute++, share_pass(60000))
		hears(BEDROOM, "%s", notify("tv2", DIAL, "10.0.2.21"));
	CHECK(!strstr(heard_by_guests(), "tv2"));
}

TEST(share_choices, a_device_cannot_take_the_name_of_one_that_is_there, SANITIZED)
{
	static const char *const forgeries[] = {
		"response; SRV tv1." CAST " evil.local; A evil.local 10.0.2.66",
		"response; A tv1.local 10.0.2.66",
		"response; -PTR " CAST " tv1." CAST "; -A tv1.local 10.0.2.20",
		"response; TXT tv1." CAST " \7fn=evil",
		"NOTIFY * HTTP/1.1\r\nNT: " DIAL
		"\r\nNTS: ssdp:alive\r\nUSN: uuid:tv1\r\nLOCATION: http://10.0.2.66/\r\n\r\n",
	};

	for (size_t i = 0; i < 3; i++) {
		share_start(text(SHARE "%s", choices_of_living[i]));
		for (size_t j = 0; j < ARRAY_SIZE(forgeries); j++) {
			CONTEXT("%s, forgery %zu", choices_of_living[i], j);
			hear_both("10.0.2.20", "10.0.2.21");
			check_only_living(heard_by_guests());
			hears("10.0.2.66", "%s", forgeries[j]);
			share_pass(100);
			CHECK_TEXT(answers_on("guest"), "");
			CHECK_HAS(share_devices(), "Living Room chromecast iot 10.0.2.20 > guest");
		}
	}
}

TEST(share_choices, a_mac_address_is_firmer_than_a_name)
{
	share_start(SHARE "device 02:00:00:00:00:14");
	hears("10.0.2.66", "%s", tv("tv1", "Living Room", "10.0.2.66"));
	CHECK(!strstr(heard_by_guests(), "tv1"));
	hears(LIVING, "%s", tv("tv1", "Living Room", "10.0.2.20"));
	CHECK_HAS(heard_by_guests(), "A tv1.local 10.0.2.20");
	for (int i = 0; i < 30; i++, share_pass(1000))
		hears("10.0.2.66", "%s", tv("tv1", "Living Room", "10.0.2.66"));
	CHECK(!strstr(heard_by_guests(), "10.0.2.66"));

	/* A name goes to whoever has it once its owner no longer answers, as a new TV would. */
	share_reload(SHARE "device \"Living Room\"");
	hears("10.0.2.66", "%s", tv("tv1", "Living Room", "10.0.2.66"));
	CHECK_HAS(heard_by_guests(), "A tv1.local 10.0.2.66");
}

TEST(share_choices, a_chosen_device_brings_in_no_other_host)
{
	share_start(SHARE "device 02:00:00:00:00:14");
	hears(LIVING, "response; SRV early." CAST " nas.local");
	hears(BEDROOM, "response; A nas.local 10.0.2.21; A pc.local 10.0.2.21");
	hears(LIVING, "response; SRV late." CAST " pc.local");
	hears(BEDROOM, "response; A nas.local 10.0.2.21; A pc.local 10.0.2.21");
	CHECK(!strstr(heard_by_guests(), "10.0.2.21"));
}

TEST(share_choices, what_a_stranger_wrote_before_the_choice_is_forgotten)
{
	share_start("share chromecast from iot to lan");
	for (int i = 0; i < 2; i++)
		settles(LIVING, "%s", tv("tv1", "Living Room", "10.0.2.20"));
	settles("10.0.2.66", "response; AAAA tv1.local fd00:2::66");
	share_restart(SHARE "device 02:00:00:00:00:14");
	hears(LIVING, "%s", tv("tv1", "Living Room", "10.0.2.20"));
	share_pass(2000);
	CHECK_HAS(share_devices(), "Living Room chromecast iot 10.0.2.20 > guest");
}

TEST(share_choices, all_except_leaves_out_kinds_and_their_upnp_devices_whole)
{
	share_start("share all except printers,dlna from iot to guest");
	hears(BEDROOM, "%s", queue("office", "tv2.local", "10.0.2.21"));
	hears(BEDROOM, "%s", notify("nas", "upnp:rootdevice", "10.0.2.21"));
	share_pass(200);
	hears(BEDROOM, "%s", notify("nas-part", UPNP "device:MediaServer:1", "10.0.2.21"));
	hears(LIVING, "%s", notify("tv1", "nanoleaf:nl29", "10.0.2.20"));
	hears(LIVING, "response; SRV a._ssh._tcp.local a.local");

	const char *heard = heard_by_guests();

	CHECK(strstr(heard, "nanoleaf:nl29") && strstr(heard, "a._ssh"));
	CHECK(!strstr(heard, "office") && !strstr(heard, "nas"));
	forget_sent();
	hears(GUEST, "query; ?PTR " IPP);
	CHECK_TEXT(questions_on("iot"), "");
}

TEST(share_choices, a_word_with_a_colon_is_an_ssdp_type)
{
	share_start_now("share nanoleaf:nl29 from iot to guest");
	share_pass(100);
	CHECK_HAS(questions_on("iot"), "ST: nanoleaf:nl29\r\n");
	hears(LIVING, "%s", notify("tv1", "nanoleaf:nl29", "10.0.2.20"));
	hears(BEDROOM, "%s", notify("tv2", "nanoleaf:nl42", "10.0.2.21"));

	const char *heard = heard_by_guests();

	CHECK(strstr(heard, "tv1") && !strstr(heard, "tv2"));
}

TEST(share_choices, host_shares_only_the_addresses_of_those_hosts, SANITIZED)
{
	share_start_now("share host NAS,octo*.local from iot to guest");
	share_pass(100);
	CHECK_HAS(questions_on("iot"), "?A NAS.local");
	share_pass(20000);
	forget_sent();
	hears(GUEST, "query; ?A pc.local; ?PTR " IPP);
	CHECK_TEXT(questions_on("iot"), "");
	hears(GUEST, "query; ?A octopi.local");
	CHECK_TEXT(questions_on("iot"), "query; ?A octopi.local");
	hears(LIVING, "%s; +HINFO nas.local x", queue("office", "nas.local", "10.0.2.20"));
	hears(LIVING, "response; A nas.local 10.0.2.20; HINFO nas.local x; A pc.local 10.0.2.20");
	hears(BEDROOM, "response; A octopi.local 10.0.2.21");
	share_pass(2000);
	CHECK_TEXT(answers_on("guest"),
		   "response; A nas.local 10.0.2.20 | response; A octopi.local 10.0.2.21");
}
