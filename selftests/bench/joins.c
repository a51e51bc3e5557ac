// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * How soon `multicast` starts and stops a stream that already arrives. An ordinary socket joins and
 * leaves, and the kernel times its reports and the stream at that host's end of the link. The
 * sender and the host have the first CPU, and the daemon has the second.
 */
#include "bench/bench.h"

#include <arpa/inet.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <sys/param.h>
#include <time.h>

#include "util/columns.h"
#include "util/text.h"

#define PORT 5004
#define PACKET_GAP_NS 100000
#define LEAD_NS (20 * FG_MSEC)
/* At random up to this, so that the leaves meet all that the daemon does after a join. */
#define MOST_WATCHING_MS 100
#define SILENCE_NS (50 * FG_MSEC)
#define GIVING_UP_NS (5 * FG_SEC)

struct viewer {
	int sender, tap, socket;
	struct group_req request;
	const void *group;
	size_t group_size;
	struct wire_frame packet;
};

/* By CLOCK_REALTIME, as the kernel stamps frames. 0 until it has happened. */
struct moments {
	uint64_t call, report, first_packet, last_packet;
};

struct delays {
	double from_report[MAX_ROUNDS], until_report[MAX_ROUNDS];
};

static uint64_t nanoseconds_of(const struct timespec *time)
{
	return time->tv_sec * FG_SEC + time->tv_nsec;
}

static uint64_t wall_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return nanoseconds_of(&now);
}

/* Returns false once the tap is empty. */
static bool note_frame(const struct viewer *viewer, struct moments *moments)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct timespec))];
	static struct wire_frame frame;
	struct sockaddr_ll from = {};
	struct iovec bytes = { frame.bytes, sizeof(frame.bytes) };
	struct msghdr message = { &from, sizeof(from), &bytes, 1, control, sizeof(control), 0 };
	const ssize_t length = recvmsg(viewer->tap, &message, MSG_DONTWAIT);
	const struct cmsghdr *stamp = CMSG_FIRSTHDR(&message);

	if (length <= 0)
		return false;
	REQUIRE(stamp);

	const uint64_t time = nanoseconds_of((const void *)CMSG_DATA(stamp));

	frame.length = length;
	if (!memmem(frame.bytes, length, viewer->group, viewer->group_size))
		return true;
	if (from.sll_pkttype == PACKET_OUTGOING) {
		if (!moments->report && time > moments->call)
			moments->report = time;
	} else if (summarise(&frame).dest_port == PORT) {
		moments->first_packet = moments->first_packet ?: time;
		moments->last_packet = time;
	}
	return true;
}

/* Sends one packet of the stream, and waits until the next is due. Returns the time. */
static uint64_t step(const struct viewer *viewer, struct moments *moments)
{
	const uint64_t next = now_ns() + PACKET_GAP_NS;

	inject(viewer->sender, &viewer->packet);
	while (note_frame(viewer, moments) || now_ns() < next)
		recv(viewer->socket, NULL, 0, MSG_DONTWAIT);
	REQUIRE(wall_ns() < moments->call + GIVING_UP_NS);
	return wall_ns();
}

static struct moments call(const struct viewer *viewer, int option)
{
	const struct moments moments = { wall_ns() };

	REQUIRE(!setsockopt(viewer->socket, viewer->group_size == 4 ? IPPROTO_IP : IPPROTO_IPV6,
			    option, &viewer->request, sizeof(viewer->request)));
	return moments;
}

static void tune(struct viewer *viewer, const char *source, const char *group)
{
	struct sockaddr_storage *address = &viewer->request.gr_group;
	const bool ipv6 = strchr(group, ':');
	void *bytes = ipv6 ? (void *)&((struct sockaddr_in6 *)address)->sin6_addr
			   : &((struct sockaddr_in *)address)->sin_addr;

	address->ss_family = ipv6 ? AF_INET6 : AF_INET;
	REQUIRE(inet_pton(address->ss_family, group, bytes) == 1);
	viewer->group = bytes;
	viewer->group_size = ipv6 ? 16 : 4;
	build_frame(&viewer->packet,
		    &(struct packet){ source, group, PORT, .size = VIDEO_PAYLOAD });
}

/* A stream that stops before its next packet has no delay. */
static void record(struct delays *delays, unsigned int try, const struct moments *moments,
		   uint64_t packet)
{
	REQUIRE(moments->report);
	delays->until_report[try] = (double)(moments->report - moments->call) / FG_MSEC;
	delays->from_report[try] =
		packet > moments->report ? (double)(packet - moments->report) / FG_MSEC : 0;
}

static void join_and_leave(const struct viewer *viewer, unsigned int try, struct delays *joins,
			   struct delays *leaves)
{
	struct moments moments = { wall_ns() };

	while (step(viewer, &moments) < moments.call + LEAD_NS)
		;
	REQUIRE(!moments.first_packet);

	const uint64_t watching = random_below(MOST_WATCHING_MS * 1000) * 1000ULL;

	moments = call(viewer, MCAST_JOIN_GROUP);
	while (step(viewer, &moments) < moments.first_packet + watching || !moments.first_packet)
		;
	record(joins, try, &moments, moments.first_packet);

	moments = call(viewer, MCAST_LEAVE_GROUP);
	while (step(viewer, &moments) < MAX(moments.report, moments.last_packet) + SILENCE_NS ||
	       !moments.report)
		;
	record(leaves, try, &moments, moments.last_packet);
}

static void add_row(struct columns *columns, const char *name, struct delays *delays)
{
	double *const series[] = { delays->from_report, delays->until_report };

	columns_add(columns, PLAIN, "%s", name);
	for (size_t i = 0; i < ARRAY_SIZE(series); i++) {
		columns_add(columns, PLAIN, "%.2f", median(series[i], choice.rounds));
		columns_add(columns, PLAIN, "%.2f", series[i][choice.rounds - 1]);
	}
}

/* Each try has a group that the router has not seen. */
static void add_family(struct columns *columns, struct viewer *viewer, bool ipv6)
{
	static struct delays joins, leaves;
	const char *protocol = ipv6 ? "MLDv2" : "IGMPv3";

	viewer->socket = udp_socket("a", ipv6 ? "::" : "0.0.0.0", PORT);
	viewer->request.gr_interface = if_nametoindex("eth0");
	for (unsigned int try = 0; try < choice.rounds; try++) {
		tune(viewer, ipv6 ? "2001:db8::7" : "198.51.100.7",
		     ipv6 ? text("ff15::7:%x", try) : text("239.7.%u.%u", try / 256, try % 256));
		join_and_leave(viewer, try, &joins, &leaves);
	}
	add_row(columns, text("%s join to first packet", protocol), &joins);
	add_row(columns, text("%s leave to last packet", protocol), &leaves);
}

void build_home(void)
{
	static const char *const links[] = { "wan", "lan", "kids" };
	static const char *const hosts[] = { "provider", "a", "b" };

	for (size_t i = 0; i < ARRAY_SIZE(links); i++) {
		wire("r", links[i], text("10.0.%zu.1/24", i), hosts[i], text("10.0.%zu.2/24", i));
		make_fast(hosts[i]);
	}
	sh("r", "cd /proc/sys/net; echo 1 >ipv4/ip_forward; echo 1 >ipv6/conf/all/forwarding");
}

void print_join_delays(void)
{
	struct columns columns = { .layout = "lrrrr" };
	static struct viewer viewer;

	build_home();
	run_with_defaults("r", "multicast 239.0.0.0/8,ff15::/16 from wan to lan,kids");
	viewer.sender = tap("provider", "eth0");
	viewer.tap = tap("a", "eth0");
	REQUIRE(!setsockopt(viewer.tap, SOL_PACKET, PACKET_IGNORE_OUTGOING, &(int){ 0 },
			    sizeof(int)) &&
		!setsockopt(viewer.tap, SOL_SOCKET, SO_TIMESTAMPNS, &(int){ 1 }, sizeof(int)));
	putchar('\n');
	columns_title(&columns, "multicast-delay median-ms worst-ms socket-adds-ms at-worst");
	add_family(&columns, &viewer, false);
	add_family(&columns, &viewer, true);
	columns_print(&columns);
}
