// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `status` warns while packets are being lost, and only then. */
#include "harness/sharing.h"

#include <bpf/bpf.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "troubles.h"

#define SHARE "share all from iot to lan"

static long gauge(const char *node, const char *name)
{
	return strtol(
		sh(node,
		   "floodgate stats --prometheus | grep '^floodgate_%s ' | cut -d' ' -f2 | grep .",
		   name),
		NULL, 10);
}

static void check_well(const char *node)
{
	CHECK_EQUAL(try_sh(node, "floodgate status --check"), 0);
	CHECK_TEXT(output, "");
	CHECK_EQUAL(gauge(node, "warnings"), 0);
	CHECK_EQUAL(gauge(node, "daemon_up"), 1);
}

/* Returns the one warning, which every way of asking has to give. */
static const char *sole_warning(void)
{
	const char *warning = member(json_of("r", "status"), "/warnings/0");

	CHECK_EQUAL(gauge("r", "warnings"), 1);
	CHECK_EQUAL(try_sh("r", "floodgate status --check"), 1);
	CHECK_TEXT(output, text("warning: %s\n", warning));
	return warning;
}

/* Stands in for waiting ten seconds. */
static void age_troubles_or_senders(bool only_senders)
{
	const int map = map_of("r", FG_MAP_TROUBLES);
	struct fg_trouble_key key;
	struct fg_trouble trouble;
	VEC(struct fg_trouble_key) keys = {};

	while (!bpf_map_get_next_key(map, keys.count ? vec_last(&keys) : NULL, &key))
		vec_push(&keys, key);
	vec_each(each, &keys) {
		REQUIRE(!bpf_map_lookup_elem(map, each, &trouble));
		trouble.sender_ns -= MIN(trouble.sender_ns, FG_TROUBLE_NS + FG_SEC);
		trouble.last_ns -= only_senders ? 0 : MIN(trouble.last_ns, FG_TROUBLE_NS + FG_SEC);
		REQUIRE(!bpf_map_update_elem(map, each, &trouble, BPF_EXIST));
	}
	vec_free(&keys);
}

static void age_troubles(void)
{
	age_troubles_or_senders(false);
}

static void send_from_address(const char *host, const char *source, const char *dest, uint16_t port,
			      int count)
{
	static struct wire_frame frame;
	static uint32_t serial;
	const int wire = tap(host, "eth0");

	while (count--) {
		build_frame(&frame, &(struct packet){ source, dest, port, .content = ++serial });
		inject(wire, &frame);
	}
	wait_for_silence();
}

static void check_limit(const char *hook)
{
	three_lans();
	make_fast("a");
	make_fast("b");
	run_daemon("r",
		   text("set hook %s\nrelay ssdp between lan,iot limit 1/s burst 1 name tv", hook));
	CHECK_TEXT(hook_of("r", "lan"), hook);
	check_well("r");
	send_from_address("a", "10.0.1.66", SSDP, 1900, 200);
	send_from_address("a", "10.0.1.2", SSDP, 1900, 20);
	CHECK_HAS(sole_warning(), "'tv' is losing packets from 10.0.1.66 and others on lan");
	CHECK_HAS(output, "raise the rule's 'limit'");
	age_troubles_or_senders(true);
	send_from_address("a", "10.0.1.2", SSDP, 1900, 20);
	CHECK_HAS(sole_warning(), "from 10.0.1.2 and others");
	age_troubles();
	check_well("r");
}

TEST(health, a_limit_names_its_rule_link_and_busiest_sender_in_xdp)
{
	check_limit("xdp");
}

TEST(health, a_limit_names_its_rule_link_and_busiest_sender_in_tc)
{
	check_limit("tc");
}

TEST(health, a_link_that_fails_rpf)
{
	static const char *const rules[] = { "relay ssdp between lan,iot", SHARE };

	three_lans();

	const pid_t daemon = run_daemon("r", "");

	for (size_t i = 0; i < ARRAY_SIZE(rules); i++) {
		CONTEXT("%s", rules[i]);
		reload("r", daemon, rules[i]);
		send_from_address("a", "192.168.7.7", SSDP, 1900, 1);
		CHECK_HAS(sole_warning(), "from 192.168.7.7 on lan, 1 so far, as rpf_failed");
		CHECK_HAS(output, "there is no route to 192.168.7.7; add a route, or 'rpf off'");
		age_troubles();
		send_from_address("a", "10.0.2.7", SSDP, 1900, 5);
		CHECK_HAS(sole_warning(), "the route to 10.0.2.7 leaves by iot, not lan");
		age_troubles();
		check_well("r");
	}
}

TEST(health, a_parallel_routers_copies_are_no_loss)
{
	static const char *const rules[] = { "relay mdns between lan,iot", SHARE };

	two_routers();
	for (int i = 1; i <= 2; i++)
		sh(text("r%d", i),
		   "cd /proc/sys/net; echo 1 | tee ipv4/ip_forward ipv6/conf/all/forwarding");

	const pid_t daemons[] = { run_daemon("r1", ""), run_daemon("r2", "") };
	const struct host device = device_on("b", MDNS);

	for (size_t i = 0; i < ARRAY_SIZE(rules); i++) {
		const int64_t before = total("r1", "rpf_failed") + total("r2", "rpf_failed");

		CONTEXT("%s", rules[i]);
		/* For a moment its `relay` would carry what the other's `share` keeps out. */
		reload("r2", daemons[1], "");
		reload("r1", daemons[0], rules[i]);
		reload("r2", daemons[1], rules[i]);
		for (int n = 0; n < 10; n++)
			mdns_send(
				device.socket, MDNS,
				text("response; SRV p%d._raop._tcp.local b%zu.local; A b%zu.local 169.254.1.1; A b%zu.local 10.0.2.9",
				     n, i, i, i));
		EVENTUALLY(total("r1", "rpf_failed") + total("r2", "rpf_failed") - before >= 10);
		wait_for_silence();
		CHECK_RANGE(total("r1", "rpf_failed") + total("r2", "rpf_failed") - before, 10, 20);
		check_well("r1");
		check_well("r2");
	}
}

TEST(health, a_question_in_ipv6_for_a_link_without_it_is_no_loss)
{
	three_lans();
	sh("r", "echo 1 >/proc/sys/net/ipv6/conf/iot/disable_ipv6");
	run_daemon("r", SHARE);
	mdns_send(asker_on("a", MDNS6).socket, MDNS6, "query; ?PTR _ipp._tcp.local");
	CHECK_COUNT("cannot_masquerade", 1);
	check_well("r");
}

TEST(health, failing_sends_name_the_egress)
{
	static const char *const rules[] = { "relay mdns between lan,iot", SHARE };

	three_lans();
	sh("r", "tc qdisc add dev lan root pfifo limit 0");

	const pid_t daemon = run_daemon("r", "");
	const struct host device = device_on("b", MDNS);

	for (size_t i = 0; i < ARRAY_SIZE(rules); i++) {
		CONTEXT("%s", rules[i]);
		reload("r", daemon, rules[i]);
		mdns_send(device.socket, MDNS, "response; SRV p._ipp._tcp.local b.local");
		EVENTUALLY(total("r", "send_failed") == (int64_t)i + 1);
		CHECK_HAS(sole_warning(), "from 10.0.2.2 on iot, 1 so far, as send_failed");
		CHECK_HAS(output, "see why lan drops packets");
	}
}

TEST(health, a_stopped_daemon_is_not_up, WAITS)
{
	three_lans();

	const pid_t daemon = run_daemon("r", "relay ssdp between lan,iot");

	suspend(daemon);
	CHECK_EQUAL(try_sh("r", "floodgate status --check --json"), 1);
	CHECK_HAS(output, text("the daemon (pid %d) does not answer", daemon));
	CHECK_EQUAL(gauge("r", "daemon_up"), 0);
	kill(daemon, SIGCONT);
	check_well("r");
	stop(daemon, SIGKILL);
	CHECK_HAS(sole_warning(), "no daemon is running");
	CHECK_EQUAL(gauge("r", "daemon_up"), 0);
}

TEST(health, a_full_log_does_not_block_the_daemon)
{
	static const char message[] = "response; SRV p._ipp._tcp.local b.local";
	static char bytes[4096];

	three_lans();
	REQUIRE(!mkfifo("/run/lab/pipe", 0600));

	const int pipe = keep_fd(open("/run/lab/pipe", O_RDWR | O_NONBLOCK | O_CLOEXEC));

	while (write(pipe, bytes, sizeof(bytes)) > 0)
		;

	const pid_t daemon = spawn("r", "r", "sh -c 'exec floodgate run -c %s >/run/lab/pipe 2>&1'",
				   config_file("r", SHARE));
	const struct host a = asker_on("a", MDNS), b = device_on("b", MDNS);

	EVENTUALLY(!try_sh("r", "floodgate status --check"));
	CHECK(says("r", "floodgate run --reload", "reloaded"));
	CHECK_TEXT(cross(&b, &a, message), message);
	CHECK_HAS(sole_warning(), text("the log of the daemon (pid %d) is full", daemon));

	const char *log = "";
	ssize_t length;

	EVENTUALLY((length = read(pipe, bytes, sizeof(bytes)),
		    log = text("%s%.*s", log, length > 0 ? (int)length : 0, bytes),
		    strstr(log, "reloaded") && strstr(log, "ready")));
	check_well("r");
	CHECK_EQUAL(stop(daemon, SIGTERM), 0);
}

TEST(health, a_closed_stream_puts_no_text_in_another_file)
{
	three_lans();

	const pid_t daemon = spawn("r", "r", "sh -c 'exec floodgate run -c %s <&- >&- 2>&-'",
				   config_file("r", SHARE));

	EVENTUALLY(!try_sh("r", "floodgate status --check"));
	sh("r", "floodgate run --reload");
	CHECK_EQUAL(stop(daemon, SIGTERM), 0);
	sh("r", "floodgate attach -e 'relay ssdp between lan,absent' 2>&-");
	CHECK_TEXT(read_file("/run/floodgate/lock"), "");
}

static void announce(const struct host *device, int count)
{
	static int serial;

	while (count--)
		mdns_send(device->socket, MDNS,
			  text("response; SRV p%d._ipp._tcp.local b.local", serial++));
	wait_for_silence();
}

TEST(health, every_message_that_no_daemon_takes_is_counted)
{
	const char *config = SHARE " limit off";

	three_lans();

	const struct host device = device_on("b", MDNS);
	pid_t daemon = run_daemon("r", config);

	stop(daemon, SIGKILL);
	announce(&device, 300);
	CHECK_EQUAL(total("r", "daemon_unavailable"), 300);
	announce(&device, 10);
	CHECK_EQUAL(total("r", "daemon_unavailable"), 310);

	/* Nobody looks before the next daemon starts, and some wait for a suspended one. */
	daemon = run_daemon("r", config);
	suspend(daemon);
	announce(&device, 20);
	CHECK_EQUAL(total("r", "daemon_unavailable"), 310);
	stop(daemon, SIGKILL);
	announce(&device, 30);
	run_daemon("r", config);
	CHECK_EQUAL(total("r", "daemon_unavailable"), 360);
	CHECK_EQUAL(total("r", "forwarded"), 0);
	check_well("r");
}
