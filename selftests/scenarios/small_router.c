// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* The binaries for small routers, and kernels that lack something. */
#include "harness/children.h"
#include "harness/sharing.h"

#include <signal.h>

#define GROUP "239.2.3.1"

/* The plan, the counters and the events each pass between the loader and the kernel. */
static void check_it_relays_and_floods(const char *binary)
{
	use_binary(binary);
	three_lans();
	make_fast("a");
	make_fast("b");

	const pid_t daemon = run_daemon("r", "set records auto\nrelay ssdp between lan,iot\n"
					     "flood " GROUP " on lan,guest");
	const pid_t monitor = spawn("r", "monitor", "floodgate monitor");
	const int a = udp_socket("a", "0.0.0.0", 0);
	const int b = member_socket("b", "239.255.255.250", 1900);
	const int c = member_socket("c", GROUP, 6969);

	EVENTUALLY(*log_of("monitor"));
	set_ttl(a, 5);
	send_text(a, "239.255.255.250", 1900, "search");
	CHECK_ONLY(b, "search");
	send_text(a, GROUP, 6969, "flood");
	CHECK_ONLY(c, "flood");
	CHECK_EQUAL(total("r", "forwarded"), 2);
	EVENTUALLY(strstr(log_of("monitor"), GROUP " udp 6969 ttl 5  to lan,guest"));
	CHECK_EQUAL(stop(monitor, SIGTERM), 0);
	CHECK_EQUAL(stop(daemon, SIGTERM), 0);
	send_text(a, GROUP, 6969, "again");
	CHECK_EQUAL(count_arrivals(c), 0);
}

/* Each architecture and C library has system calls of its own. */
static void check_its_children_work(void)
{
	static const char printer[] = "response; SRV p._ipp._tcp.local b.local";
	const pid_t daemon = run_daemon("r", "set user 903\nshare printers," FENCES
					     " from iot to lan\nset retransmit auto\n"
					     "set hello-interval 250ms\nflood " GROUP " on guest");
	const struct host a = asker_on("a", MDNS), b = device_on("b", MDNS);

	CHECK_TEXT(cross(&b, &a, printer), printer);
	send_from("c", "224.0.0.109", 1021, "no HELLO");
	EVENTUALLY(total("r", "bad_hello") && total("r", "hello_sent"));
	check_is_confined(child_named(daemon, SHARE_CHILD), 903);
	check_is_confined(child_named(daemon, MESH_CHILD), 903);
	CHECK_EQUAL(stop(daemon, SIGTERM), 0);
}

TEST(small_router, the_static_binary_relays_floods_and_shares, ON_ARM64 | SLOW | NEEDS_STATIC)
{
	check_it_relays_and_floods(built(NEEDS_STATIC));
	check_its_children_work();
}

TEST(small_router, a_32_bit_loader_relays_floods_and_shares, ON_ARM64 | SLOW | NEEDS_32_BITS)
{
	check_it_relays_and_floods(built(NEEDS_32_BITS));
	check_its_children_work();
}

TEST(small_router, the_static_binary_needs_no_file_and_says_what_it_lacks, SLOW | NEEDS_STATIC)
{
	const char *alone = "chroot /run/lab/root /floodgate";

	use_binary(built(NEEDS_STATIC));
	sh("r", "mkdir /run/lab/root; cp /run/lab/bin/floodgate /run/lab/root/");
	CHECK_HAS(sh("r", "%s check -e 'relay wol between a,b'", alone), "relay wol between a,b");
	CHECK_EQUAL(try_sh("r", "%s discover --pcap capture", alone), 1);
	CHECK_HAS(output, "--pcap needs libpcap, which could not be linked");
	CHECK_EQUAL(try_sh("r", "echo 'set hook tc' | iconv -t UTF-16 | %s check -c -", alone), 2);
	CHECK_HAS(output, "this system's C library cannot convert; save it as UTF-8");
}

TEST(small_router, it_needs_no_sys)
{
	const char *hidden = "unshare -m sh -ec 'mount -t tmpfs none /sys; \"$@\"' - floodgate";

	three_lans();

	const int b = udp_socket("b", "0.0.0.0", 9);

	sh("r", "%s attach -e 'relay wol between lan,iot'", hidden);
	send_from("a", "255.255.255.255", 9, "wake");
	CHECK_ONLY(b, "wake");
	CHECK_HAS(sh("r", "%s stats --prometheus", hidden), "outcome=\"forwarded\"} 1\n");
	CHECK_HAS(sh("r", "%s status", hidden), "relay wol between lan,iot");
}

/* `remove` and `restore` change the whole kernel. */
static void check_lack_is_named(const char *remove, const char *restore, const char *sentence)
{
	wire("r", "lan", "10.0.1.1/24", "a", NULL);
	EVENTUALLY(!try_sh("r", "%s", remove));
	CHECK_EQUAL(try_sh("r", "floodgate attach -e 'flood " GROUP " on lan'"), 1);
	CHECK_TEXT(output, sentence);
	sh("r", "%s", restore);
	CHECK(!says("r", "tc qdisc", "clsact"));
}

#define MODPROBE "modprobe -d ${FLOODGATE_CACHE:-/var/cache/floodgate}/kernels "

TEST(small_router, a_missing_classifier_is_named, IN_128_MB | GUEST_ONLY)
{
	check_lack_is_named(
		"rmmod cls_bpf", MODPROBE "cls_bpf",
		"floodgate: this kernel lacks tc's BPF classifier; it needs CONFIG_NET_CLS_BPF, or the module cls_bpf\n");
}

TEST(small_router, a_missing_qdisc_is_named, IN_128_MB | GUEST_ONLY)
{
	check_lack_is_named(
		"rmmod sch_ingress", MODPROBE "sch_ingress",
		"floodgate: this kernel lacks tc's clsact qdisc; it needs CONFIG_NET_SCH_INGRESS, or the module sch_ingress\n");
}

#define SET_JIT "nsenter --net=$FLOODGATE_DEVICES sysctl -qw net.core.bpf_jit_enable="

TEST(small_router, a_missing_jit_is_named, IN_128_MB | GUEST_ONLY)
{
	check_lack_is_named(
		SET_JIT "0", SET_JIT "1",
		"floodgate: this kernel does not compile BPF programs; it needs CONFIG_BPF_JIT, and the sysctl net.core.bpf_jit_enable set to 1\n");
}
