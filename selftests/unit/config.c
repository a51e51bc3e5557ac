// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The parser: what it accepts, its normal form, and its messages. */
#include "harness/lab.h"

#include <iconv.h>

#include "config/device_kinds.h"
#include "config/parse.h"
#include "config/print.h"
#include "config/services.h"

/* The normal form, or else the messages as "LINE: text". */
static const char *parsed(const char *bytes, size_t size)
{
	CLEANUP(config_free) struct config config = {};
	const char *result = "";

	if (config_parse(&config, "test", bytes, size)) {
		AUTO_FREE char *normal = config_text(&config);

		return text("%s", normal);
	}
	vec_each(diagnostic, &config.diagnostics)
		result = text("%s%u: %s\n", result, diagnostic->line, diagnostic->text);
	return result;
}

static const char *normal(const char *lines)
{
	return parsed(lines, strlen(lines));
}

TEST(config, the_first_releases_file_is_read_whole, SANITIZED)
{
	const char *form = normal(read_file("selftests/compat/every-statement.conf"));

	CHECK_TEXT(form, read_file("selftests/compat/every-statement.normal"));
	CHECK_TEXT(normal(form), form);
}

TEST(config, options_stand_on_either_side_of_the_path, SANITIZED)
{
	CHECK_TEXT(normal("relay udp 1 ttl 3 group 239.1.1.1 between a,b masquerade"),
		   "relay udp 1 between a,b group 239.1.1.1 ttl 3 masquerade\n");
	CHECK_TEXT(normal("subnets 10.0.0.0/8 any leaf b between a,b"),
		   "subnets 10.0.0.0/8 any between a,b leaf b\n");
	CHECK_TEXT(normal("relay wol UNICAST limit 5/s between a,b own"),
		   "relay wol between a,b own unicast limit 5/s\n");
	CHECK_HAS(normal("relay wol ttl 3 between a,b ttl 4"), "given twice");
}

TEST(config, multicast_has_one_normal_form, SANITIZED)
{
	const char *form = normal(
		"MULTICAST 239.0.0.0/8, FF15::/16 udp 5004-5005 rpf strict from a to b,c ttl keep");

	CHECK_TEXT(
		form,
		"multicast 239.0.0.0/8,ff15::/16 udp 5004-5005 from a to b,c rpf strict ttl keep\n");
	CHECK_TEXT(normal(form), form);
	CHECK_TEXT(normal("multicast 224.0.0.0/4 between a,b ttl decrement limit off rpf off"),
		   "multicast 224.0.0.0/4 between a,b rpf off\n");
}

TEST(config, kinds_have_one_normal_form, SANITIZED)
{
	const char *form = normal(
		"SHARE AirPlay, _IPP._TCP.local., URN:a-b:device:C:12 limit 5/s between a,b");
	const char *many = "";

	CHECK_TEXT(form, "share airplay,_ipp._tcp,urn:a-b:device:C between a,b limit 5/s\n");
	CHECK_TEXT(normal(form), form);
	CHECK_TEXT(normal("share all from a to b limit 2000/s"), "share all from a to b\n");
	CHECK_HAS(normal("share urn:a:b:1,urn:A:b:2 from a to b"), "listed twice");
	for (const struct device_kind *kind = device_kinds; kind->name; kind++)
		for (const char *const *type = kind->types; *type; type++)
			CHECK_TEXT(normal(text("share %s from a to b", *type)),
				   text("share %s from a to b\n", *type));
	CHECK_HAS(normal("share urn: from a to b"), "unknown kind");
	CHECK_HAS(normal("share _a._tcp.example from a to b"), "unknown kind");
	for (int i = 0; i <= FG_MAX_SHARES; i++)
		many = text("%sshare _%d._tcp from a to b\n", many, i);
	CHECK_HAS(normal(many), "257: more than 256 share rules");
}

#define SHARE "share printers from a to b "
#define LEFT "\xe2\x80\x9c"
#define RIGHT "\xe2\x80\x9d"

TEST(config, choices_have_one_normal_form, SANITIZED)
{
	static const char *const cases[][2] = {
		{ SHARE "DEVICE 02:00:00:00:00:0A , \"a, b  #c\" # \"d",
		  SHARE "device 02:00:00:00:00:0a,\"a, b  #c\"" },
		{ SHARE "device " LEFT "Ann\xe2\x80\x99s" RIGHT ",\xe2\x80\x9eTV" LEFT ",\"x" RIGHT,
		  SHARE "device \"Ann's\",\"TV\",\"x\"" },
		{ SHARE "device \"Cafe\xcc\x81 \xe2\x80\x93 55" RIGHT "\"",
		  SHARE "device \"Caf\xc3\xa9 - 55\\\"\"" },
		{ SHARE "device \"a\\b\\*\\\\\"", SHARE "device \"a\\\\b\\*\\\\\"" },
		{ SHARE "except \"x*\",fd00::9,02:00:00:00:00:07 device \"y\"",
		  SHARE "device \"y\" except fd00::9,\"x*\",02:00:00:00:00:07" },
		{ "share ALL except Files,_ssh._tcp from a to b",
		  "share all except files,_ssh._tcp from a to b" },
		{ "share all except 10.0.2.9 from a to b",
		  "share all from a to b except 10.0.2.9" },
		{ "share all except files except \"x\" between a,b",
		  "share all except files between a,b except \"x\"" },
		{ "share host nas,\"pi*.LOCAL.\" from a to b",
		  "share host nas.local,pi*.local from a to b" },
		{ "share nanoleaf:nl29,a-b:device:C:1 from a to b",
		  "share nanoleaf:nl29,urn:a-b:device:C from a to b" },
		{ "set firewall-mark 16777216\n" SHARE "name x",
		  "set firewall-mark 0x01000000\n" SHARE "name x" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		CHECK_TEXT(normal(cases[i][0]), text("%s\n", cases[i][1]));
		CHECK_TEXT(normal(cases[i][1]), text("%s\n", cases[i][1]));
	}
}

TEST(config, mistakes_in_choices_are_named, SANITIZED)
{
	static const char *const cases[][2] = {
		{ SHARE "device Living Room", "nor a name in double quotes" },
		{ SHARE "device 'Living Room'", "a name takes double quotes" },
		{ SHARE "device \"Living Room", "is not closed" },
		{ SHARE "device \"a\"b", "nor a name in double quotes" },
		{ SHARE "device \"\"", "must not be empty" },
		{ SHARE "device \"Caf\xe9\"", "is not UTF-8" },
		{ SHARE "device 10.0.2.7", "write 'source 10.0.2.7'" },
		{ SHARE "device 01:00:5e:00:00:fb", "no device sends from" },
		{ SHARE "device \"a\",\"A\"", "listed twice" },
		{ SHARE "device \"a\" except \"A\"", "under both" },
		{ SHARE "device \"a\" \"b\"", "put a comma" },
		{ SHARE "except files", "share all except files" },
		{ SHARE "except 10.0.2.999", "is not an address" },
		{ SHARE "name \"a\"", "without quotes" },
		{ "relay mdns from a to b except \"a\"", "without quotes" },
		{ "relay mdns from a to b device 02:00:00:00:00:07", "of 'share' rules only" },
		{ "share 02:00:00:00:00:07 from a to b", "is no kind" },
		{ "share ssdp:all from a to b", "write 'all'" },
		{ "share host nas.example.org from a to b", "such as nas.local" },
		{ "set firewall-mark 0", "is no mark" },
		{ "set firewall-mark 01000000", "is no mark" },
		{ "set firewall-mark 0x100000000", "is no mark" },
		{ "set firewall-mark 0x10/0x10", "is no mark" },
	};
	const char *many = SHARE "device \"0\"";

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		CHECK_HAS(normal(cases[i][0]), cases[i][1]);
	CHECK_HAS(normal(text(SHARE "device \"%0200d\"", 0)), "at most 191 bytes");
	for (int i = 1; i <= CONFIG_MAX_CHOICES; i++)
		many = text("%s,\"%d\"", many, i);
	CHECK_HAS(normal(many), "more than 1024 names");
	many = SHARE "device \"*\"";
	for (int i = 1; i <= 64; i++)
		many = text("%s,\"*%d\"", many, i);
	CHECK_HAS(normal(many), "more than 64 names that start with");
}

TEST(config, servers_follow_the_interfaces, SANITIZED)
{
	CHECK_TEXT(normal("relay mdns,mdns6 from a to FD00:0::5,b, 10.0.0.5"),
		   "relay mdns,mdns6 from a to b,fd00::5,10.0.0.5\n");
	CHECK_TEXT(normal("relay wol from a to 10.0.0.5"), "relay wol from a to 10.0.0.5\n");
}

TEST(config, relay_election_has_its_settings, SANITIZED)
{
	static const char *const all =
		"set retransmit auto\nset relay-coverage 1\nset relay-priority 0\nset hello-interval 500ms\n";

	CHECK_HAS(normal(text("%sflood 239.2.3.1 on lan", all)), all);
	CHECK_TEXT(normal("set retransmit on\nset relay-coverage 2\nset hello-interval 2s"), "");
	CHECK_HAS(normal("set relay-coverage 3"), "1 to 2");
	CHECK_HAS(normal("set relay-priority 128"), "0 to 127");
	CHECK_HAS(normal("set hello-interval 10ms"), "use 50ms to 60s");
}

TEST(config, the_user_is_a_name_or_a_number_and_not_root, SANITIZED)
{
	CHECK_TEXT(normal("SET USER _Flood-gate.1"), "set user _Flood-gate.1\n");
	CHECK_TEXT(normal("set user 1234"), "set user 1234\n");
	CHECK_HAS(normal("set user root"), "must not be root");
	CHECK_HAS(normal("set user 00"), "must not be root");
	CHECK_HAS(normal("set user a:b"), "is no user's name");
	CHECK_HAS(normal(text("set user a%032d", 0)), "is no user's name");
	CHECK_HAS(normal("set user"), "expected a user's name or number");
}

TEST(config, records_are_auto_unless_counted, SANITIZED)
{
	CHECK_TEXT(normal("set records AUTO"), "");
	CHECK_TEXT(normal("set records 3000000"), "set records 3000000\n");
	CHECK_HAS(normal("set records 0"), "'auto' or a count");
}

static void check_mistake(const char *config, const char *words)
{
	CONTEXT("%s", config);
	CHECK(strchr("12", normal(config)[0]));
	CHECK_HAS(normal(config), words);
}

TEST(config, mistakes_are_named, SANITIZED)
{
	static const char *const cases[][2] = {
		{ "realy wol between a,b", "did you mean 'relay'" },
		{ "relay sspd between a,b", "did you mean 'ssdp'" },
		{ "relay wol betwen a,b", "did you mean 'between'" },
		{ "relay wol between a,b masqerade", "did you mean 'masquerade'" },
		{ "relay 1900 between a,b", "udp 1900" },
		{ "relay udp 70000 between a,b", "70000" },
		{ "relay udp 9-7 between a,b", "9-7" },
		{ "relay wol between a", "second interface" },
		{ "directed wol on a", "only 'flood' and 'relay'" },
		{ "relay mdns on a masquerade", "a new packet at every hop" },
		{ "relay mdns dedup loops on a", "'on' needs 'dedup all'" },
		{ "relay wol between a,b dedup off", "broadcast storm" },
		{ "relay wol between a,b leaf b", "'subnets' rules only" },
		{ "relay wol between a,a-name-that-is-too-long", "a-name-that-is-too-long" },
		{ "subnets 10.0.0.0/8 any between a,b rpf loose dedup off", "broadcast storm" },
		{ "subnets 10.0.0.1/8 any between a,b", "10.0.0.0/8" },
		{ "subnets 10.0.0.0/8 any between a,b leaf c", "not one of the interfaces" },
		{ "flood 224.0.0.251 on a", "link-local" },
		{ "flood ff02::1 on a", "link-local" },
		{ "flood 10.0.0.1 on a", "not a multicast group" },
		{ "flood 239.1.1.1 on a dedup loops", "needs 'dedup all'" },
		{ "relay wol from a to 10.0.0.5 masquerade", "a rule of its own" },
		{ "relay wol from a to 10.0.0.5 as subnet", "nothing to apply to" },
		{ "relay wol from a to b,224.0.0.251", "not the routable address" },
		{ "relay mdns6 from a to fe80::1", "not the routable address" },
		{ "relay wol from a to 10.0.0.5,10.0.0.5", "listed twice" },
		{ "relay wol from a to fd00::5", "only IPv6" },
		{ "relay any between a,b unicast", "list the ports" },
		{ "relay udp 1 group 239.0.0.0/8 between a,b unicast", "a prefix is none" },
		{ "directed wol between a,b own", "'relay' rules only" },
		{ "relay wol between a,b group 10.0.0.1", "nor a broadcast address" },
		{ "flood 2.255.255.255 on a", "not a multicast group" },
		{ "directed wol between a,b limit 5", "100/s" },
		{ "set record-time 2099ms", "below NET_TRAVERSAL_TIME (2100ms)" },
		{ "set hook tc\nset hook xdp", "already set on line 1" },
		{ "arp helper 10.2.0.0/24 via 10.1.0.0/24 on a", "not the address of one router" },
		{ "peers wg0 10.0.0.0/24", "not the address of one peer" },
		{ "relay udp 1\342\200\2235 between a,b", "typographic dash" },
		{ "relay wol between \"a\",b", "quotation mark" },
		{ "relay wol between a,\xe9", "not UTF-8" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		check_mistake(cases[i][0], cases[i][1]);
}

TEST(config, mistakes_in_multicast_are_named, SANITIZED)
{
	static const char *const cases[][2] = {
		{ "multicast 239.0.0.0/8 on a", "only 'flood' and 'relay'" },
		{ "multicast 224.0.0.251 between a,b", "use 'relay' or 'share'" },
		{ "multicast ff02::/16 between a,b", "link-local" },
		{ "multicast 239.0.0.0/8 between a,b except 239.1.1.0/24", "takes senders" },
		{ "multicast ff15::/16 between a,b source ff15::1", "takes senders" },
		{ "multicast 239.1.1.1:5000 between a,b", "write 'multicast 239.1.1.1 udp 5000'" },
		{ "multicast broadcast between a,b", "not a multicast group" },
		{ "multicast 0.0.0.0/0 between a,b", "not a multicast group" },
		{ "multicast 239.0.0.0/8 between a,b dedup all", "'multicast' needs no 'dedup'" },
		{ "multicast 239.0.0.0/8 between a,b masquerade", "its options are source," },
		{ "phyint eth0 upstream ratelimit 0",
		  "write 'multicast 239.0.0.0/8 from UPSTREAM" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		check_mistake(cases[i][0], cases[i][1]);
}

TEST(config, every_error_is_reported_with_its_line, SANITIZED)
{
	const char *report =
		normal("nonsense\nrelay wol between a,b\n\nrelay wol\n# fine\nset hook up");

	CHECK(!strncmp(report, "1: ", 3) && strstr(report, "\n4: ") && strstr(report, "\n6: ") &&
	      !strstr(report, "\n2: "));
}

static const char *recoded(const char *lines, const char *encoding)
{
	char buffer[512], *to = buffer, *from = (char *)lines;
	size_t left = strlen(lines), room = sizeof(buffer);
	iconv_t converter = iconv_open(encoding, "UTF-8");

	CHECK_EQUAL(iconv(converter, &from, &left, &to, &room), 0);
	iconv_close(converter);
	return parsed(buffer, to - buffer);
}

TEST(config, files_as_people_save_them, SANITIZED)
{
	static const char clean[] =
		"relay ssdp,mdns between lan,iot\ndirected wol from lan to iot\n";
	static const char *const variants[] = {
		"\xef\xbb\xbfrelay ssdp,mdns between lan,iot\r\ndirected wol from lan to iot\r\n",
		"relay ssdp,mdns between lan,iot\rdirected wol from lan to iot\r",
		"# caf\xe9\nrelay ssdp,mdns between lan,iot # \xfc\ndirected wol from lan to iot",
		"\trelay\tssdp, mdns\302\240between lan , iot  \n\n  directed wol from lan to iot",
		"RELAY SSDP,mDNS Between lan,iot\nDirected WoL FROM lan TO iot\n",
	};

	for (size_t i = 0; i < ARRAY_SIZE(variants); i++)
		CHECK_TEXT(normal(variants[i]), clean);
	CHECK_TEXT(recoded(clean, "UTF-16"), clean);
	CHECK_TEXT(recoded(clean, "UTF-16LE"), clean);
	CHECK_TEXT(recoded(text("\xef\xbb\xbf%s", clean), "UTF-16BE"), clean);
	CHECK_TEXT(recoded(clean, "UTF-16BE"), clean);
	CHECK_HAS(recoded(clean, "UTF-32"), "save it as UTF-8");
	CHECK_HAS(recoded(clean, "UTF-32BE"), "save it as UTF-8");
	CHECK_HAS(parsed("relay wol between lan,iot\0", 26), "save it as UTF-8");
	CHECK_HAS(parsed("\xff\xfer\0e", 5), "save it as UTF-8");
	CHECK_HAS(normal("relay wol between lan,\xa0iot"), "save the file as UTF-8");
	CHECK_HAS(normal("relay wol between lan,iot name caf\xe9"), "save the file as UTF-8");
}

TEST(config, the_drafts_parameters, SANITIZED)
{
	static const struct {
		const char *lines;
		unsigned int record_time;
	} cases[] = { { "", 4200 },
		      { "set net-diameter 10", 1200 },
		      { "set node-traversal-time 10ms", 1050 },
		      { "set record-time 2100ms", 2100 } };

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		CLEANUP(config_free) struct config config = {};

		CHECK(config_parse(&config, "test", cases[i].lines, strlen(cases[i].lines)));
		CHECK_EQUAL(config_record_time(&config), cases[i].record_time);
	}
}

TEST(config, every_service_suits_every_rule_and_has_a_limit, SANITIZED)
{
	for (const struct service *service = services; service->name; service++) {
		CLEANUP(config_free) struct config config = {};
		const char *lines = text(
			"relay %s between a,b\ndirected %s between a,b\nsubnets 10.0.0.0/8 %s between a,b",
			service->name, service->name, service->name);

		REQUIRE(config_parse(&config, "test", lines, strlen(lines)));
		CHECK(config.rules.at[0].limit.rate >= 1000);
		CHECK_HAS(sh(NULL, "floodgate services"), service->name);
	}
}

TEST(config, input_beyond_the_limits_is_refused, SANITIZED)
{
	CHECK_EQUAL(
		try_sh(NULL,
		       "seq 4096 | sed 's/.*/relay udp 1& between a,b/' | floodgate check -c - | tail -1 | grep 14096"),
		0);
	CHECK_EQUAL(
		try_sh(NULL,
		       "seq 4097 | sed 's/.*/relay udp 1& between a,b/' | floodgate check -c -"),
		2);
	CHECK_HAS(output, "-:4097: more than 4096 rules");
	CHECK_EQUAL(try_sh(NULL, "seq 257 | sed 's/.*/arp router on e&/' | floodgate check -c -"),
		    2);
	CHECK_HAS(output, "more than 256 interfaces");
	CHECK_EQUAL(try_sh(NULL, "yes '# more' | floodgate check -c -"), 2);
	CHECK_HAS(output, "4 MiB");
	CHECK_EQUAL(try_sh(NULL, "floodgate check -c /dev/zero"), 2);
}
