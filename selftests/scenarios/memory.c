// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* How much the maps take, and how they grow and shrink under traffic. */
#include "harness/hooks.h"
#include "harness/stream.h"
#include "harness/trace.h"

#include <bpf/bpf.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "datapath/datapath.h"

#define AUTO "set records auto\n"
#define MDNS_RULE AUTO "relay mdns between lan,iot\n"
#define FLOOD_RULE "flood 239.2.3.1 from lan,guest to iot name flood\n"
#define LONG_FLOOD_RULE "set record-time 200s\n" FLOOD_RULE
#define MOST_BYTES 4000000
#define FLOOD_PORT 1

static uint32_t last_id;

/* From here on, bytes_of_new_maps() counts. */
static void build(void)
{
	three_lans();
	for (int i = 0; i < LANS; i++)
		make_fast(lan_hosts[i]);
	for (uint32_t id = 0; !bpf_map_get_next_id(id, &id);)
		last_id = id;
}

/* Asked of the kernel, so that no map can escape. */
static int64_t bytes_of_new_maps(void)
{
	int64_t bytes = 0;

	for (uint32_t id = last_id; !bpf_map_get_next_id(id, &id);) {
		AUTO_CLOSE int map = bpf_map_get_fd_by_id(id);
		const char *line =
			map < 0 ? NULL
				: strstr(read_file(text("/proc/self/fdinfo/%d", map)), "memlock:");

		bytes += line ? strtoll(line + strlen("memlock:"), NULL, 10) : 0;
	}
	return bytes;
}

static int64_t status_number(const char *pointer)
{
	return strtoll(member(json_of("r", "status"), pointer), NULL, 10);
}

TEST(memory, mdns_is_relayed_in_4_mb, IN_128_MB | ALONE)
{
	build();

	const int b = member_socket("b", "224.0.0.251", 5353);

	run_daemon("r", MDNS_RULE);
	send_from("a", "224.0.0.251", 5353, "query");
	CHECK_ONLY(b, "query");
	EVENTUALLY(bytes_of_new_maps() <= MOST_BYTES);
	/* It leaves out the programs' constants. */
	EVENTUALLY(llabs(status_number("/memory_bytes") - bytes_of_new_maps()) < 50000);
	CHECK_HAS(sh("r", "floodgate status"), " MiB, with room for 49152 records");
}

static bool runs_a_program(pid_t child UNUSED, const struct __ptrace_syscall_info *call)
{
	return call->entry.nr == SYS_bpf && call->entry.args[0] == BPF_PROG_TEST_RUN;
}

TEST(memory, explain_and_monitor_take_little_and_give_it_back, ALONE)
{
	build();
	attach("r", AUTO "relay udp 9 between lan,iot masquerade\narp router on lan");

	const int64_t attached = status_number("/memory_bytes");
	const pid_t explain =
		hold_at("r", "floodgate explain -i lan --from 10.0.1.2 --to 10.0.1.255 --udp 9",
			runs_a_program, 0);

	REQUIRE(explain);
	CHECK_RANGE(bytes_of_new_maps() - attached, 1, 2000000);
	CHECK_EQUAL(let_finish(explain), 0);

	const pid_t monitor = spawn("r", "monitor", "floodgate monitor");

	EVENTUALLY(strstr(log_of("monitor"), "listening"));
	stop(monitor, SIGKILL);
	EVENTUALLY((sh("r", "floodgate attach -c /run/lab/r.conf"),
		    bpf_map_lookup_elem(map_of("r", FG_MAP_EVENTS), &(uint32_t){ 0 },
					&(uint32_t){ 0 })));
	EVENTUALLY(bytes_of_new_maps() < attached + 50000);
}

TEST(memory, ordinary_edits_keep_the_xdp_program)
{
	static const char *const edits[] = {
		"relay ssdp,wol,sonos between lan,iot,guest masquerade",
		"flood 239.8.0.0/16 on lan,guest\nsubnets 10.0.0.0/8 udp 9 between lan,iot leaf iot",
		"relay udp 100-200 between lan,iot source 10.0.1.0/25,10.0.2.0/25\npeers guest auto",
		"set record-time 60s\nset fpi draft",
	};

	build();
	attach("r", AUTO "set hook xdp\ndirected udp 5000 from lan to iot");

	const uint32_t id = xdp_id_of("r", "lan");

	REQUIRE(id);
	stream_start_to("10.0.2.255");
	for (size_t i = 0; i < ARRAY_SIZE(edits); i++) {
		CONTEXT("%s", edits[i]);
		attach("r", text(MDNS_RULE "set hook xdp\ndirected udp 5000 from lan to iot\n%s",
				 edits[i]));
		CHECK(!strstr(output, "XDP program"));
		CHECK_EQUAL(xdp_id_of("r", "lan"), id);
	}
	stream_finish();
}

/* Besides fg_xdp_copy, which is always loaded. */
static bool holds_xdp_program(pid_t daemon)
{
	return !try_sh("r", "grep -l '^prog_type:.%d$' /proc/%d/fdinfo/* | sed 1d | grep -q .",
		       BPF_PROG_TYPE_XDP, daemon);
}

TEST(memory, the_xdp_program_is_loaded_by_the_reload_that_needs_it)
{
	three_lans();

	const pid_t daemon = run_daemon("r", "set hook tc\n" STREAM_RULE);

	CHECK(!holds_xdp_program(daemon));
	make_fast("a");
	make_fast("b");
	stream_start();
	reload("r", daemon, "set hook xdp\n" STREAM_RULE);
	CHECK_TEXT(hook_of("r", "lan"), "xdp");
	CHECK(holds_xdp_program(daemon));
	stream_finish();
}

TEST(memory, the_xdp_program_is_loaded_for_a_link_that_comes_later)
{
	const pid_t daemon = run_daemon("r", "set hook xdp\n" STREAM_RULE);

	CHECK(!holds_xdp_program(daemon));
	build();
	EVENTUALLY(xdp_id_of("r", "lan") && !says("r", "floodgate status", "warning"));
	stream_start();
	stream_finish();
}

static void send_flood(int host, uint32_t content)
{
	static struct wire_frame frame;

	build_frame(&frame,
		    &(struct packet){ "10.9.9.9", "239.2.3.1", FLOOD_PORT, .content = content });
	inject(host, &frame);
}

/* Enough to outgrow the matches, the actions, the counters and the text. */
static const char *many_rules(const char *links)
{
	AUTO_FREE char *lines = NULL;
	size_t length;
	FILE *out = text_stream(&lines, &length);

	for (int i = 0; i < 1500; i++)
		fprintf(out, "relay udp %d between %s\n", 10000 + i, links);
	fclose(out);
	return text("%s", lines);
}

static void check_growth(const char *hook)
{
	const char *rules = text("set hook %s\n" LONG_FLOOD_RULE STREAM_RULE, hook);
	const int a = tap("a", "eth0"), b = tap("b", "eth0");
	const int last_port = udp_socket("b", "0.0.0.0", 11499);
	const pid_t daemon = run_daemon("r", rules);
	const uint32_t id = xdp_id_of("r", "lan");

	CONTEXT("hook %s", hook);
	send_flood(a, 1);
	CHECK_EQUAL(count_frames(b, FLOOD_PORT), 1);
	stream_start();
	reload("r", daemon, text("%s%sset records 1000000", many_rules("lan,iot,guest"), rules));

	const int sent = stream_finish();

	CHECK_EQUAL(xdp_id_of("r", "lan") != id, id != 0);
	CHECK_EQUAL(!!strstr(log_of("r"), "the XDP program on lan was replaced"), id != 0);
	count_frames(b, FLOOD_PORT);
	send_flood(a, 1);
	CHECK_EQUAL(count_frames(b, FLOOD_PORT), 0);
	send_from("a", "10.0.1.255", 11499, "last");
	CHECK_ONLY(last_port, "last");
	CHECK_EQUAL(total("r", "forwarded"), sent + 2);
	CHECK_EQUAL(total("r", "duplicate"), 1);
}

TEST(memory, growth_loses_nothing_in_xdp, SANITIZED | ON_6_12)
{
	build();
	check_growth("xdp");
}

TEST(memory, growth_loses_nothing_in_tc)
{
	build();
	check_growth("tc");
}

/* The devmaps of both banks are in place by then, and the old bank is still in use. */
static bool writes_many_entries(pid_t child, const struct __ptrace_syscall_info *call)
{
	const uint64_t count_at = call->entry.args[1] + offsetof(union bpf_attr, batch.count);

	return call->entry.nr == SYS_bpf && call->entry.args[0] == BPF_MAP_UPDATE_BATCH &&
	       (uint32_t)ptrace(PTRACE_PEEKDATA, child, count_at, NULL) > 1000;
}

/* Of the first fan-out. */
static uint32_t copy_program_id(int fanouts, uint32_t bank)
{
	struct bpf_devmap_val value = {};
	uint32_t id = 0;

	REQUIRE(!bpf_map_lookup_elem(fanouts, &(uint32_t){ 2 + bank }, &id));
	REQUIRE(!bpf_map_lookup_elem(keep_fd(bpf_map_get_fd_by_id(id)), &(uint32_t){ 0 }, &value));
	return value.bpf_prog.id;
}

/*
 * The kernel runs one devmap program for all the frames of a poll. Around the switch, those may be
 * of both banks, and the program from before the growth cannot read the new one.
 */
TEST(memory, both_banks_have_one_copy_program_during_growth)
{
	const char *rules = "set hook xdp\n" STREAM_RULE;

	build();
	attach("r", rules);

	const int fanouts = map_of("r", FG_MAP_FANOUTS);

	config_file("r", text("%s%s", rules, many_rules("lan,iot")));

	const pid_t child =
		hold_at("r", "floodgate attach -c /run/lab/r.conf", writes_many_entries, 0);

	REQUIRE(child);
	CHECK_EQUAL(copy_program_id(fanouts, 0), copy_program_id(fanouts, 1));
	CHECK_EQUAL(let_finish(child), 0);
}

/* The anchor still leads to the small maps, and some links have programs with the large ones. */
TEST(memory, a_killed_growth_is_mended, SLOW)
{
	const char *rules = "set hook xdp\n" STREAM_RULE;

	build();
	attach("r", rules);
	stream_start();
	for (int point = 1; point < 6; point += 2) {
		CONTEXT("killed at point %d", point);
		config_file("r", text("%s%s", rules, many_rules("lan,iot")));

		const pid_t child = hold_at("r", "floodgate attach -c /run/lab/r.conf",
					    changes_the_network, point);

		REQUIRE(child);
		stop(child, SIGKILL);
		attach("r", rules);
	}

	const int sent = stream_finish();

	CHECK_EQUAL(total("r", "forwarded"), sent);
}

/* Three counters, and a file whose rules need a larger map for them. */
static void count_before_growth(void)
{
	const int a = tap("a", "eth0"), c = tap("c", "eth0");

	attach("r", LONG_FLOOD_RULE);
	send_flood(a, 1);
	EVENTUALLY(total("r", "forwarded") == 1);
	send_flood(c, 2);
	send_flood(c, 1);
	EVENTUALLY(total("r", "duplicate") == 1);
	config_file("r", text(LONG_FLOOD_RULE "%s", many_rules("lan,iot")));
}

TEST(memory, a_kill_while_the_counters_move_loses_no_count, SLOW)
{
	build();
	for (int point = 0; point < 3; point++) {
		CONTEXT("killed at counter %d", point);
		count_before_growth();

		const pid_t child =
			hold_at("r", "floodgate attach -c /run/lab/r.conf", runs_a_program, point);

		REQUIRE(child);
		stop(child, SIGKILL);
		sh("r", "floodgate attach -c /run/lab/r.conf");
		CHECK_EQUAL(total("r", "forwarded"), 2);
		CHECK_EQUAL(total("r", "duplicate"), 1);
		sh("r", "floodgate detach");
	}
}

static bool reads_a_map(pid_t child UNUSED, const struct __ptrace_syscall_info *call)
{
	return call->entry.nr == SYS_bpf && call->entry.args[0] == BPF_MAP_LOOKUP_ELEM;
}

/* The first point is before it reads the configuration, and the second before the counters. */
TEST(memory, a_reader_is_not_misled_by_growth)
{
	static call_filter *const points[] = { reads_a_map, lists_a_map };

	build();
	for (size_t i = 0; i < ARRAY_SIZE(points); i++) {
		CONTEXT("held at point %zu", i);
		count_before_growth();

		const char *calm = sh("r", "floodgate stats --prometheus");
		const pid_t reader = hold_at("r", "floodgate stats --prometheus", points[i], 0);

		REQUIRE(reader);
		sh("r", "floodgate attach -c /run/lab/r.conf");
		CHECK_EQUAL(let_finish(reader), 0);
		CHECK_TEXT(log_of("held"), calm);
		sh("r", "floodgate detach");
	}
}

/* Each is just above a whole number of large pages, or of the batches that an LRU map has. */
TEST(memory, a_record_takes_about_12_bytes, ON_6_1)
{
	static const int64_t sizes[] = { 100000, 200000, 13000000 };

	build();
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		CONTEXT("%ld records", (long)sizes[i]);
		attach("r", text(FLOOD_RULE "set records %ld", (long)sizes[i]));

		const struct bpf_map_info table = map_info(map_of("r", FG_MAP_RECORDS));

		CHECK_RANGE((int64_t)table.max_entries * table.value_size, 12 * sizes[i],
			    18 * sizes[i]);
		sh("r", "floodgate detach");
	}
}

TEST(memory, a_refused_reload_keeps_the_xdp_program, ALONE)
{
	build();
	sh("r", "ip link add zbridge up type bridge");

	const pid_t daemon = run_daemon("r", "set hook xdp\n" STREAM_RULE);
	const uint32_t id = xdp_id_of("r", "lan");

	reload("r", daemon,
	       "set hook xdp\n" STREAM_RULE "arp router on lan\nrelay wol between lan,zbridge");
	CHECK_HAS(log_of("r"), "not reloaded");
	CHECK_EQUAL(xdp_id_of("r", "lan"), id);
	EVENTUALLY(bytes_of_new_maps() <= MOST_BYTES);
}

TEST(memory, records_outlast_many_resizes, SANITIZED | SLOW)
{
	static const unsigned int sizes[] = { 2400, 1000000, 3500, 200000, 2400, 50000 };
	const uint32_t each = 50;

	build();

	const int a = tap("a", "eth0"), c = tap("c", "eth0"), b = tap("b", "eth0");

	for (uint32_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		CONTEXT("at %u records", sizes[i]);
		attach("r", text(LONG_FLOOD_RULE "set records %u", sizes[i]));
		for (uint32_t content = 0; content < (i + 1) * each; content++)
			send_flood(i % 2 ? a : c, content);
		CHECK_EQUAL(count_frames(b, FLOOD_PORT), each);
	}
	CHECK_HAS(sh("r", "floodgate status"), "the next 'floodgate attach' frees it");
}

TEST(memory, tables_with_no_live_record_do_not_pile_up, SLOW)
{
	build();

	const int a = tap("a", "eth0"), b = tap("b", "eth0");

	for (int i = 0; i < 11; i++) {
		attach("r", text(LONG_FLOOD_RULE "set records %d", 2400 * (i + 1)));
		if (i % 10 == 0)
			send_flood(a, 1);
	}
	CHECK_EQUAL(count_frames(b, FLOOD_PORT), 1);
}

TEST(memory, a_full_table_is_mended_by_the_setting_that_status_names)
{
	build();

	const int a = tap("a", "eth0"), b = tap("b", "eth0");

	attach("r", LONG_FLOOD_RULE "set records 48");
	for (uint32_t content = 0; content < 100; content++)
		send_flood(a, content);
	count_frames(b, FLOOD_PORT);
	CHECK_HAS(sh("r", "floodgate status"), "raise 'set records' above 48");

	const int64_t evicted = total("r", "record_evicted");

	attach("r", LONG_FLOOD_RULE "set records 48000");
	for (uint32_t content = 100; content < 200; content++)
		send_flood(a, content);
	CHECK_EQUAL(count_frames(b, FLOOD_PORT), 100);
	CHECK_EQUAL(total("r", "record_evicted"), evicted);
	CHECK(!says("r", "floodgate status", "raise"));
}

TEST(memory, the_routers_own_floods_do_not_fill_the_table)
{
	build();
	attach("r", AUTO "set record-time 200s\nflood 239.2.3.1 on guest limit 1/s");

	const int own = udp_socket("r", "0.0.0.0", 0);

	use_link(own, "r", "guest");
	for (int i = 0; i < 40000; i++)
		send_text(own, "239.2.3.1", FLOOD_PORT, "own");
	CHECK_EQUAL(total("r", "originated"), 40000);
	CHECK_EQUAL(total("r", "record_evicted"), 0);
}

TEST(memory, a_larger_table_is_freed_when_its_records_expire, SLOW | ALONE)
{
	const char *brief = "set net-diameter 10\n" FLOOD_RULE;

	build();

	const int a = tap("a", "eth0");

	attach("r", text("%sset records 1000000", brief));
	send_flood(a, 1);
	attach("r", brief);
	EVENTUALLY(bytes_of_new_maps() <= MOST_BYTES);

	const pid_t daemon = run_daemon("r", text("%sset records 1000000", brief));

	send_flood(a, 2);
	reload("r", daemon, brief);
	EVENTUALLY(bytes_of_new_maps() <= MOST_BYTES);
}
