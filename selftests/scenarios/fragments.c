// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Large datagrams between real sockets, into an egress with a smaller MTU.
 *
 *	a --- lan [r] iot --- b
 *	         guest --- c
 */
#include "harness/hooks.h"
#include "harness/sockets.h"

#define RULE "relay mdns,mdns6 between lan,iot,guest"

static const char *const groups[] = { "224.0.0.251", "ff02::fb" };

/* No two places in it are alike, so a fragment at a wrong offset shows. */
static const char *numbered(int size)
{
	char *payload = (char *)text("%*s", size + 8, "");

	for (int at = 0; at < size; at += 7)
		snprintf(payload + at, 8, "%06d,", (at + size) % 1000000);
	payload[size] = '\0';
	return payload;
}

static void set_mtu(int lan, int mtu)
{
	sh("r", "ip link set %s mtu %d; ip -n %s link set eth0 mtu %d", lan_links[lan], mtu,
	   lan_hosts[lan], mtu);
	wait_for_carrier("r", lan_links[lan]);
	wait_for_carrier(lan_hosts[lan], "eth0");
}

static void check_sizes(const int *sizes, size_t count)
{
	for (int v6 = 0; v6 < 2; v6++) {
		const int a = udp_socket("a", v6 ? "::" : "0.0.0.0", 0);
		const int hearers[] = { member_socket("b", groups[v6], 5353),
					member_socket("c", groups[v6], 5353),
					member_socket("r", groups[v6], 5353) };

		for (size_t i = 0; i < count; i++) {
			const char *payload = numbered(sizes[i]);

			CONTEXT("%d bytes to %s", sizes[i], groups[v6]);
			send_text(a, groups[v6], 5353, payload);
			for (size_t j = 0; j < ARRAY_SIZE(hearers); j++)
				CHECK(!strcmp(receive(hearers[j])->payload, payload));
		}
		for (size_t j = 0; j < ARRAY_SIZE(hearers); j++)
			CHECK_EQUAL(count_arrivals(hearers[j]), 0);
	}
}

/* The sender leaves its checksums to offload. Only guest finishes them as a NIC would. */
TEST(fragments, every_socket_reads_the_datagram_whole)
{
	static const int sizes[] = { 1372, 1373, 1392, 1393, 1440, 1744, 2785, 8952, 20000 };

	three_lans();
	set_mtu(0, 9000);
	set_mtu(1, 1420);
	sh("r", "ethtool -K guest tx off; ip link set lo down");
	attach("r", RULE);
	CHECK(!strstr(output, "MTU"));
	check_sizes(sizes, ARRAY_SIZE(sizes));
	set_mtu(0, 32000);
	set_mtu(2, 4000);
	attach("r", RULE " masquerade");
	check_sizes((const int[]){ 1440, 30000 }, 2);
}

TEST(fragments, they_leave_a_virtio_nic, ON_6_12 | GUEST_ONLY)
{
	three_lans_over(VIRTIO);
	set_mtu(1, 1280);
	attach("r", RULE);
	check_sizes((const int[]){ 1440, 4000 }, 2);
}

TEST(fragments, they_need_no_hook_on_their_egress, ON_6_1 | ON_6_12)
{
	three_lans();
	set_mtu(1, 1420);
	if (kernel_is_oldest()) {
		sh("r", "tc qdisc add dev iot ingress");
	} else {
		attach("r", RULE);
		accept_all_in_tcx("r", "iot", EGRESS);
	}
	attach("r", RULE);
	check_sizes((const int[]){ 1440 }, 1);
}

/* Each router's fragments are new packets to the other, which sends them back. */
TEST(fragments, they_do_not_loop_between_two_routers)
{
	static const char *const options[] = { "", "masquerade" };

	two_routers();
	sh("r1", "ip link set iot mtu 1400; ip -n r2 link set iot mtu 1300");
	for (size_t i = 0; i < ARRAY_SIZE(options); i++) {
		attach("r1", text("relay mdns,mdns6 between lan,iot rpf off %s", options[i]));
		attach("r2", text("relay mdns,mdns6 between lan,iot rpf off %s", options[i]));
		for (int v6 = 0; v6 < 2; v6++) {
			const int64_t before = total("r1", "forwarded");

			CONTEXT("%s %s", groups[v6], options[i]);
			send_from("a", groups[v6], 5353, numbered(1440));
			wait_for_silence();
			CHECK_RANGE(total("r1", "forwarded") - before, 1, 60);
		}
	}
}
