// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Real drivers, in scripts/vm: virtio_net has native XDP, and e1000e has none. */
#include "harness/hooks.h"
#include "harness/stream.h"

#define SSDP "239.255.255.250"
#define EVERY_JOB                                                                   \
	"directed wol from lan to iot\n"                                            \
	"subnets 10.0.0.0/8 udp 5000 between lan,iot,guest leaf iot,guest\n"        \
	"relay ssdp between lan,iot,guest\nflood 239.2.3.1 between lan,iot,guest\n" \
	"arp router on lan\n"

/* As the driver counts them. */
static long xdp_count(const char *link, const char *name)
{
	return strtol(sh("r", "ethtool -S %s | awk '/%s:/ { print $2; exit }'", link, name), NULL,
		      10);
}

/* a asks r alone, and hears its question come back as a broadcast. */
static void check_arp_is_directed(int host)
{
	static struct wire_frame frame;
	const int link = tap("a", "eth0");
	const char *target = text("10.0.1.%d", host);

	build_frame(&frame, &(struct packet){ "10.0.1.2", target, 0, ARP_REQUEST,
					      .mac_to = mac_of("r", "lan") });
	inject(link, &frame);
	EVENTUALLY(take_frame(link, &frame) && summarise(&frame).type == ETH_P_ARP &&
		   frame.bytes[41] == host);
	CHECK_TEXT(mac_text((const void *)frame.bytes).s, "ff:ff:ff:ff:ff:ff");
	CHECK_TEXT(mac_text((const void *)(frame.bytes + ETH_ALEN)).s, mac_of("r", "lan"));
}

static void check_every_job(const char *choice, bool in_xdp)
{
	static const struct {
		const char *dest;
		int port;
		bool to_guest;
	} jobs[] = { { "10.0.2.255", 9, false },
		     { "10.255.255.255", 5000, true },
		     { SSDP, 1900, true },
		     { "239.2.3.1", 1, true } };
	const int a = udp_socket("a", "0.0.0.0", 0);

	attach("r", text(EVERY_JOB "set hook %s", choice));
	CHECK_TEXT(hook_of("r", "lan"), in_xdp ? "xdp" : "tc");
	CHECK_EQUAL(xdp_id_of("r", "iot") != 0, in_xdp);
	set_ttl(a, 8);

	const long redirects = xdp_count("lan", "xdp_redirects"),
		   sent = xdp_count("lan", "rx.*xdp_tx");

	for (size_t i = 0; i < ARRAY_SIZE(jobs); i++) {
		const char *group = jobs[i].port == 1 ? jobs[i].dest : SSDP;
		const int b = member_socket("b", group, jobs[i].port),
			  c = member_socket("c", group, jobs[i].port);

		CONTEXT("to %s, with hook %s", jobs[i].dest, choice);
		send_text(a, jobs[i].dest, jobs[i].port, choice);
		CHECK_ONLY(b, choice);
		if (jobs[i].to_guest)
			CHECK_TEXT(receive(c)->payload, choice);
		CHECK_EQUAL(count_arrivals(c), 0);
	}
	check_arp_is_directed(in_xdp ? 8 : 9);
	CHECK_EQUAL(total("r", "forwarded"), ARRAY_SIZE(jobs));
	CHECK_EQUAL(xdp_count("lan", "xdp_redirects") - redirects, in_xdp * ARRAY_SIZE(jobs));
	CHECK_EQUAL(xdp_count("lan", "rx.*xdp_tx") - sent, in_xdp);
	sh("r", "floodgate detach");
}

TEST(drivers, every_job_on_virtio, ON_6_1 | ON_6_12 | GUEST_ONLY | MAIN_JOB)
{
	three_lans_over(VIRTIO);
	check_every_job("auto", !kernel_is_oldest());
	check_every_job(kernel_is_oldest() ? "xdp" : "tc", kernel_is_oldest());
}

TEST(drivers, every_job_on_e1000e, ON_6_1 | ON_6_12 | GUEST_ONLY)
{
	three_lans_over(E1000E);
	check_every_job("auto", false);
}

/* virtio transmits XDP frames only while it has a program, which a VLAN takes from it. */
TEST(drivers, nothing_is_lost_when_an_egress_leaves_xdp_and_returns, ON_6_1 | ON_6_12 | GUEST_ONLY)
{
	const char *config = kernel_is_oldest() ? STREAM_RULE "set hook xdp" : STREAM_RULE;

	three_lans_over(VIRTIO);
	attach("r", config);
	stream_start();

	const uint32_t program = xdp_id_of("r", "lan");

	REQUIRE(program);
	sh("r", "ip link add iot.7 link iot type vlan id 7");
	attach("r", config);
	CHECK_EQUAL(xdp_id_of("r", "iot"), 0);
	/* Taking it off, and putting it back, would reset many NICs twice. */
	CHECK_EQUAL(xdp_id_of("r", "lan"), program);
	CHECK_TEXT(hook_of("r", "lan"), "tc");
	CHECK(!says("r", "floodgate status", "again"));
	sh("r", "ip link del iot.7");
	attach("r", config);
	CHECK_TEXT(hook_of("r", "lan"), "xdp");

	const int sent = stream_finish();

	CHECK_EQUAL(total("r", "forwarded"), sent);
}

static void set_mtu(int mtu)
{
	sh("r", "ip link set lan mtu %d; ip -n a link set eth0 mtu %d", mtu, mtu);
}

TEST(drivers, jumbo_frames_reach_the_router_and_it_can_detach, ON_6_1 | ON_6_12 | GUEST_ONLY)
{
	three_lans_over(VIRTIO);
	attach("r", STREAM_RULE);
	set_mtu(9000);
	sh("a", "ping -c1 -s8000 -Mdo -W30 10.0.1.1");
	CHECK(!says("r", "floodgate status", "may drop large frames"));
	sh("r", "floodgate detach");
	if (!kernel_is_oldest())
		return;
	set_mtu(1500);
	attach("r", STREAM_RULE "set hook xdp");
	set_mtu(9000);
	CHECK(says("r", "floodgate status", "lan has an XDP program and an MTU of 9000"));
	CHECK_EQUAL(try_sh("r", "floodgate detach"), 1);
	CHECK_HAS(output, "set its MTU to 1500");
	CHECK_EQUAL(tc_id_of("r", "lan", INGRESS) + xdp_id_of("r", "iot"), 0);
	set_mtu(1500);
	sh("r", "floodgate detach");
	CHECK_EQUAL(xdp_id_of("r", "lan"), 0);
}
