// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The daemon as a service: its reloads, its restarts, and what it tells systemd. */
#include "harness/children.h"
#include "harness/sharing.h"

#include <signal.h>
#include <sys/un.h>

#define RULE "relay wol between lan,iot"
/* Only the planner can tell that this is one of the router's subnets. */
#define REFUSED_RULE "subnets 10.0.1.0/24 udp 9 between lan,iot"

static int b;

static void build(void)
{
	three_lans();
	b = udp_socket("b", "0.0.0.0", 9);
}

static int crossings(void)
{
	send_from("a", "255.255.255.255", 9, "wake");
	return count_arrivals(b);
}

TEST(service, a_reload_says_how_it_went, SANITIZED)
{
	build();
	CHECK_EQUAL(try_sh("r", "floodgate run --reload"), 3);
	run_daemon("r", RULE);
	config_file("r", "relay wol betwen lan,iot");
	CHECK_EQUAL(try_sh("r", "floodgate run --reload"), 2);
	CHECK_HAS(output, "r.conf:1: ");
	sh("r", "floodgate check -c %s", config_file("r", REFUSED_RULE));
	CHECK_EQUAL(try_sh("r", "floodgate run --reload"), 2);
	CHECK_HAS(output, "already an address of an attached subnet");
	CHECK_HAS(output, "the old rules stay in force");
	CHECK_EQUAL(crossings(), 1);
	config_file("r", "relay mdns between lan,iot");
	CHECK_HAS(sh("r", "floodgate run --reload & floodgate run --reload; wait $!"),
		  "floodgate: reloaded\n");
	CHECK_EQUAL(crossings(), 0);
}

TEST(service, a_restart_puts_up_with_what_the_last_daemon_did)
{
	const char *config = RULE "\nsubnets 10.7.0.0/24 udp 7000 between lan,iot";

	build();

	const pid_t daemon = run_daemon("r", config);

	sh("r", "ip addr add 10.7.0.1/24 dev guest");
	EVENTUALLY(strstr(log_of("r"), "warning: 10.7.0.255 is already"));
	stop(daemon, SIGKILL);
	run_daemon("r", config);
	CHECK_EQUAL(crossings(), 1);
}

TEST(service, a_failure_after_the_switch_says_what_is_in_force)
{
	build();
	attach("r", "relay mdns between lan,iot");
	config_file("r", RULE "\narp helper 10.9.0.0/24 via 10.0.1.2 on lan");
	CHECK_EQUAL(try_sh("r",
			   "LD_PRELOAD=%s/no_neighbours.so floodgate attach -c /run/lab/r.conf",
			   build_directory),
		    1);
	CHECK_HAS(output, "these rules are in force all the same");
	CHECK_EQUAL(crossings(), 1);
}

TEST(service, ready_waits_for_room_in_the_notify_socket)
{
	const struct sockaddr_un address = { AF_UNIX, "/run/lab/notify" };
	const int supervisor = keep_fd(socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0));
	const int other = keep_fd(socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0));
	char state[16] = "";

	build();
	REQUIRE(!bind(supervisor, (const void *)&address, sizeof(address)));
	while (sendto(other, "other=1", 7, 0, (const void *)&address, sizeof(address)) > 0)
		;

	const pid_t daemon =
		spawn("r", "r", "env NOTIFY_SOCKET=/run/lab/notify floodgate run -e '" RULE "'");

	EVENTUALLY(strstr(log_of("r"), "ready\n") &&
		   strstr(read_file(text("/proc/%d/stat", daemon)), ") S "));
	while (recv(supervisor, state, 7, 0) > 0 && strcmp(state, "READY=1") != 0)
		;
	EVENTUALLY(!strcmp(state, "READY=1") || recv(supervisor, state, 7, 0) > 0);
	CHECK_TEXT(state, "READY=1");
}

#define SYSTEMD_ENV "env XDG_RUNTIME_DIR=/run/lab/user SYSTEMD_UNIT_PATH=/run/lab/units "
#define SYSTEMCTL SYSTEMD_ENV "$FLOODGATE_TOOLS/bin/systemctl --user "

/* A user's manager, run by root, takes the units as they are but for their mounts. It makes
 * cgroups, so it is for guests. */
static void start_systemd(void)
{
	need_program("systemd-analyze");
	build();
	sh("r",
	   "mkdir -p /run/lab/units /run/lab/user /run/systemd/system; mount -t cgroup2 none /sys/fs/cgroup\n"
	   "for unit in scripts/packaging/floodgate*; do\n"
	   "  sed 's,@SBINDIR@,%s,; s,--keep,& -c /run/lab/r.conf,; /^Protect/d; /^Private/d' $unit >/run/lab/units/${unit##*/}\n"
	   "done\n"
	   "echo '[Unit]' | tee /run/lab/units/default.target >/run/lab/units/basic.target",
	   build_directory);
	spawn("r", "systemd", SYSTEMD_ENV "$FLOODGATE_TOOLS/lib/systemd/systemd --user");
	EVENTUALLY(!try_sh("r", SYSTEMCTL "is-active default.target"));
}

#define SHARE "set user 903\nshare printers," FENCES " from iot to lan\n"

/* The unit's own limits have to leave room for starting, confining and ending a child. */
static void check_its_child_works(void)
{
	static const char printer[] = "response; SRV p._ipp._tcp.local b.local";
	const pid_t daemon =
		(pid_t)strtol(sh("r", SYSTEMCTL "show -P MainPID floodgate"), NULL, 10);
	const pid_t child = child_named(daemon, SHARE_CHILD);
	const struct host asker = asker_on("a", MDNS), device = device_on("b", MDNS);

	CHECK_TEXT(process_status(daemon, "Seccomp"), "2");
	check_is_confined(child, 903);
	CHECK_TEXT(cross(&device, &asker, printer), printer);
	config_file("r", RULE);
	sh("r", SYSTEMCTL "reload floodgate");
	CHECK(!is_alive(child));
}

TEST(service, under_systemd_only_a_stop_takes_the_rules_away, ON_6_12 | GUEST_ONLY)
{
	start_systemd();
	config_file("r", SHARE RULE);
	sh("r", SYSTEMCTL "start floodgate");
	config_file("r", REFUSED_RULE);
	CHECK(try_sh("r", SYSTEMCTL "reload floodgate"));
	check_its_child_works();

	config_file("r", "relay wol betwen lan,iot");
	CHECK(try_sh("r", SYSTEMCTL "restart floodgate"));
	EVENTUALLY(!*sh("r", SYSTEMCTL "list-jobs --no-legend"));
	CHECK_EQUAL(crossings(), 1);
	sh("r", SYSTEMCTL "stop floodgate");
	EVENTUALLY(try_sh("r", "floodgate status") == 3);

	config_file("r", RULE);
	sh("r", SYSTEMCTL "start floodgate");
	CHECK_EQUAL(crossings(), 1);
	sh("r", SYSTEMCTL "restart floodgate");
	CHECK_EQUAL(total("r", "forwarded"), 1);
	sh("r", SYSTEMCTL "stop floodgate");
	EVENTUALLY(try_sh("r", "floodgate status") == 3);
}
