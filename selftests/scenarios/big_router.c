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

TEST(big_router, half_a_snapshot_is_never_applied, SLOW)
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

TEST(big_router, a_257th_interface_is_left_out_with_a_warning, SLOW)
{
	const char *config =
		"set hook tc\nrelay wol between lan,iot\nrelay udp 7000 from lan to v*";

	three_lans();
	sh("many", "echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6");
	sh("r",
	   "seq 1001 1254 | sed 's/.*/link add v& index & type veth peer name p& netns many/' | ip -batch -");

	const pid_t daemon = run_daemon("r", config);

	sh("r", "ip link add v0 index 900 type veth peer name p0 netns many");
	EVENTUALLY(strstr(log_of("r"),
			  "257 interfaces match, and the limit is 256, so floodgate ignores v0;"));
	stop(daemon, SIGKILL);
	run_daemon("r", config);
	CHECK_HAS(log_of("r"), "so floodgate ignores v0;");
	CHECK_TEXT(hook_of("r", "v1254"), "tc");
	check_wol_crosses();
	/* One by one, each would wait for a grace period. */
	sh("r",
	   "ip -o link | sed -n 's/^[0-9]*: \\(v[0-9]*\\)@.*/link set \\1 group 7/p' | ip -batch -; ip link del group 7");
}

TEST(big_router, a_rule_with_an_exception_for_each_of_130_links, SLOW)
{
	const char *config = "set hook tc\n";

	three_lans();
	sh("r",
	   "for i in $(seq 2 65); do echo link add e$i group 7 type veth peer name f$i; done | ip -batch -");
	for (int i = 0; i < 130; i++) {
		const char *egress =
			i < 2 ? lan_links[i + 1] : text("%c%d", "ef"[i % 2], i / 2 + 1);

		config = text("%srelay udp 9 from lan to %s except 10.0.%d.0/24\n", config, egress,
			      i);
	}
	attach("r", config);

	const int c = udp_socket("c", "0.0.0.0", 9);

	check_wol_crosses();
	CHECK_EQUAL(count_arrivals(c), 0);
	sh("r", "ip link del group 7");
}
