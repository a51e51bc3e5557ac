// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Large datagrams between real sockets, into an egress with a smaller MTU.
 *
 *	a --- lan [r] iot --- b
 *	         guest --- c
 */
#include "harness/hooks.h"
#include "harness/sharing.h"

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
			CHECK_EQUAL(count_answers(hearers[j]), 0);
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

/* Host a's kernel cuts the datagram, on a link that leads to nothing but a tap. */
static void make_fragments(int v6, const struct dns_bytes *message, struct wire_frame pieces[3])
{
	const int wire = tap("a", "out"),
		  socket = udp_socket("a", v6 ? "fd00:1::2" : "10.0.1.2", 5353);
	int count = 0;

	use_link(socket, "a", "in");
	send_bytes(socket, groups[v6], 5353, message->bytes, message->size);
	EVENTUALLY((count += take_frame(wire, &pieces[count]) && pieces[count].length > 300) == 3);
}

/* A response of three fragments, which is another one each time. */
static const char *long_response(void)
{
	static int serial;
	const char *message = "response";

	serial++;
	for (int i = 0; i < 16; i++)
		message = text("%s; TXT p%d._ipp._tcp.local %0200d", message, i, serial);
	return message;
}

static void check_orders(const int *hearers, size_t count, int v6)
{
	static const char *const orders[] = { "012", "021", "102", "120", "201", "210" };
	static struct wire_frame pieces[3];
	const int wire = tap("a", "eth0");

	for (size_t i = 0; i < ARRAY_SIZE(orders); i++) {
		const char *message = long_response();

		CONTEXT("%s in the order %s", groups[v6], orders[i]);
		make_fragments(v6, mdns_bytes(message), pieces);
		for (const char *next = orders[i]; *next; next++)
			inject(wire, &pieces[*next - '0']);
		for (size_t j = 0; j < count; j++)
			CHECK(!strcmp(next_answer(hearers[j]), message));
	}
	for (size_t j = 0; j < count; j++)
		CHECK_EQUAL(count_arrivals(hearers[j]), 0);
}

static void lans_and_a_cutter(void)
{
	three_lans();
	sh("a",
	   "ip link add in up type veth peer name out; ip link set out up; ip addr add fe80::9/64 dev in");
	wait_for_carrier("a", "in");
}

TEST(fragments, they_cross_in_any_order, ON_6_1 | ON_6_12 | SANITIZED)
{
	static const char *const configs[] = {
		RULE,
		RULE " masquerade",
		"relay mdns,mdns6 from lan to iot\nrelay any group 224.0.0.251,ff02::fb from lan to guest",
		"share printers from lan to iot,guest",
	};

	lans_and_a_cutter();

	const pid_t daemon = run_daemon("r", configs[0]);

	for (int v6 = 0; v6 < 2; v6++) {
		const int hearers[] = { member_socket("b", groups[v6], 5353),
					member_socket("c", groups[v6], 5353),
					member_socket("r", groups[v6], 5353) };

		for (size_t i = 0; i < ARRAY_SIZE(configs); i++) {
			reload("r", daemon, configs[i]);
			check_orders(hearers, ARRAY_SIZE(hearers), v6);
		}
	}
	CHECK_EQUAL(total("r", "stray_fragment"), 0);
}

TEST(fragments, they_cross_in_any_order_past_xdp_and_a_noisy_host)
{
	static struct wire_frame junk;

	lans_and_a_cutter();
	for (int i = 0; i < LANS; i++)
		make_fast(lan_hosts[i]);
	attach("r", RULE " local never");
	CHECK_TEXT(hook_of("r", "lan"), "xdp");

	const int hearer = member_socket("b", groups[0], 5353), wire = tap("a", "eth0");

	for (uint16_t id = 1; id <= 200; id++) {
		build_frame(&junk,
			    &(struct packet){ "10.0.1.66", groups[0], 0, LAST_FRAGMENT, .id = id });
		inject(wire, &junk);
	}
	check_orders(&hearer, 1, 0);
	CHECK(total("r", "stray_fragment") > 0);
}
