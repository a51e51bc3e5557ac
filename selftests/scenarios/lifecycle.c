// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Reloads, crashes, upgrades and privileges. */
#include "harness/hooks.h"
#include "harness/stream.h"
#include "harness/trace.h"

#include <bpf/bpf.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

#include "state.h"

#define NOBODY "setpriv --reuid 65534 --regid 65534 --clear-groups "

/* All that floodgate may change in the router. */
static const char *everything(void)
{
	const char *programs = program_ids("r");

	return text(
		"%s%s", programs,
		sh("r",
		   "ip -o link | cut -d'\\' -f1; ip -4 route show table all; ip neigh show proto 222; tc qdisc show\n"
		   "for l in lo lan iot guest; do tc filter show dev $l ingress; tc filter show dev $l egress; done"));
}

static void build_fast(void)
{
	three_lans();
	make_fast("a");
	make_fast("b");
}

TEST(lifecycle, nothing_is_lost_in_a_hundred_reloads_and_a_bad_file, SANITIZED)
{
	build_fast();

	const pid_t daemon = run_daemon("r", STREAM_RULE);

	stream_start();
	for (int i = 0; i < 100; i++)
		reload("r", daemon,
		       i % 2 ? STREAM_RULE
			     : "relay ssdp between guest,iot\nrelay udp 4000-5000 between lan,guest,iot name stream");
	reload("r", daemon, "relay udp 5000 between");
	CHECK_HAS(log_of("r"), "r.conf:1: ");
	reload("r", daemon, "subnets 10.0.0.0/23 any between lan,iot");
	CHECK_HAS(log_of("r"), "cannot stand for all of 10.0.0.0/23");

	const int sent = stream_finish();

	CHECK_EQUAL(total("r", "forwarded"), sent);
}

TEST(lifecycle, nothing_is_lost_in_a_kill_a_restart_or_an_upgrade,
     ON_6_1 | ON_6_12 | SLOW | NEEDS_NEXT_LAYOUT)
{
	const char *next = built(NEEDS_NEXT_LAYOUT);

	build_fast();

	const pid_t first = run_daemon("r", STREAM_RULE);

	stream_start();
	stop(first, SIGKILL);

	const pid_t second = spawn("r", "r", "floodgate run --keep -c /run/lab/r.conf");

	EVENTUALLY(strstr(log_of("r"), "ready"));
	CHECK_EQUAL(stop(second, SIGTERM), 0);
	attach("r", STREAM_RULE "set records 70000");
	sh("r", "floodgate set retransmit off; %s attach -c /run/lab/r.conf", next);

	const int sent = stream_finish();

	CHECK_HAS(sh("r", "%s stats --json", next), text("\"forwarded\": %d,", sent));
	CHECK_HAS(sh("r", "%s status", next), "retransmit: off");
	CHECK_EQUAL(try_sh("r", "floodgate attach -c /run/lab/r.conf"), 1);
	CHECK_HAS(output, "a newer floodgate is attached");
	CHECK_EQUAL(try_sh("r", "floodgate status"), 1);
	CHECK_EQUAL(try_sh("r", "floodgate detach; floodgate status"), 3);
}

TEST(lifecycle, nothing_is_lost_in_a_change_of_hook, SLOW)
{
	build_fast();
	attach("r", STREAM_RULE);
	stream_start();
	for (int i = 0; i < 10; i++) {
		attach("r", text(STREAM_RULE "set hook %s", i % 2 ? "xdp" : "tc"));
		CHECK_TEXT(hook_of("r", "lan"), i % 2 ? "xdp" : "tc");
	}
	stream_finish();
}

TEST(lifecycle, an_identical_program_stays)
{
	const char *config = STREAM_RULE "set hook xdp\nrelay udp 9 between lan,guest";

	build_fast();
	attach("r", config);

	const char *programs = program_ids("r");

	REQUIRE(xdp_id_of("r", "lan"));
	attach("r", config);
	CHECK_TEXT(program_ids("r"), programs);
	stop(run_daemon("r", config), SIGKILL);

	const pid_t daemon = run_daemon("r", config);

	CHECK_TEXT(program_ids("r"), programs);
	suspend(daemon);
	sh("r", "seq 1000 | sed 's/.*/link set guest alias number&/' | ip -batch -\n"
		"awk '$2 == 0 && $9 > 0 { overrun = 1 } END { exit !overrun }' /proc/net/netlink");
	kill(daemon, SIGCONT);
	reload("r", daemon, text("%s\nrelay ssdp between lan,iot", config));
	CHECK_TEXT(program_ids("r"), programs);

	const uint32_t id = xdp_id_of("r", "lan");

	sh("r", "ip link set guest down");
	reload("r", daemon, config);
	sh("r", "ip link del guest");
	reload("r", daemon, config);
	CHECK_EQUAL(xdp_id_of("r", "lan"), id);
}

TEST(lifecycle, attach_again_keeps_the_records)
{
	static struct wire_frame frame;
	const char *rule = "set record-time 100s\nflood 239.2.3.1 between lan,iot";

	three_lans();
	build_frame(&frame, &(struct packet){ "10.0.1.2", "239.2.3.1", 1 });
	for (int i = 0; i < 2; i++) {
		attach("r", text("%s%s", rule, i ? ",guest" : ""));
		inject(tap("a", "eth0"), &frame);
		wait_for_silence();
	}
	CHECK_EQUAL(total("r", "forwarded"), 1);
	CHECK_EQUAL(total("r", "duplicate"), 1);
}

/* Each of these is a point at which to die. */
static bool changes_something(pid_t child, const struct __ptrace_syscall_info *call)
{
	return changes_the_network(child, call) ||
	       (call->entry.nr == SYS_bpf && call->entry.args[0] == BPF_MAP_UPDATE_ELEM);
}

/* Returns false if the command ended before it came to that point. */
static bool kill_at(int point, const char *command)
{
	const pid_t child = hold_at("r", command, changes_something, point);

	return child && stop(child, SIGKILL);
}

TEST(lifecycle, a_kill_at_any_point_is_mended, SLOW)
{
	static const char *const commands[] = { "floodgate attach -c /run/lab/r.conf",
						"floodgate detach" };

	build_fast();
	config_file(
		"r",
		"relay ssdp between lan,iot\nsubnets 10.0.0.0/8 udp 9 between lan,iot\narp helper 10.2.0.0/24 via 10.0.1.2 on lan");

	const char *clean = everything();
	const int a = udp_socket("a", "0.0.0.0", 0),
		  b = member_socket("b", "239.255.255.250", 1900);

	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		bool killed = true;
		int step = 0;

		for (; killed; step++) {
			CONTEXT("%s, killed at point %d", commands[i], step / 2);
			sh("r", i ? "floodgate attach -c /run/lab/r.conf" : "true");
			killed = kill_at(step / 2, commands[i]);
			if (step % 2) {
				sh("r", "floodgate attach -c /run/lab/r.conf");
				send_text(a, "239.255.255.250", 1900, "mended");
				CHECK_TEXT(receive(b)->payload, "mended");
			}
			CHECK_TEXT((sh("r", "floodgate detach"), everything()), clean);
		}
		CHECK(step > 10);
	}
}

static uint32_t program_wanted;

static bool opens_a_program(pid_t child, const struct __ptrace_syscall_info *call)
{
	if (call->entry.nr != SYS_bpf || call->entry.args[0] != BPF_PROG_GET_FD_BY_ID)
		return false;
	program_wanted = ptrace(PTRACE_PEEKDATA, child, call->entry.args[1], NULL);
	return true;
}

static bool program_exists(uint32_t id)
{
	AUTO_CLOSE int program = bpf_prog_get_fd_by_id(id);

	return program >= 0;
}

/* The next `attach` has to replace them all. */
static void outdate_programs(uint64_t generation)
{
	static const uint32_t knobs[] = { FG_KNOB_XDP_GENERATION, FG_KNOB_TC_GENERATION };

	for (size_t i = 0; i < ARRAY_SIZE(knobs); i++)
		REQUIRE(!bpf_map_update_elem(map_of("r", FG_MAP_KNOBS), &knobs[i], &generation,
					     BPF_ANY));
}

TEST(lifecycle, a_reader_is_not_misled_when_the_programs_are_replaced, SLOW)
{
	int point = 0;

	build_fast();
	attach("r", STREAM_RULE);

	const char *calm = sh("r", "floodgate status | grep -v ^maps:");

	for (pid_t reader; (reader = hold_at("r", "floodgate status", opens_a_program, point));
	     point++) {
		CONTEXT("replaced at point %d", point);
		outdate_programs(point + 1);
		attach("r", STREAM_RULE);
		EVENTUALLY(!program_exists(program_wanted));
		CHECK_EQUAL(let_finish(reader), 0);
		CHECK_TEXT(sh("r", "grep -v ^maps: /run/lab/held.log"), calm);
	}
	CHECK(point > 2);
}

TEST(lifecycle, a_reader_is_not_misled_when_the_tables_are_switched)
{
	const char *helpers =
		"arp helper 10.2.0.0/24 via 10.0.1.2 on lan\narp helper 10.3.0.0/24 via 10.0.1.2 on lan";
	int point = 0;

	three_lans();
	attach("r", helpers);

	const char *calm = sh("r", "floodgate arp");

	for (pid_t reader; (reader = hold_at("r", "floodgate arp", lists_a_map, point)); point++) {
		CONTEXT("switched at point %d", point);
		attach("r", helpers);
		CHECK_EQUAL(let_finish(reader), 0);
		CHECK_TEXT(log_of("held"), calm);
	}
	CHECK(point > 2);
}

TEST(lifecycle, a_failed_attach_changes_nothing)
{
	three_lans();
	sh("r", "ip link add zbridge up type bridge");

	const char *
		clean = everything(),
	       *bad = "floodgate attach -e 'set hook xdp' -e 'relay wol between lan,guest,zbridge'";

	CHECK_EQUAL(try_sh("r", "%s", bad), 1);
	CHECK_HAS(output, "zbridge");
	CHECK_TEXT(everything(), clean);
	attach("r", STREAM_RULE);

	const char *attached = everything();

	CHECK_EQUAL(try_sh("r", "%s", bad), 1);
	CHECK_TEXT(everything(), attached);
	CHECK_TEXT(member(json_of("r", "status"), "/rules/0/name"), "stream");
}

TEST(lifecycle, commands_take_turns_and_a_second_run_is_refused)
{
	pid_t racers[6];

	three_lans();
	config_file("r", STREAM_RULE);
	for (size_t i = 0; i < ARRAY_SIZE(racers); i++)
		racers[i] = spawn("r", "racer",
				  i % 3 == 1 ? "floodgate detach"
					     : "floodgate attach -c /run/lab/r.conf");
	for (size_t i = 0; i < ARRAY_SIZE(racers); i++)
		CHECK_EQUAL(stop(racers[i], 0), 0);

	const pid_t daemon = run_daemon("r", STREAM_RULE);

	CHECK_EQUAL(try_sh("r", "floodgate run -c /run/lab/r.conf"), 1);
	CHECK_HAS(output,
		  text("'floodgate run' is already running in this network namespace (pid %d)",
		       daemon));
	CHECK_EQUAL(try_sh("r", "floodgate detach"), 1);
	CHECK_EQUAL(stop(daemon, SIGINT), 0);
	CHECK_EQUAL(try_sh("r", "floodgate stats"), 3);
	CHECK_EQUAL(tc_id_of("r", "lan", INGRESS), 0);
	CHECK_TEXT(sh("r", "floodgate detach"), "");
}

TEST(lifecycle, run_tells_its_supervisor_when_it_is_ready)
{
	const struct sockaddr_un address = { AF_UNIX, "/run/lab/notify" };
	char state[32] = "";

	three_lans();

	const int supervisor = keep_fd(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));

	REQUIRE(!bind(supervisor, (const void *)&address, sizeof(address)));
	spawn("r", "r", "env NOTIFY_SOCKET=%s floodgate run -c %s", address.sun_path,
	      config_file("r", STREAM_RULE));
	EVENTUALLY(recv(supervisor, state, sizeof(state) - 1, MSG_DONTWAIT) > 0);
	CHECK_TEXT(state, "READY=1");
	CHECK(*hook_of("r", "lan"));
}

TEST(lifecycle, the_listed_capabilities_are_enough)
{
	three_lans();
	spawn("r", "r",
	      "setpriv --bounding-set=-all,+sys_admin,+net_admin,+net_raw floodgate run -c %s",
	      config_file(
		      "r", STREAM_RULE
		      "arp helper 10.2.0.0/24 via 10.0.1.2 on lan\narp host on lan\narp verify on lan"));
	EVENTUALLY(strstr(log_of("r"), "ready"));
	stream_start();
	stream_finish();
	CHECK(!strstr(log_of("r"), "cannot"));
}

TEST(lifecycle, an_ordinary_user_can_neither_change_nor_block_it)
{
	static const char *const commands[] = { "detach", "status", "set retransmit off",
						"run -e 'relay wol between lan,iot'" };

	three_lans();
	attach("r", STREAM_RULE);
	sh("r", "cp $(command -v floodgate) /run/lab/");
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		CHECK_EQUAL(try_sh("r", NOBODY "/run/lab/floodgate %s", commands[i]), 1);
		CHECK_TEXT(
			output,
			"floodgate: this needs root, or CAP_SYS_ADMIN, CAP_NET_ADMIN and CAP_NET_RAW; run it with sudo\n");
	}
	CHECK(try_sh("r", NOBODY "cat /run/floodgate/lock"));
	CHECK_TEXT(sh("r", NOBODY "/run/lab/floodgate check -e '" STREAM_RULE "'"), STREAM_RULE);
	CHECK(*hook_of("r", "lan"));
}

TEST(lifecycle, an_old_kernel_gets_one_sentence)
{
	CHECK_EQUAL(try_sh("r", "setarch --uname-2.6 floodgate attach -e '" STREAM_RULE "'"), 1);
	CHECK_HAS(output, "Linux 6.1 or later is needed");
}

TEST(lifecycle, other_peoples_filters_and_routes_are_untouched)
{
	three_lans();
	sh("r",
	   "tc qdisc add dev lan clsact; tc filter add dev lan ingress prio 922 bpf da obj %s/selftests/bench/peers.bpf.o sec tc\n"
	   "ip route add 10.2.0.0/24 via 10.0.3.2; ip link set iot allmulticast on",
	   build_directory);

	const char *before = everything();

	attach("r", STREAM_RULE
	       "relay ssdp between lan,iot,guest\narp helper 10.2.0.0/24 via 10.0.1.2 on lan");
	CHECK_HAS(sh("r", "ip route get 10.2.0.1"), "dev lan");
	stream_start();
	stream_finish();
	CHECK_TEXT((sh("r", "floodgate detach"), everything()), before);
	attach("r", "relay ssdp between lan,guest");
	sh("r",
	   "tc qdisc replace dev guest clsact; tc filter add dev guest egress prio 5 bpf da obj %s/selftests/bench/peers.bpf.o sec tc; floodgate detach",
	   build_directory);
	CHECK_HAS(sh("r", "tc filter show dev guest egress"), "empty_tc");
}
