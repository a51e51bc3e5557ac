// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* Datagrams that GRO merges, or that their sender hands over as one by GSO. */
#include "harness/sockets.h"

#include "state.h"
#include "util/text.h"

#define GROUP "239.2.3.1"
#define BURST 40
#define FLOODS "set hook tc\nset record-time 100s\nflood " GROUP " udp 1 between lan,iot"

/* All with one IP ID and DF, as some senders have it. GRO merges those too. */
static void send_burst(int first, uint16_t port)
{
	static struct wire_frame frame;
	const int wire = tap("a", "eth0");

	hold_frames("a");
	for (int i = first; i < BURST; i++) {
		build_frame(&frame, &(struct packet){ "10.0.1.2", GROUP, port, DONT_FRAGMENT,
						      .content = i, .size = 100 });
		inject(wire, &frame);
	}
	release_frames("a");
}

static int count_with_ttl(int socket, int ttl)
{
	int count = 0;

	wait_for_silence();
	for (; is_readable(socket); count++)
		CHECK_EQUAL(receive(socket)->ttl, ttl);
	return count;
}

/* What `limit 1/s burst 1` has let through since then. */
static void check_limited(int socket, uint64_t start_ns)
{
	const int crossed = count_arrivals(socket);

	CHECK_RANGE(crossed, 1, 1 + (now_ns() - start_ns) / FG_SEC);
	CHECK_EQUAL(total("r", "rate_limited"), BURST - crossed);
}

static void check_gro(const char *link, const char *feature)
{
	const char *show = text("ethtool -k %s | grep %s", link, feature);
	const int b = member_socket("b", GROUP, 1), limited = member_socket("b", GROUP, 2);

	CONTEXT("%s", feature);
	sh("r", "ethtool -K %s gro on %s on", link, feature);
	attach("r", FLOODS "\nflood " GROUP " udp 2 between lan,iot limit 1/s burst 1");
	CHECK_HAS(output, text("%s now has %s off", link, feature));
	CHECK(says("r", "floodgate status", text("note: %s now has %s off", link, feature)));
	send_burst(0, 1);
	CHECK_EQUAL(count_with_ttl(b, 63), BURST);
	send_burst(1, 1);
	CHECK_EQUAL(count_arrivals(b), 0);
	CHECK_EQUAL(total("r", "forwarded"), BURST);
	CHECK_EQUAL(total("r", "duplicate"), BURST - 1);

	const uint64_t start = now_ns();

	send_burst(0, 2);
	check_limited(limited, start);
	CHECK(says("r", text("floodgate detach; %s", show), ": on"));

	attach("r", FLOODS);
	CHECK(says("r", text("ethtool -K %s %s on; floodgate status", link, feature),
		   text("warning: %s needs %s off", link, feature)));
	attach("r", FLOODS);
	attach("r", "relay ssdp between iot,guest");
	CHECK(says("r", show, ": on"));
	sh("r", "floodgate detach; ethtool -K %s %s off", link, feature);
}

TEST(offloads, gro_does_not_merge_what_is_to_be_judged)
{
	three_lans();
	sh("a", "ethtool -K eth0 tso off");
	check_gro("lan", "rx-gro-list");
	check_gro("lan", "rx-udp-gro-forwarding");
}

TEST(offloads, nor_does_gro_on_a_bridges_port)
{
	three_lans();
	sh("a", "ethtool -K eth0 tso off");
	bridge_lan("mcast_snooping 0");
	check_gro("port", "rx-udp-gro-forwarding");
}
