// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* `share` beside other rules, other routers and other kinds of link. */
#include "harness/sharing.h"

#include <poll.h>

#define IPP "_ipp._tcp.local"
/* The router does not ask for these by itself. */
#define QUESTION "query; ?PTR _mark._sub." IPP
#define SERVER UPNP "device:MediaServer:7"
#define PRINTER "response; SRV p." IPP " b.local"
#define RULE "share printers,dlna," FENCES " from iot to lan"

static int count_like(int socket, const char *message)
{
	const char *mark = *message == 'q' ? "_mark" : "MediaServer:7";
	int count = 0;

	if (!is_question(message))
		return count_answers(socket);
	wait_for_silence();
	while (is_readable(socket)) {
		const struct arrival *arrival = receive(socket);

		count += memmem(arrival->payload, arrival->length, mark, strlen(mark)) != NULL;
	}
	return count;
}

static void say_and_count(const struct host *from, const struct host *to, const char *message,
			  int most_there, int most_back)
{
	CONTEXT("%s to %s", message, from->group);
	if (from->port == 5353)
		mdns_send(from->socket, from->group, message);
	else
		send_text(from->socket, from->group, 1900, message);
	if (is_question(message))
		await_question(to->socket, *message == 'q' ? "_mark" : SERVER);
	else
		next_answer(to->socket);
	CHECK_RANGE(1 + count_like(to->socket, message), 1, most_there);
	CHECK_RANGE(count_like(from->socket, message), 0, most_back);
}

static void check_no_loop(int most_there, int most_back)
{
	static const char *const groups[] = { MDNS, MDNS6, SSDP, "ff02::c" };

	for (size_t i = 0; i < ARRAY_SIZE(groups); i++) {
		const struct host a = asker_on("a", groups[i]), b = device_on("b", groups[i]);

		say_and_count(&a, &b, a.port == 5353 ? QUESTION : ssdp_search(SERVER), most_there,
			      most_back);
		say_and_count(&b, &a, a.port == 5353 ? PRINTER : ssdp_notify("nas", SERVER),
			      most_there, most_back);
	}
}

TEST(share, two_routers_send_a_copy_each_and_none_back)
{
	two_routers();
	run_daemon("r1", "share all between lan,iot rpf off");
	run_daemon("r2", "share all between lan,iot rpf off");
	check_no_loop(2, 0);
}

TEST(share, two_routers_share_no_more_than_one_does)
{
	static const char rules[] = "share all from iot to lan\nshare all from lan to lab";

	two_routers();
	make_switch("C");
	plug("c", "eth0", "C", NULL);
	for (int i = 1; i <= 2; i++) {
		plug(text("r%d", i), "lab", "C", NULL);
		run_daemon(text("r%d", i), rules);
	}

	const struct host a = asker_on("a", MDNS6), b = device_on("b", MDNS6),
			  c = asker_on("c", MDNS6);

	say_and_count(&b, &a, PRINTER, 2, 0);
	CHECK_EQUAL(count_answers(c.socket), 0);
	say_and_count(&c, &a, QUESTION, 2, 0);
	CHECK_EQUAL(count_like(b.socket, QUESTION), 0);
}

TEST(share, a_loop_with_a_relay_that_masquerades_ends)
{
	two_routers();
	run_daemon("r1", "share all between lan,iot limit off");
	run_daemon("r2", "relay mdns,mdns6,ssdp,ssdp6 between lan,iot masquerade limit off");
	check_no_loop(40, 40);
}

/* Repeats until the loop has ended, and counts the rounds of QUESTION. */
static int repeat_all(int from, int to)
{
	int count = 0, repeated = 0;

	while (poll(&(struct pollfd){ from, POLLIN, 0 }, 1, FG_ECHO_MSEC) > 0) {
		REQUIRE(repeated++ < 30);
		count += strstr(mdns_receive(from), "_mark") != NULL;
		send_bytes(to, MDNS, 5353, last_arrival.payload, last_arrival.length);
	}
	return count;
}

/* Each datagram comes back at once from a host's own socket, as from mdns-repeater. */
TEST(share, a_loop_with_a_repeater_ends, WAITS)
{
	three_lans();
	sh("a", "ip addr add 10.0.1.3/24 dev eth0");

	const int b = member_socket("b", MDNS, 5353), repeater = udp_socket("a", "10.0.1.3", 5353);

	run_daemon("r", "share all from iot to lan limit off");
	mdns_send(udp_socket("a", "10.0.1.2", 5353), MDNS, QUESTION);
	CHECK_RANGE(repeat_all(b, repeater), 2, 9);
	CHECK(total("r", "suspected_echo") > 0);
}

/* a - lan [r] guest - eth0 [c] far - d, by unicast between the routers as over a tunnel. */
TEST(share, routers_pass_devices_on_through_peers)
{
	three_lans();
	wire("c", "far", "10.0.9.1/24", "d", "10.0.9.2/24");
	sh("r", "ip route add 10.0.9.0/24 via 10.0.3.2");
	run_daemon("r",
		   "share printers,chromecast,dlna," FENCES " from guest to lan\npeers guest auto");
	run_daemon("c", "share all from far to eth0\npeers eth0 10.0.3.1");

	const struct host a = asker_on("a", MDNS), d = device_on("d", MDNS);
	const int searcher = udp_socket("a", "0.0.0.0", 0), server = member_socket("d", SSDP, 1900);

	CHECK_TEXT(cross(&d, &a, PRINTER), PRINTER);
	mdns_send(d.socket, MDNS, "response; SRV tv._googlecast._tcp.local b.local");
	CHECK_HAS(next_answer(a.socket), "SRV tv.");
	CHECK_TEXT(last_arrival.source, "10.0.9.2");
	CHECK_HAS(cross(&a, &d, QUESTION), QUESTION);
	CHECK_TEXT(last_copy.source, "10.0.9.1");
	send_text(searcher, SSDP, 1900, ssdp_search(SERVER));
	await_question(server, SERVER);
	send_text(server, last_arrival.source, last_arrival.port, ssdp_answer("nas", SERVER));
	CHECK_ONLY(searcher, ssdp_answer("nas", SERVER));
}

TEST(share, a_hundred_searches_are_answered_through_two_routers, WAITS)
{
	int searchers[100];

	three_lans();
	wire("c", "far", "10.0.9.1/24", "d", "10.0.9.2/24");
	sh("r", "ip route add 10.0.9.0/24 via 10.0.3.2");
	sh("a", "seq 10 109 | sed 's,.*,addr add 10.0.1.&/24 dev eth0,' | ip -batch -");
	run_daemon("r", "share dlna from guest to lan");
	run_daemon("c", "share dlna from far to eth0");

	const int server = member_socket("d", SSDP, 1900);

	for (size_t i = 0; i < ARRAY_SIZE(searchers); i++)
		send_text(searchers[i] = udp_socket("a", text("10.0.1.%zu", 10 + i), 0), SSDP, 1900,
			  "M-SEARCH * HTTP/1.1\r\nMX: 60\r\nST: " SERVER "\r\n\r\n");
	for (size_t i = 0; i < ARRAY_SIZE(searchers); i++) {
		while (!is_readable(searchers[i])) {
			await_question(server, SERVER);
			send_text(server, last_arrival.source, last_arrival.port,
				  ssdp_answer("nas", SERVER));
			wait_for_silence();
		}
		CHECK_TEXT(receive(searchers[i])->payload, ssdp_answer("nas", SERVER));
	}
}

static void check_beside_relay(enum driver driver)
{
	static const char mixed[] = PRINTER "; TXT s._ssh._tcp.local x";

	three_lans_over(driver);
	for (int i = 0; i < LANS && driver == VETH; i++)
		make_fast(lan_hosts[i]);

	const pid_t daemon = run_daemon(
		"r", RULE "\nrelay mdns from iot to guest\nrelay mdns from lan to guest own");
	const struct host a = asker_on("a", MDNS), b = device_on("b", MDNS),
			  c = asker_on("c", MDNS);

	CHECK_TEXT(hook_of("r", "iot"), kernel_is_oldest() ? "tc" : "xdp");
	for (int i = 0; i < 3; i++) {
		CHECK_TEXT(cross(&b, &a, mixed), PRINTER);
		CHECK_TEXT(crossed(&b, &c), mixed);
		CHECK(!memcmp(last_copy.payload, mdns_bytes(mixed)->bytes, last_copy.length));
	}

	const int own = member_socket("r", MDNS, 5353);

	CHECK_HAS(cross(&a, &b, QUESTION), QUESTION);
	await_question(own, QUESTION);
	reload("r", daemon, RULE "\nrelay mdns between iot,lan");
	CHECK_HAS(log_of("r"), "cannot keep any back");
	CHECK_TEXT(cross(&b, &a, mixed), mixed);
	CHECK_EQUAL(count_answers(a.socket), 0);
}

TEST(share, beside_relay_rules_each_egress_gets_one_copy)
{
	check_beside_relay(VETH);
}

TEST(share, beside_relay_rules_on_virtio, ON_6_1 | ON_6_12 | GUEST_ONLY | MAIN_JOB)
{
	check_beside_relay(VIRTIO);
}

TEST(share, containers_and_further_subnets_take_part)
{
	three_lans();
	enter("k");
	sh("r",
	   "ip link add eth0 link lan netns k type macvlan mode bridge; ip addr add 10.0.7.1/24 dev iot");
	sh("k",
	   "ip link set eth0 allmulticast on up; ip addr add 10.0.1.7/24 dev eth0; ip route add default via 10.0.1.1");
	wait_for_carrier("k", "eth0");
	run_daemon("r", RULE);

	const struct host k = asker_on("k", MDNS), b = device_on("b", MDNS);

	CHECK_TEXT(cross(&b, &k, PRINTER), PRINTER);
	CHECK_HAS(cross(&k, &b, QUESTION), QUESTION " | " QUESTION);
	CHECK_TEXT(last_copy.source, "10.0.7.1");

	const int searcher = udp_socket("k", "0.0.0.0", 0), server = member_socket("b", SSDP, 1900);

	send_text(searcher, SSDP, 1900, ssdp_search(SERVER));
	await_question(server, SERVER);
	send_text(server, "10.0.2.1", last_arrival.port, ssdp_answer("nas", SERVER));
	CHECK_ONLY(searcher, ssdp_answer("nas", SERVER));
	sh("r", "ip link set iot down");
	EVENTUALLY(says("r", "floodgate status", "iot is down"));
	EVENTUALLY((mdns_send(k.socket, MDNS, QUESTION), total("r", "egress_down") > 0));
}
