// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * Real relays beside floodgate: avahi's reflector and a second floodgate. The other box, r2, is
 * behind a link that holds its frames back, as Wi-Fi does until the next beacon.
 *
 *	a --- A --- [r1] --- B --- b
 *	      |              |
 *	    delay -- [r2] -- delay
 */
#include "harness/mdns.h"
#include "harness/programs.h"

#include <poll.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#include "util/text.h"

/* A daemon asks for the type itself, but not for this subtype. */
#define MARK "_looped"
#define QUESTION "query; ?PTR " MARK "._sub._googlecast._tcp.local"
#define REFLECTOR \
	"use-ipv6=no\n[publish]\ndisable-publishing=yes\n[reflector]\nenable-reflector=yes"
#define MOST_FRAMES (20 * 2 * 2)
#define MAX_WAITING 512

/* Takes pairs of taps, of which r2's is first. */
static void carry_frames(const int taps[4], uint64_t delay_ns)
{
	static struct {
		uint64_t due_ns;
		int to;
		struct wire_frame frame;
	} waiting[MAX_WAITING];
	struct pollfd fds[4];

	for (int i = 0; i < 4; i++)
		fds[i] = (struct pollfd){ taps[i], POLLIN, 0 };
	for (size_t first = 0, end = 0;;) {
		poll(fds, 4,
		     milliseconds_until(first < end ? waiting[first % MAX_WAITING].due_ns : NEVER));
		for (int i = 0; i < 4 && end - first < MAX_WAITING; i++) {
			struct wire_frame *frame = &waiting[end % MAX_WAITING].frame;

			if (!take_frame(taps[i], frame))
				continue;
			waiting[end % MAX_WAITING].due_ns = now_ns() + delay_ns;
			waiting[end % MAX_WAITING].to = taps[i ^ 1];
			if (i % 2)
				send(taps[i ^ 1], frame->bytes, frame->length, 0);
			else
				end++;
		}
		for (; first < end && waiting[first % MAX_WAITING].due_ns <= now_ns(); first++)
			send(waiting[first % MAX_WAITING].to,
			     waiting[first % MAX_WAITING].frame.bytes,
			     waiting[first % MAX_WAITING].frame.length, 0);
	}
}

static void turn_forwarding_on(void)
{
	for (int i = 1; i <= 2; i++)
		sh(text("r%d", i), "echo 1 >/proc/sys/net/ipv4/ip_forward");
}

static void build(uint32_t delay_ms)
{
	int taps[4];

	for (int i = 0; i < 2; i++) {
		const char *lan = i ? "B" : "A", *link = lan_links[i], *air = text("air%d", i);

		make_switch(lan);
		plug(lan_hosts[i], "eth0", lan, text("10.0.%d.9/24", i + 1));
		plug("r1", link, lan, text("10.0.%d.1/24", i + 1));
		wire("r2", link, text("10.0.%d.2/24", i + 1), air, NULL);
		plug(air, "uplink", lan, NULL);
		/* A frame that is read and written again would lose its offloaded checksum. */
		sh(lan_hosts[i], "ethtool -K eth0 tx off; ip netns exec r2 ethtool -K %s tx off",
		   link);
		sh("r1", "ethtool -K %s tx off", link);
		hear_probes(taps[2 * i] = tap(air, "eth0"));
		hear_probes(taps[2 * i + 1] = tap(air, "uplink"));
	}

	turn_forwarding_on();

	const pid_t carrier = fork();

	REQUIRE(carrier >= 0);
	if (!carrier)
		carry_frames(taps, delay_ms * FG_MSEC);
}

/* Waits until the question has not come for as long as two rounds would take, or until there is too
 * much. */
static int count_r1s_frames(const int taps[2], uint32_t delay_ms)
{
	static struct wire_frame frame;
	struct pollfd fds[] = { { taps[0], POLLIN, 0 }, { taps[1], POLLIN, 0 } };
	struct fg_mac macs[2];
	int count = 0;

	for (int i = 0; i < 2; i++)
		REQUIRE(mac_parse(mac_of("r1", lan_links[i]), &macs[i]));
	for (uint64_t until = now_ns() + (2 * delay_ms + 300) * FG_MSEC;
	     count <= MOST_FRAMES && poll(fds, 2, milliseconds_until(until)) > 0;) {
		for (int i = 0; i < 2; i++) {
			if (!take_frame(taps[i], &frame) ||
			    !memmem(frame.bytes, frame.length, MARK, strlen(MARK)))
				continue;
			until = now_ns() + (2 * delay_ms + 300) * FG_MSEC;
			count += !memcmp(frame.bytes + ETH_ALEN, &macs[i], ETH_ALEN);
		}
	}
	return count;
}

static int ask_once(int port, uint32_t delay_ms)
{
	const int taps[] = { tap("a", "eth0"), tap("b", "eth0") };

	mdns_send(udp_socket("a", "0.0.0.0", port), MDNS, QUESTION);
	return count_r1s_frames(taps, delay_ms);
}

static const char *relay_member(const char *pointer)
{
	return member(json_of("r1", "status"), text("/relays/0%s", pointer));
}

TEST(other_relays, avahis_reflector_is_named_and_its_echoes_stay_out, WAITS | SANITIZED)
{
	build(30);

	const pid_t avahi = start_avahi_alone("r2", REFLECTOR);
	const pid_t daemon = run_daemon("r1", "share chromecast from iot to lan");

	EVENTUALLY(*relay_member("/addresses/1"));
	CHECK_TEXT(relay_member("/carries_unshared"), "true");
	CHECK_TEXT(relay_member("/certain"), "true");
	CHECK_EQUAL(try_sh("r1", "floodgate status --check"), 1);
	CHECK_HAS(
		output,
		"another relay joins lan,iot for mDNS, as 10.0.1.2 on lan, 10.0.2.2 on iot; it carries what 'share chromecast from iot to lan' keeps out");
	CHECK_EQUAL(ask_once(40000, 30), 1);
	CHECK_EQUAL(ask_once(5353, 30), 1);

	reload("r1", daemon, "share all between lan,iot");
	EVENTUALLY(*relay_member("/addresses/1"));
	CHECK_TEXT(relay_member("/carries_unshared"), "false");
	stop(avahi, SIGTERM);
	reload("r1", daemon, "share all between lan,iot");
	sh("r1", "floodgate status --check");
}

/* It starts after the daemon's first probes, and its own loop calls for more. */
TEST(other_relays, a_reflector_that_starts_later_is_found, WAITS)
{
	build(205);

	const int probes = member_socket("b", MDNS, 5353);

	hear_probes(probes);
	run_daemon("r1", "share chromecast from iot to lan");
	CHECK_HAS(mdns_receive(probes), "._floodgate._udp.local");
	start_avahi_alone("r2", REFLECTOR);
	CHECK_RANGE(ask_once(40000, 205), 1, MOST_FRAMES);
	EVENTUALLY(!strcmp(relay_member("/carries_unshared"), "true"));
}

/* A relay that starts amid a long poll looks like one more host, so only a probe can tell. */
TEST(other_relays, a_new_sender_in_a_poll_calls_for_a_probe, WAITS | SLOW)
{
	build(0);

	const int probes = member_socket("b", MDNS, 5353);
	const int askers[] = { udp_socket("a", "0.0.0.0", 5353),
			       udp_socket("r2", "10.0.1.2", 5353) };

	hear_probes(probes);
	run_daemon("r1", "relay mdns between lan,iot");
	CHECK_HAS(mdns_receive(probes), "._floodgate._udp.local");
	for (size_t i = 0; i < ARRAY_SIZE(askers); i++)
		EVENTUALLY((mdns_send(askers[i], MDNS, QUESTION),
			    strstr(mdns_receive(probes), "._floodgate._udp.local")));
}

TEST(other_relays, a_slow_reflector_loses_its_credit_without_a_daemon, WAITS | SLOW)
{
	build(600);
	start_avahi_alone("r2", REFLECTOR);
	attach("r1", "relay mdns between lan,iot masquerade");
	CHECK_RANGE(ask_once(40000, 600), 3, MOST_FRAMES);
	EVENTUALLY(says(
		"r1", "floodgate status",
		"warning: another relay seems to join lan,iot for mDNS, as 10.0.1.2 on lan, 10.0.2.2 on iot"));
	CHECK_TEXT(relay_member("/certain"), "false");
}

TEST(other_relays, two_floodgates_that_masquerade_do_not_loop, WAITS | SLOW)
{
	static const char rule[] = "relay mdns,ssdp between lan,iot masquerade";

	build(205);
	attach("r1", rule);
	attach("r2", rule);
	CHECK_RANGE(ask_once(5353, 205), 1, MOST_FRAMES);
	run_daemon("r2", rule);
	run_daemon("r1", rule);
	EVENTUALLY(*relay_member("/addresses/1"));
	CHECK_EQUAL(ask_once(40000, 205), 1);
	CHECK_HAS(sh("r1", "floodgate status"), "note: another relay joins lan,iot");
	sh("r1", "floodgate status --check");
}

TEST(other_relays, a_floodgate_that_starts_later_is_probed, WAITS | SLOW)
{
	static const char rule[] = "relay mdns between lan,iot masquerade";

	build(0);

	const int probes = member_socket("b", MDNS, 5353);

	hear_probes(probes);
	run_daemon("r1", rule);
	CHECK_HAS(mdns_receive(probes), "._floodgate._udp.local");
	attach("r2", rule);
	CHECK_RANGE(ask_once(40000, 0), 1, MOST_FRAMES);
	EVENTUALLY(!strcmp(relay_member("/certain"), "true"));
}

TEST(other_relays, a_second_router_is_named_and_is_no_fault)
{
	static const char *const rules[][2] = { { "relay mdns between lan,iot", NULL },
						{ "share chromecast from iot to lan",
						  "10.0.2.2" } };

	two_routers();
	turn_forwarding_on();
	for (size_t i = 0; i < ARRAY_SIZE(rules); i++) {
		const pid_t daemons[] = { run_daemon("r2", rules[i][0]),
					  run_daemon("r1", rules[i][0]) };
		const int asker = udp_socket("a", "0.0.0.0", 5353);

		EVENTUALLY((mdns_send(asker, MDNS, QUESTION), *relay_member("/interfaces/1")));
		CHECK_HAS(sh("r1", "floodgate status"), rules[i][1] ?: mac_of("r2", "iot"));
		sh("r1", "floodgate status --check");
		stop(daemons[0], SIGTERM);
		stop(daemons[1], SIGTERM);
	}
}
