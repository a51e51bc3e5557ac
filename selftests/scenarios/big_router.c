// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Routers with much state in the kernel: large tables, many links, and large messages. */
#include "harness/sockets.h"

#include <signal.h>

static void check_wol_crosses(void)
{
	const int b = udp_socket("b", "0.0.0.0", 9);

	send_from("a", "255.255.255.255", 9, "wake");
	CHECK_ONLY(b, "wake");
}

TEST(big_router, a_link_message_of_any_size_is_read)
{
	three_lans();

	const pid_t daemon = run_daemon("r", "relay wol between lan,iot,spare");

	sh("r",
	   "ip link add spare type veth peer name other\n"
	   "for i in $(seq 300); do printf 'link property add dev other altname %%0120d\\n' $i; done | ip -batch -\n"
	   "ip link set other up");
	sh("r", "floodgate status");
	EVENTUALLY(*hook_of("r", "spare"));
	check_wol_crosses();
	CHECK_EQUAL(stop(daemon, SIGTERM), 0);
	CHECK_EQUAL(try_sh("r", "floodgate status"), 3);
}

#define INTERRUPTED "env LD_PRELOAD=%s/interrupt.so floodgate"

TEST(big_router, half_a_snapshot_is_never_applied)
{
	three_lans();

	const int b = udp_socket("b", "0.0.0.0", 9);
	const char *config =
		config_file("r", "relay ssdp between lan,iot\ndirected wol from lan to iot");
	const pid_t daemon =
		spawn("r", "r", INTERRUPTED " run --keep -c %s", build_directory, config);

	EVENTUALLY(strstr(log_of("r"), "ready\n"));
	sh("r", "touch /run/lab/interrupt; ip link set guest down");
	EVENTUALLY(strstr(log_of("r"), "they keep changing"));
	send_from("a", "10.0.2.255", 9, "wake");
	CHECK_ONLY(b, "wake");
	CHECK_HAS(sh("r", "ip maddr show dev lan"), "239.255.255.250");
	CHECK_EQUAL(stop(daemon, SIGTERM), 0);
	CHECK_EQUAL(try_sh("r", INTERRUPTED " detach", build_directory), 1);
	send_from("a", "10.0.2.255", 9, "wake");
	CHECK_ONLY(b, "wake");
}
