// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The daemon's children: what they may do, and what happens when one fails. */
#include "harness/children.h"
#include "harness/mesh.h"
#include "harness/sharing.h"
#include "harness/trace.h"

#include <signal.h>
#include <sys/syscall.h>

#include "mesh/hello.h"
#include "share/marks.h"

#define SHARE "share printers," FENCES " from iot to lan"
#define OTHER_RULE "\nrelay wol between lan,iot,guest"
#define ELECTION "set retransmit auto\nset hello-interval 250ms\nflood " MESH_GROUP " on "
#define PRINTER "response; SRV p._ipp._tcp.local b.local"
#define NOBODY 65534
#define SENDERS 20

static struct host asker, device;

static pid_t build(const char *config)
{
	three_lans();
	sh("b", "seq 10 %d | sed 's,.*,addr add 10.0.2.&/24 dev eth0,' | ip -batch -",
	   10 + SENDERS);
	asker = asker_on("a", MDNS);
	device = device_on("b", MDNS);
	return run_daemon("r", config);
}

static void check_it_shares(void)
{
	CHECK_TEXT(cross(&device, &asker, PRINTER), PRINTER);
}

/* The machine may have a user of floodgate's name, or none. */
static void use_passwd(const char *lines)
{
	sh("r",
	   "mkdir -p /run/lab/bin; printf '%s' >/run/lab/passwd\n"
	   "printf '#!/bin/sh\nexec unshare -m sh -ec %%s - \"$@\"' \"'mount --bind /run/lab/passwd /etc/passwd; exec %s/floodgate \\\"\\$@\\\"'\" >/run/lab/bin/floodgate\n"
	   "chmod +x /run/lab/bin/floodgate",
	   lines, build_directory);
}

TEST(children, each_job_has_one_only_while_it_is_configured, ON_6_1 | SANITIZED)
{
	use_passwd("");

	const pid_t daemon = build(OTHER_RULE);

	CHECK(!child_named(daemon, SHARE_CHILD) && !child_named(daemon, MESH_CHILD));
	CHECK_TEXT(process_status(daemon, "Threads"), "1");
	reload("r", daemon, SHARE "\n" ELECTION "guest");
	check_it_shares();
	for (int i = 0; i < 2; i++) {
		const pid_t child = child_named(daemon, i ? MESH_CHILD : SHARE_CHILD);

		check_is_confined(child, NOBODY);
		CHECK_TEXT(
			sh("r",
			   "cd /proc/%d; readlink fd/* | tr -d 0-9; grep -c bpf-map maps || true",
			   child),
			"socket:[]\n/memfd:page (deleted)\n0\n");
		CHECK_TEXT(member(json_of("r", "status"), text("/children/%d/pid", i)),
			   text("%d", child));
	}
	CHECK_HAS(sh("r", "floodgate status"), ", user 65534\n");
	if (!strstr(build_directory, "sanitized"))
		CHECK_RANGE(pss_kb(daemon), 1, 12000000 / 1024);
	reload("r", daemon, OTHER_RULE);
	CHECK(!child_named(daemon, SHARE_CHILD) && !child_named(daemon, MESH_CHILD));
}

TEST(children, their_user_is_the_setting_or_else_floodgate, SANITIZED)
{
	use_passwd("floodgate:x:901:901::/:\\nother:x:902:902::/:\\ntoor:x:0:0::/:\\n");

	const pid_t daemon = build(SHARE);

	check_is_confined(child_named(daemon, SHARE_CHILD), 901);
	reload("r", daemon, "set user other\n" SHARE);
	check_is_confined(child_named(daemon, SHARE_CHILD), 902);
	reload("r", daemon, "set user 903\n" SHARE);

	const pid_t child = child_named(daemon, SHARE_CHILD);

	check_is_confined(child, 903);
	config_file("r", "set user toor");
	CHECK_EQUAL(try_sh("r", "floodgate run --reload"), 2);
	CHECK_HAS(output, "r.conf:1: the user 'toor' has the user id or the group id of root");
	config_file("r", "set user absent");
	CHECK_EQUAL(try_sh("r", "floodgate run --reload"), 2);
	CHECK_HAS(output, "r.conf:1: the user 'absent' is not in /etc/passwd");
	CHECK_EQUAL(child_named(daemon, SHARE_CHILD), child);
	check_it_shares();
	CHECK_EQUAL(stop(daemon, SIGTERM), 0);
	CHECK_EQUAL(try_sh("r", "floodgate run -c /run/lab/r.conf"), 2);
	CHECK_EQUAL(try_sh("r", "setpriv --bounding-set -setuid floodgate run -e '" SHARE "'"), 1);
	CHECK_HAS(output, "needs CAP_SETUID");
	CHECK_EQUAL(try_sh("r", "floodgate status"), 3);
}

TEST(children, they_end_with_the_daemon_and_not_with_its_signals, ON_6_1)
{
	static const int signals[] = { SIGHUP, SIGINT, SIGTERM };

	for (int round = 0; round < 2; round++) {
		const char *config = SHARE "\n" ELECTION "guest";
		const pid_t daemon = round ? run_daemon("r", config) : build(config);
		const pid_t sharer = child_named(daemon, SHARE_CHILD),
			    elector = child_named(daemon, MESH_CHILD);

		REQUIRE(sharer && elector);
		for (size_t i = 0; i < ARRAY_SIZE(signals); i++)
			kill(sharer, signals[i]);
		check_it_shares();
		CHECK_EQUAL(child_named(daemon, SHARE_CHILD), sharer);
		/* One that is stopped would not notice that its socket has closed. */
		if (round) {
			suspend(daemon);
			kill(sharer, SIGSTOP);
		}
		CHECK_EQUAL(stop(daemon, round ? SIGKILL : SIGTERM), round ? 128 + SIGKILL : 0);
		count_arrivals(asker.socket);
		EVENTUALLY(!is_alive(sharer) && !is_alive(elector));
	}
}

/* A sender that ends two children is kept from the next, so each attempt has its own. */
static void take_over(int sender, const char *attempt)
{
	CONTEXT("%s", attempt);
	send_text(udp_socket("b", text("10.0.2.%d", 10 + sender), 5353), MDNS, 5353,
		  text("takeover:%s;", attempt));
}

static void check_child_ends(int sender, const char *attempt, const char *how)
{
	const size_t before = strlen(log_of("r"));

	take_over(sender, attempt);
	EVENTUALLY(strchr(log_of("r") + before, '\n'));
	CHECK_HAS(log_of("r") + before,
		  text("was reading a packet from 10.0.2.%d, and %s\n", 10 + sender, how));
}

TEST(takeover, a_forbidden_system_call_ends_the_child, WAITS | NEEDS_STAND_IN)
{
	static const char *const calls[] = { "open",   "socket", "mkdir",  "exec",
					     "fork",   "signal", "ptrace", "bpf",
					     "setuid", "rlimit", "code",   "shared" };

	use_binary(built(NEEDS_STAND_IN));
	build(SHARE);
	for (size_t i = 0; i < ARRAY_SIZE(calls); i++)
		check_child_ends((int)i, calls[i], "made a system call that it may not");
	check_child_ends(SENDERS - 1, "memory", "exited with status 3: tried");
	check_child_ends(SENDERS, "words", "exited with status 3: \\x1b[2Jcleared");
	check_it_shares();
}

TEST(takeover, without_seccomp_the_rest_still_holds, ON_6_1 | NEEDS_STAND_IN)
{
	use_binary(built(NEEDS_STAND_IN));
	CHECK_EQUAL(stop(build(SHARE), SIGTERM), 0);
	sh("r", "mkdir -pm777 /run/lab/open");
	spawn("r", "r", "env NO_SECCOMP=1 floodgate run -c /run/lab/r.conf");
	EVENTUALLY(strstr(log_of("r"), "ready\n"));
	CHECK_HAS(sh("r", "floodgate status"), "note: this kernel has no seccomp");
	CHECK_TEXT(member(json_of("r", "status"), "/children/0/seccomp"), "false");
	check_child_ends(0, "all", "exited with status 3: tried");
	check_it_shares();
}

/* What the hosts' links have carried of the stand-in's own text. */
static int count_forged(const int *taps)
{
	static struct wire_frame frame;
	int count = 0;

	check_it_shares();
	for (int i = 0; i < LANS; i++)
		while (take_frame(taps[i], &frame))
			count += memmem(frame.bytes, frame.length, "forged", 6) != NULL;
	return count;
}

TEST(takeover, a_child_sends_only_its_protocol_on_its_interfaces, WAITS | NEEDS_STAND_IN)
{
	static const char *const fatal[][2] = {
		{ "port", "tried to send something other than discovery" },
		{ "unicast", "tried to send something other than discovery" },
		{ "interface", "tried to send by an interface that its rule does not name" },
		{ "expect", "asked for the packets of another port" },
		{ "counter", "tried to change a counter that is not its own" },
		{ "election", "sent an unknown reply" },
	};
	static const char *const refused[] = { "source", "unasked", "as-asker" };
	int taps[LANS];

	use_binary(built(NEEDS_STAND_IN));
	build(SHARE OTHER_RULE);
	for (int i = 0; i < LANS; i++)
		taps[i] = tap(lan_hosts[i], "eth0");
	check_it_shares();
	take_over(0, "allowed");
	CHECK_TEXT(receive(asker.socket)->payload, "forged");
	CHECK_EQUAL(count_forged(taps), 1);
	for (size_t i = 0; i < ARRAY_SIZE(refused); i++) {
		take_over(0, refused[i]);
		CHECK_EQUAL(count_forged(taps), 0);
	}
	for (size_t i = 0; i < ARRAY_SIZE(fatal); i++) {
		check_child_ends((int)i, fatal[i][0], fatal[i][1]);
		CHECK_EQUAL(count_forged(taps), 0);
	}
	CHECK_EQUAL(total("r", "rate_limited"), 0);
}

TEST(takeover, only_the_fatal_message_is_lost, ON_6_1 | WAITS | NEEDS_STAND_IN)
{
	static const char *const failures[][2] = { { "crash", "was ended by signal" },
						   { "spin", "hung" },
						   { "sleep", "hung" } };

	use_binary(built(NEEDS_STAND_IN));

	const pid_t daemon = build(SHARE OTHER_RULE);
	const int c = udp_socket("c", "0.0.0.0", 9);

	for (int i = 0; i < (int)ARRAY_SIZE(failures); i++) {
		const size_t logged = strlen(log_of("r"));

		/* So that the child gets them all at once. */
		suspend(daemon);
		for (int j = 0; j < 20; j++) {
			if (j == 10)
				take_over(i, failures[i][0]);
			mdns_send(device.socket, MDNS,
				  text("response; TXT p._ipp._tcp.local %d-%d", i, j));
		}
		wait_for_silence();
		kill(daemon, SIGCONT);
		send_from("a", "255.255.255.255", 9, failures[i][0]);
		CHECK_TEXT(receive(c)->payload, failures[i][0]);
		for (int j = 0; j < 20; j++)
			CHECK_TEXT(next_answer(asker.socket),
				   text("response; TXT p._ipp._tcp.local %d-%d", i, j));
		CHECK_TEXT(crossed(&device, &asker), "");
		CHECK_COUNT("crashed_child", i + 1);
		EVENTUALLY(strstr(log_of("r") + logged, failures[i][1]));
	}
	CHECK_EQUAL(try_sh("r", "floodgate status --check"), 1);
	CHECK_HAS(output, "floodgate-share has just had to be started again, because it hung");
	CHECK_HAS(output, "as crashed_child");
}

TEST(takeover, an_idle_child_that_is_killed_or_stopped_costs_no_message, WAITS | NEEDS_STAND_IN)
{
	use_binary(built(NEEDS_STAND_IN));

	const pid_t daemon = build(SHARE);

	for (int i = 0; i < 2; i++) {
		const pid_t child = child_named(daemon, SHARE_CHILD);

		kill(child, i ? SIGSTOP : SIGKILL);
		EVENTUALLY(!is_alive(child) && child_named(daemon, SHARE_CHILD));
		check_it_shares();
	}
	CHECK_EQUAL(total("r", "crashed_child"), 0);
	CHECK_HAS(log_of("r"), ") was stopped\n");
	CHECK_HAS(sh("r", "floodgate stats --prometheus"),
		  "floodgate_child_restarts_total{child=\"" SHARE_CHILD "\"} 2\n");
	CHECK_TEXT(member(json_of("r", "status"), "/children/0/restarts"), "2");
}

TEST(takeover, a_sender_of_fatal_messages_does_not_starve_the_others, NEEDS_STAND_IN)
{
	use_binary(built(NEEDS_STAND_IN));
	build(SHARE " limit off");
	for (int i = 0; i < 100; i++)
		take_over(0, "crash");
	check_it_shares();
	CHECK_COUNT("crashed_child", 100);
	EVENTUALLY(strstr(log_of("r"), "the second from 10.0.2.10, so its packets are skipped"));
	CHECK_RANGE(strtol(member(json_of("r", "status"), "/children/0/restarts"), NULL, 10), 2, 4);
}

static bool is_because(const char *node, const char *reason)
{
	return !strcmp(member(json_of(node, "mesh"), "/reason"), reason);
}

/* No new child can elect, and an election that had only run out would give `no_daemon`. */
TEST(takeover, a_mesh_node_relays_as_soon_as_its_child_fails, WAITS | NEEDS_STAND_IN)
{
	static const char *const attempts[][2] = { { "crash", "was ended by signal" },
						   { "send", "replied out of turn" } };
	const struct topology pair = topology_of("0-1");

	use_binary(built(NEEDS_STAND_IN));
	mesh_build(2);
	mesh_follow(&pair, 0);
	run_daemon("n0", ELECTION "eth0");
	run_daemon("n1", ELECTION "eth0");
	for (int i = 0; i < (int)ARRAY_SIZE(attempts); i++) {
		EVENTUALLY(is_because("n1", "one_neighbour"));
		sh("n1", "touch " UNSTARTABLE);
		send_from("n0", MANET_GROUP, FG_HELLO_PORT, text("takeover:%s;", attempts[i][0]));
		EVENTUALLY(strstr(log_of("n1"), attempts[i][1]));
		EVENTUALLY(total("n1", "crashed_child") == i + 1);
		EVENTUALLY(is_because("n1", "starting"));
		CHECK_TEXT(member(json_of("n1", "status"), "/retransmit"), "true");
		sh("n1", "rm " UNSTARTABLE);
	}
}

TEST(takeover, a_child_that_cannot_start_changes_nothing, NEEDS_STAND_IN)
{
	use_binary(built(NEEDS_STAND_IN));

	const pid_t daemon = build(OTHER_RULE);
	const int c = udp_socket("c", "0.0.0.0", 9);

	sh("r", "touch " UNSTARTABLE);
	config_file("r", SHARE);
	CHECK_EQUAL(try_sh("r", "floodgate run --reload"), 1);
	CHECK_HAS(output, "exited with status 4");
	CHECK_HAS(output, "the old rules stay in force");
	send_from("a", "255.255.255.255", 9, "wake");
	CHECK_ONLY(c, "wake");
	CHECK_EQUAL(stop(daemon, SIGTERM), 0);
	CHECK_EQUAL(try_sh("r", "timeout 30 floodgate run -c /run/lab/r.conf"), 1);
	CHECK_EQUAL(try_sh("r", "floodgate status"), 3);
}

TEST(takeover, discover_reads_packets_in_the_sandbox, ON_6_1 | NEEDS_STAND_IN)
{
	use_binary(built(NEEDS_STAND_IN));
	build("set user 903\nset hook xdp" OTHER_RULE);
	for (int i = 0; i < LANS; i++)
		make_fast(lan_hosts[i]);
	EVENTUALLY(!strcmp(hook_of("r", "iot"), "xdp"));
	sh("r", "mkdir -pm777 /run/lab/open");

	const pid_t discover = spawn("r", "discover", "floodgate discover --for 300");

	EVENTUALLY(strstr(log_of("discover"), "listening"));

	const pid_t reader = child_named(discover, "floodgate");

	check_is_confined(reader, 903);
	CHECK(!says("r", text("ls -l /proc/%d/fd", reader), "socket"));
	CHECK(!says("r", text("cat /proc/%d/fdinfo/*", reader),
		    text("map_id:\t%s\n", member(json_of("r", "status"), "/maps/fg_knobs"))));
	take_over(0, "all");
	CHECK_EQUAL(stop(discover, 0), 3);
	CHECK_HAS(log_of("discover"), "stops early\ntried");
}

TEST(takeover, a_second_signal_ends_a_discover_that_hangs, WAITS | NEEDS_STAND_IN)
{
	use_binary(built(NEEDS_STAND_IN));
	build(OTHER_RULE);

	const pid_t discover = spawn("r", "discover", "floodgate discover --for 300");

	EVENTUALLY(strstr(log_of("discover"), "listening"));
	take_over(0, "spin");
	wait_for_silence();
	EVENTUALLY(kill(discover, SIGINT) || !is_alive(discover));
	CHECK_EQUAL(stop(discover, 0), 1);
	CHECK_HAS(log_of("discover"), "the process that read the packets was ended");
}

TEST(children, a_fourth_routers_mark_may_be_chance_but_not_twice)
{
	static struct wire_frame frame;

	build(SHARE);

	const struct dns_bytes *message = mdns_bytes(PRINTER);

	build_frame(&frame, &(struct packet){ "10.0.2.2", MDNS, 5353, .source_port = 5353,
					      .id = mark_of(message->bytes, message->size, 3),
					      .size = message->size,
					      .payload = (const char *)message->bytes });
	for (int i = 0; i < 2; i++) {
		inject(tap("b", "eth0"), &frame);
		CHECK_TEXT(crossed(&device, &asker), i ? "" : PRINTER);
	}
	CHECK_COUNT("ttl_expired", 1);
}

TEST(children, only_a_rule_whose_copy_has_left_is_counted, SANITIZED)
{
	build("share printers from guest to iot name first\npeers iot auto\n"
	      "share printers from guest to lan name second");
	mdns_send(device_on("c", MDNS).socket, MDNS, PRINTER);
	CHECK_TEXT(next_answer(asker.socket), PRINTER);
	EVENTUALLY(says("r", "floodgate stats --prometheus",
			"rule=\"second\",outcome=\"forwarded\"} 1\n"));
	CHECK(!strstr(output, "first\",outcome=\"forwarded") && !strstr(output, "also_forwarded"));
}

static bool logs(pid_t child UNUSED, const struct __ptrace_syscall_info *call)
{
	return call->entry.nr == SYS_write && call->entry.args[0] <= 2;
}

static bool has_reloaded;

static bool may_block(pid_t child, const struct __ptrace_syscall_info *call)
{
	has_reloaded = logs(child, call) && call->entry.args[2] == strlen("floodgate: reloaded\n");
	return call->entry.nr == SYS_sendto || changes_the_network(child, call) ||
	       logs(child, call);
}

static void await_hello(int tap)
{
	static struct wire_frame frame;

	while (take_frame(tap, &frame))
		;
	EVENTUALLY(take_frame(tap, &frame) && summarise(&frame).dest_port == FG_HELLO_PORT);
}

#define FAST_ELECTION "\nset retransmit auto\nset hello-interval 50ms\nflood " MESH_GROUP " on lan"

/* The rule gets a new id, and the helper brings a dump of the routes. */
TEST(children, messages_and_hellos_go_on_at_every_step_of_a_reload, WAITS)
{
	CHECK_EQUAL(stop(build(SHARE ",guest limit off" FAST_ELECTION), SIGTERM), 0);

	const pid_t daemon = hold_at("r", "floodgate run -c /run/lab/r.conf", logs, 0);
	const int air = tap("a", "eth0");
	int steps = 0;

	config_file("r",
		    SHARE " limit off\narp helper 10.9.0.0/24 via 10.0.2.2 on iot" FAST_ELECTION);
	kill(daemon, SIGHUP);
	do {
		const char *message = text("response; TXT p._ipp._tcp.local %d", steps++);

		CHECK_TEXT(cross(&device, &asker, message), message);
		await_hello(air);
	} while (hold_again(daemon, may_block) && !has_reloaded);
	CHECK_RANGE(steps, 10, 1000);
	kill(daemon, SIGTERM);
	CHECK_EQUAL(let_finish(daemon), 0);
	CHECK_HAS(log_of("held"), "floodgate: reloaded\n");
}

TEST(children, a_message_is_shared_by_the_rules_that_admitted_it)
{
	const pid_t daemon = build(SHARE " limit off name kept");
	const pid_t child = child_named(daemon, SHARE_CHILD);

	check_it_shares();
	/* Both wait, and the daemon's main thread may take the signal before its other reads the
	 * ring. */
	suspend(daemon);
	for (int i = 0; i < 1000; i++)
		mdns_send(device.socket, MDNS, text("response; TXT p._ipp._tcp.local %d", i));
	setsockopt(asker.socket, SOL_SOCKET, SO_RCVBUFFORCE, &(int){ 8 << 20 }, sizeof(int));
	config_file("r", "share airplay from iot to lan name kept");
	kill(daemon, SIGHUP);
	kill(daemon, SIGCONT);
	for (int i = 0; i < 1000; i++)
		CHECK_TEXT(next_answer(asker.socket),
			   text("response; TXT p._ipp._tcp.local %d", i));
	CHECK_HAS(next_answer(asker.socket), "-SRV p._ipp._tcp.local");
	CHECK_EQUAL(child_named(daemon, SHARE_CHILD), child);
}
