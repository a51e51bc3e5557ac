// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The table of devices: what it makes of mDNS, and what crosses by it. */
#include "harness/share_rig.h"

#define RULE "share printers,chromecast from iot to lan"
#define IPP "_ipp._tcp.local"
#define CAST "_googlecast._tcp.local"
#define OFFICE "office." IPP
#define PRINTER_AT(address) \
	"response; PTR " IPP " " OFFICE "; +SRV " OFFICE " b.local; +A b.local " address
#define PRINTER PRINTER_AT("10.0.2.2")
#define GOODBYE "response; -PTR " IPP " " OFFICE "; -SRV " OFFICE " b.local; -A b.local 10.0.2.2"
#define TV(name, host, address)                                                               \
	"response; PTR " CAST " " name "." CAST "; +SRV " name "." CAST " " host "; +A " host \
	" " address
#define A "10.0.1.2"
#define B "10.0.2.2"

TEST(share_table, a_device_comes_sleeps_wakes_and_goes)
{
	share_start(RULE);
	settles(B, PRINTER "; +SRV b._ssh._tcp.local b.local; +AAAA b.local fd00:2::2");
	hears(A, "response; A phone.local " A);
	CHECK_TEXT(share_log(), "came office");
	CHECK_TEXT(
		share_devices(),
		"phone.local - lan 10.0.1.2 >; office _ssh._tcp,printers iot 10.0.2.2 fd00:2::2 > lan");
	forget_sent();
	hears(A, "query; ?PTR " IPP);
	share_pass(11000);
	CHECK_TEXT(answers_on("lan"), "");
	CHECK_TEXT(share_log(), "silent office");
	CHECK_TEXT(share_devices(), "phone.local - lan 10.0.1.2 >");
	share_pass(3000 * 1000);
	forget_sent();
	hears(A, "query; ?A b.local");
	CHECK_HAS(questions_on("iot"), "?A b.local");
	settles(B, PRINTER);
	CHECK_TEXT(answers_on("lan"), PRINTER);
	CHECK_TEXT(share_log(), "came office");
	hears(B, GOODBYE);
	CHECK_TEXT(answers_on("lan"), GOODBYE);
	CHECK_TEXT(share_log(), "went office");
	share_pass(5000 * 1000);
	CHECK_TEXT(share_devices(), "");
}

TEST(share_table, a_device_that_answers_is_kept_for_good)
{
	share_start(RULE);
	settles(B, PRINTER);
	for (int minute = 0; minute < 600; minute++)
		for (int i = 0; i < 60; i++, share_pass(1000))
			if (strstr(questions_on("iot"), "?PTR " IPP) &&
			    !strstr(last_sent.text, OFFICE))
				hears(B, PRINTER);
	CHECK_TEXT(share_log(), "came office");
}

TEST(share_table, a_device_has_the_name_that_people_see_in_all_protocols)
{
	share_start(RULE);
	settles(B, TV("Chromecast-1a", "1a.local", B) "; +TXT Chromecast-1a." CAST
						      " \4id=1\12fn=Kitchen");
	hears(B, "%s", ssdp_notify("abc", "urn:dial-multiscreen-org:service:dial:1"));
	settles("10.0.2.3 mac 26114", TV("Group-2b", "2b.local", "10.0.2.3"));
	CHECK_TEXT(share_devices(),
		   "Group-2b chromecast iot 10.0.2.3 > lan; Kitchen chromecast iot 10.0.2.2 > lan");
	share_restart(RULE);
	CHECK_TEXT(share_devices(),
		   "Group-2b chromecast iot 10.0.2.3 > lan; Kitchen chromecast iot 10.0.2.2 > lan");
}

TEST(share_table, a_device_that_moves_is_followed)
{
	share_start("share printers from iot,guest to lan");
	settles(A " mac 7", PRINTER_AT(A));
	share_pass(2000);
	settles(B " mac 7", PRINTER);
	CHECK_TEXT(answers_on("lan"), PRINTER);
	share_pass(2000);
	settles("10.0.3.2 mac 7", PRINTER_AT("10.0.3.2"));
	CHECK_TEXT(answers_on("lan"), PRINTER_AT("10.0.3.2"));
	share_pass(2000);
	settles("10.0.3.9 mac 7", PRINTER_AT("10.0.3.9"));
	CHECK_TEXT(share_devices(), "office printers guest 10.0.3.9 > lan");
}

TEST(share_table, a_host_that_has_moved_with_a_new_mac_gets_its_name_back)
{
	share_start("share all from iot to lan");
	hears(A, "response; A laptop.local " A);
	share_pass(2000);
	settles(B, "response; A laptop.local " B);
	CHECK_TEXT(answers_on("lan"), "");
	for (int i = 0; i < 2; i++, share_pass(1000)) {
		forget_sent();
		hears("10.0.1.3", "query; ?A laptop.local");
	}
	CHECK_TEXT(questions_on("iot"), "query; ?A laptop.local");
	settles(B, "response; A laptop.local " B);
	CHECK_TEXT(answers_on("lan"), "response; A laptop.local " B);
}

TEST(share_table, a_tv_with_a_silent_phones_name_goes_by_an_alias)
{
	share_start("share chromecast from iot to lan,guest");
	hears(B, TV("tv", "Android.local", B));
	share_pass(50);
	CHECK_HAS(questions_on("lan"), "?A Android.local");
	hears(A, "response; A Android.local " A);
	share_pass(300);
	CHECK_TEXT(answers_on("lan"), TV("tv", "Android-if102.local", B));
	CHECK_TEXT(answers_on("guest"), TV("tv", "Android.local", B));
	share_pass(2000);
	forget_sent();
	hears("10.0.1.3", "query; ?A android-IF102.local");
	CHECK_TEXT(questions_on("iot"), "query; ?A Android.local");
	hears(B, "response; A Android.local " B
		 "; PTR 2.2.0.10.in-addr.arpa Android.local; NSEC Android.local Android.local");
	CHECK_TEXT(
		answers_on("lan"),
		"response; A Android-if102.local " B
		"; PTR 2.2.0.10.in-addr.arpa Android-if102.local; NSEC Android-if102.local Android-if102.local");
	hears("10.0.1.3", "query; ?A Android.local");
	CHECK_TEXT(questions_on("iot"), "");
	hears(A, "response; A Android.local " A);
	share_reload("share chromecast from iot to guest");
	CHECK_TEXT(answers_on("lan"), "response; -PTR " CAST " tv." CAST "; -SRV tv." CAST
				      " Android-if102.local; -A Android-if102.local " B);
}

/* RFC 6762, 6: a host that has spoken in the last second answers only by unicast. */
TEST(share_table, a_phone_that_spoke_just_before_the_start_keeps_its_name)
{
	share_start_now("share chromecast from iot to lan");
	hears(B, TV("tv", "Android.local", B));
	share_pass(50);
	CHECK_TEXT(questions_on("lan"), "query; ?A Android.local; ?SRV tv." CAST
					" | query; ?!A Android.local; ?!SRV tv." CAST);
	hears(A " to 5353", "response; A Android.local " A);
	share_pass(300);
	CHECK_TEXT(answers_on("lan"), TV("tv", "Android-if102.local", B));
}

TEST(share_table, a_device_that_spoke_during_a_restart_keeps_its_name)
{
	static const char config[] = "share printers from iot,guest to lan";

	share_start(config);
	settles(B, PRINTER);
	share_pass(60000);
	share_restart(config);
	forget_sent();
	hears("10.0.3.2", PRINTER_AT("10.0.3.2"));
	share_pass(10);
	CHECK_TEXT(questions_on("iot"), "query; ?SRV " OFFICE " | query; ?!SRV " OFFICE);
	hears(B " to 5353", "response; SRV " OFFICE " b.local");
	share_pass(2000);
	CHECK_TEXT(share_devices(),
		   "office printers iot 10.0.2.2 > lan; office printers guest 10.0.3.2 >");
}

TEST(share_table, a_name_is_checked_again_when_its_device_wakes)
{
	share_start(RULE);
	settles(B, TV("tv", "Android.local", B));
	hears(A, "query; ?PTR " CAST);
	hears(A, "query; ?A Android.local");
	share_pass(11000);
	forget_sent();
	hears(B, TV("tv", "Android.local", B));
	share_pass(50);
	CHECK_TEXT(answers_on("lan"), "");
	CHECK_HAS(questions_on("lan"), "?A Android.local");
	hears(A, "response; A Android.local " A);
	share_pass(300);
	CHECK_TEXT(answers_on("lan"), TV("tv", "Android-if102.local", B));
}

TEST(share_table, a_phone_that_comes_later_keeps_its_name)
{
	share_start(RULE);
	settles(B, TV("tv", "Android.local", B));
	forget_sent();
	hears(A, "query; ?ANY Android.local; ^A Android.local " A);
	CHECK_TEXT(questions_on("iot"), "query; ?SRV tv." CAST);
	hears(B, "response; SRV tv." CAST " Android.local; +A Android.local " B);
	CHECK_TEXT(answers_on("lan"),
		   "response; SRV tv." CAST " Android-if102.local; +A Android-if102.local " B);
}

TEST(share_table, two_tvs_of_one_name_each_resolve_also_after_a_restart)
{
	static const char config[] = "share chromecast from iot,guest to lan";

	share_start(config);
	settles("10.0.3.2", TV("one", "Android.local", "10.0.3.2"));
	for (int i = 0; i < 2; i++) {
		forget_sent();
		settles(B, TV("two", "Android.local", B));
		settles("10.0.3.2", TV("one", "Android.local", "10.0.3.2"));
		CHECK_TEXT(answers_on("lan"), TV("two", "Android-if102.local",
						 B) " | " TV("one", "Android.local", "10.0.3.2"));
		share_restart(config);
	}
}

TEST(share_table, a_host_on_both_links_is_never_sent_its_own)
{
	share_start("share all between lan,iot");
	hears(B, PRINTER);
	share_pass(50);
	hears(A, PRINTER_AT(A));
	for (int i = 0; i < 30; i++) {
		share_pass(100);
		if (*questions_on("lan"))
			hears(A, PRINTER_AT(A));
		if (*questions_on("iot"))
			hears(B, PRINTER);
	}
	CHECK_RANGE(share_count("asked"), 2, 6);
	CHECK_TEXT(answers_on("lan"), "");
	CHECK_TEXT(answers_on("iot"), "");
	share_reload(NULL);
	CHECK_TEXT(answers_on("lan"), "");
}

TEST(share_table, a_reflectors_copies_keep_no_device_out)
{
	share_start("share all between lan,iot,guest");
	settles(B, PRINTER);
	forget_sent();
	settles("10.0.1.9", PRINTER);
	CHECK_TEXT(answers_on("iot"), "");
	CHECK_TEXT(answers_on("guest"), "");
	share_pass(1000);
	settles("10.0.2.3", PRINTER_AT("10.0.2.3") "; +TXT " OFFICE " new");
	CHECK_TEXT(answers_on("lan"), PRINTER_AT("10.0.2.3") "; +TXT " OFFICE " new");
	CHECK_TEXT(share_devices(), "office printers iot 10.0.2.3 > lan guest");

	/* As another router that stops sharing it. */
	forget_sent();
	hears("10.0.1.9", GOODBYE);
	CHECK_HAS(questions_on("iot"), "?PTR " IPP);
}

TEST(share_table, an_instance_is_offered_over_ipv6_only_if_it_resolves_there)
{
	static const char over_ipv6[] =
		"response; PTR " IPP " " OFFICE "; +SRV " OFFICE " b.local; +AAAA b.local %s";

	share_start(RULE);
	hears("fe80::2 iot", over_ipv6, "fe80::2");
	settles(B, PRINTER "; +AAAA b.local fe80::2");
	CHECK_TEXT(answers_on("lan6"), "");
	CHECK_TEXT(answers_on("lan"), PRINTER);
	CHECK_EQUAL(share_count("link_local"), 1);

	hears("fe80::3 lan", "query; ?AAAA b.local");
	hears("fe80::2 iot", "response; AAAA b.local fe80::2; AAAA b.local fe80::22");
	CHECK_TEXT(answers_on("lan6"),
		   "response; -AAAA b.local ::ffff:10.0.2.2; NSEC b.local b.local");
	hears(B, "response; AAAA b.local fe80::2");
	CHECK_TEXT(answers_on("lan"), "response; NSEC b.local b.local");

	hears("fe80::2 iot", over_ipv6, "fd00:2::2");
	CHECK_HAS(answers_on("lan6"), "PTR " IPP " " OFFICE);
}

TEST(share_table, the_source_is_the_routers_unless_clients_connect_to_it)
{
	static const char both[] =
		"response; SRV " OFFICE " b.local; SRV tv." CAST " b.local; +A b.local " B;

	share_start(RULE "\nshare chromecast from iot to guest masquerade");
	settles(B, PRINTER);
	answers_on("lan");
	CHECK_TEXT(last_sent.source.s, "10.0.1.1");
	settles(B, both);
	CHECK_TEXT(answers_on("lan"), "response; SRV " OFFICE " b.local; +A b.local " B
				      " | response; SRV tv." CAST " b.local; +A b.local " B);
	CHECK_TEXT(last_sent.source.s, B);
	answers_on("guest");
	CHECK_TEXT(last_sent.source.s, "10.0.3.1");
	settles("fe80::2 iot", "response; SRV tv." CAST " b.local; +AAAA b.local fd00:2::2");
	answers_on("lan6");
	CHECK_TEXT(last_sent.source.s, "fd00:2::2");
	/* As from a device behind another router. */
	settles("10.9.9.9 iot", TV("far", "far.local", "10.9.9.9"));
	answers_on("lan");
	CHECK_TEXT(last_sent.source.s, "10.9.9.9");
}

TEST(share_table, a_device_is_shared_whole)
{
	static const char *const messages[] = {
		"response; PTR " IPP " " OFFICE "; +SRV " OFFICE " printer; +A printer " B,
		"response; +NSEC printer printer",
		"response; +A printer " B,
		"response; PTR 2.2.0.10.in-addr.arpa printer",
	};

	share_start(RULE);
	for (size_t i = 0; i < ARRAY_SIZE(messages); i++) {
		settles(B, "%s", messages[i]);
		CHECK_TEXT(answers_on("lan"), messages[i]);
	}
}

TEST(share_table, a_new_rule_makes_the_devices_speak_and_an_old_one_withdraws)
{
	share_start(RULE);
	settles(B,
		PRINTER "; PTR _universal._sub." IPP " " OFFICE "; SRV b._ssh._tcp.local b.local");
	share_pass(140000);
	forget_sent();
	share_reload(RULE ",guest");
	share_pass(100);
	CHECK(strstr(questions_on("iot"), "?PTR " IPP) && !strstr(last_sent.text, OFFICE));
	settles(B, PRINTER);
	CHECK_TEXT(answers_on("guest"), PRINTER);
	forget_sent();
	share_reload("share printers from iot to guest");
	CHECK_TEXT(answers_on("lan"), "response; -PTR " IPP " " OFFICE "; -PTR _universal._sub." IPP
				      " " OFFICE "; -SRV " OFFICE " b.local; -A b.local " B);
	CHECK_TEXT(answers_on("guest"), "");
	share_log();
	share_reload("share printers from iot to guest except " B);
	CHECK_HAS(answers_on("guest"), "-PTR " IPP " " OFFICE);
	CHECK_TEXT(share_log(), "unshared office");
}

TEST(share_table, a_restart_keeps_all_and_withdraws_only_what_has_ended)
{
	share_start(RULE ",guest");
	settles(B, PRINTER);
	share_log();
	forget_sent();
	share_restart(RULE ",guest");
	hears(A, "query; ?SRV " OFFICE "; ?A b.local; PTR " IPP " " OFFICE);
	CHECK_TEXT(questions_on("iot"), "query; ?A b.local; ?SRV " OFFICE);
	hears(B, PRINTER);
	CHECK_TEXT(answers_on("lan"), PRINTER);
	CHECK_TEXT(share_log(), "");
	forget_sent();
	share_restart(RULE);
	CHECK_TEXT(answers_on("guest"), GOODBYE);
	CHECK_TEXT(answers_on("lan"), "");
	share_restart(NULL);
	CHECK_TEXT(answers_on("lan"), GOODBYE);
}

static void announce_many(const char *from, int first, int count)
{
	for (int i = first; i < first + count; i++)
		hears(from,
		      "response; PTR " IPP " p%d." IPP "; +SRV p%d." IPP
		      " h%d.local; +A h%d.local 10.%d.%d.%d",
		      i, i, i, i, 1 + i / 62500, i / 250 % 250, 1 + i % 250);
}

TEST(share_table, a_host_that_invents_names_fills_only_its_own_quota)
{
	share_start("share printers from iot,guest to lan");
	announce_many("10.0.2.66 mac 66", 0, 2000);
	CHECK_RANGE(share_count("too_many_names"), 500, 1200);
	for (int i = 100; i < 110; i++)
		announce_many(text("10.0.2.%d mac 66", i), 1000 * i, 1000);
	share_pass(1000);
	CHECK_RANGE(share_table()->devices.count, 1500, 2500);
	forget_sent();
	settles(B, PRINTER);
	CHECK_TEXT(answers_on("lan"), PRINTER);

	/* Its names make way for new ones soon after it has stopped. */
	share_pass(130000);
	forget_sent();
	settles("10.0.2.66 mac 66", "response; SRV late." IPP " late.local");
	CHECK_HAS(answers_on("lan"), "late");
}

TEST(share_table, ten_thousand_devices_cross_under_a_rule_for_each_vlan)
{
	const char *config = "";

	for (int vlan = 4; vlan < 54; vlan++)
		config = text("%sshare printers from v%d to lan\n", config, vlan);
	share_start(config);
	for (int vlan = 4; vlan < 54; vlan++, share_pass(20))
		announce_many(text("10.0.%d.2", vlan), 200 * vlan, 200);
	share_pass(300);
	answers_on("lan");
	CHECK_EQUAL(sent_count, 10000);
	share_restart(config);
	CHECK_EQUAL(share_table()->devices.count, 10000);
	share_reload(NULL);

	int goodbyes = 0;

	for (const char *at = answers_on("lan"); (at = strstr(at + 1, "-PTR"));)
		goodbyes++;
	CHECK_EQUAL(goodbyes, 10000);
}

TEST(share_table, a_link_that_is_filled_keeps_its_shared_devices)
{
	share_start(RULE);
	settles(B, PRINTER);
	share_pass(130000);
	for (int i = 0; i < 30000; i++)
		hears(text("10.0.2.%d", 10 + i / 2000), "response; A h%d.local 10.9.%d.%d", i,
		      i / 250, i % 250);
	share_pass(1000);
	CHECK(share_count("too_many_names") > 0);
	forget_sent();
	share_reload(NULL);
	CHECK_TEXT(answers_on("lan"), GOODBYE);
}

TEST(share_table, a_device_that_another_link_still_shares_is_not_withdrawn)
{
	static const char both[] = PRINTER "; +A b.local 10.0.3.2";

	share_start("share printers from iot to lan\nshare printers from guest to lan");
	settles(B, both);
	settles("10.0.3.2", both);
	forget_sent();
	share_reload("share printers from guest to lan");
	CHECK_TEXT(answers_on("lan"), "");
}

TEST(share_table, a_device_that_wakes_does_not_take_a_name_back)
{
	share_start("share printers from iot,guest to lan");
	settles(B, PRINTER);
	hears(A, "query; ?PTR " IPP);
	share_pass(11000);
	settles("10.0.3.2", PRINTER_AT("10.0.3.2"));
	hears(B, "query; ?ANY " OFFICE "; ^SRV " OFFICE " b.local");
	settles(B, PRINTER);
	CHECK_TEXT(share_devices(),
		   "office printers iot 10.0.2.2 >; office printers guest 10.0.3.2 > lan");
}

/* The device has answered the other router by unicast. */
TEST(share_table, a_parallel_routers_copy_is_not_sent_back_to_the_device)
{
	share_start("share printers between lan,iot");
	settles("10.0.1.9 marked", PRINTER);
	hears(A, "query; ?PTR " IPP "; PTR " IPP " " OFFICE);
	CHECK_TEXT(questions_on("iot"), "query; ?PTR " IPP);
	share_reload(NULL);
	CHECK_TEXT(answers_on("iot"), "");
}

TEST(share_table, a_marked_copy_may_come_after_its_link_has_left_the_rules)
{
	share_start("share printers between lan,iot,guest");
	settles("10.0.3.2", PRINTER_AT("10.0.3.2"));
	share_reload("share printers between lan,iot");
	hears("10.0.1.9 marked", PRINTER_AT("10.0.3.2"));
	CHECK_EQUAL(share_count("already_shared"), 1);
}
