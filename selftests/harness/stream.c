// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/stream.h"

#include <arpa/inet.h>
#include <ifaddrs.h>
#include <linux/filter.h>
#include <linux/if_link.h>
#include <linux/if_packet.h>
#include <poll.h>
#include <pthread.h>
#include <sys/param.h>
#include <unistd.h>

#define MAX_PACKETS 400000
#define PAUSE_USEC 200
#define MOST_DISCARDED 2

static struct {
	pthread_t thread;
	int sender, receiver;
	int tap; /* on a's eth0; 0 for the router's own stream */
	uint32_t counted_before;
	in_addr_t dest;
	bool stopping;
	int sent;
	uint8_t heard[MAX_PACKETS];
} stream;

static void listen_briefly(void)
{
	uint32_t number;

	while (recv(stream.receiver, &number, sizeof(number), MSG_DONTWAIT) == sizeof(number))
		stream.heard[number % MAX_PACKETS]++;
}

static void *send_numbers(void *unused UNUSED)
{
	const struct sockaddr_in to = { AF_INET, htons(STREAM_PORT), { stream.dest } };

	while (!__atomic_load_n(&stream.stopping, __ATOMIC_RELAXED) && stream.sent < MAX_PACKETS &&
	       sendto(stream.sender, &stream.sent, sizeof(stream.sent), 0, (const void *)&to,
		      sizeof(to)) > 0) {
		stream.sent++;
		listen_briefly();
		usleep(PAUSE_USEC);
	}
	return NULL;
}

static void stop_stream(void)
{
	__atomic_store_n(&stream.stopping, true, __ATOMIC_RELAXED);
	pthread_join(stream.thread, NULL);
	stop_sending_thread = NULL;
}

/* The frames that a's driver has sent, or has counted as dropped. */
static uint32_t frames_counted(void)
{
	struct ifaddrs *all;
	uint32_t count = 0;

	enter("a");
	REQUIRE(!getifaddrs(&all));
	for (const struct ifaddrs *link = all; link; link = link->ifa_next) {
		const struct rtnl_link_stats *stats = link->ifa_data;

		if (stats && !strcmp(link->ifa_name, "eth0"))
			count = stats->tx_packets + stats->tx_dropped;
	}
	freeifaddrs(all);
	return count;
}

static int tap_outgoing(void)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_B | BPF_ABS, SKF_AD_OFF + SKF_AD_PKTTYPE),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PACKET_OUTGOING, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, 1),
		BPF_STMT(BPF_RET | BPF_K, 0),
	};
	const struct sock_fprog filter = { ARRAY_SIZE(code), code };
	const int fd = tap("a", "eth0");

	REQUIRE(!setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)));
	REQUIRE(!setsockopt(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, &(int){ 0 }, sizeof(int)));
	return fd;
}

/* Since the last call. */
static uint32_t frames_tapped(void)
{
	struct tpacket_stats stats;

	REQUIRE(!getsockopt(stream.tap, SOL_PACKET, PACKET_STATISTICS, &stats,
			    &(socklen_t){ sizeof(stats) }));
	return stats.tp_packets;
}

/*
 * A veth frees a frame that enters its ring while its XDP program is being removed, and does not
 * count it. No program has seen that frame, so it is the one loss that a test has to allow.
 */
static int frames_discarded(void)
{
	if (!stream.tap)
		return 0;

	const uint32_t tapped = frames_tapped();
	const int discarded = (int)(tapped - (frames_counted() - stream.counted_before));

	return MIN(MAX(discarded, 0), MOST_DISCARDED);
}

static void start(int sender, int receiver, const char *address, bool is_from_a)
{
	memset(&stream, 0, sizeof(stream));
	if (is_from_a) {
		stream.tap = tap_outgoing();
		stream.counted_before = frames_counted();
		frames_tapped();
	}
	stream.dest = inet_addr(address);
	stream.sender = sender;
	stream.receiver = receiver;
	REQUIRE(!pthread_create(&stream.thread, NULL, send_numbers, NULL));
	stop_sending_thread = stop_stream;
	EVENTUALLY(__atomic_load_n(&stream.sent, __ATOMIC_RELAXED));
}

void stream_start_to(const char *address)
{
	start(udp_socket("a", "0.0.0.0", 0), udp_socket("b", "0.0.0.0", STREAM_PORT), address,
	      true);
}

void stream_start_own(const char *group)
{
	const int sender = udp_socket("r", "0.0.0.0", 0);

	use_link(sender, "r", "iot");
	start(sender, member_socket("b", group, STREAM_PORT), group, false);
}

void stream_start_between(int sender, int receiver, const char *group)
{
	start(sender, receiver, group, true);
}

void stream_start(void)
{
	stream_start_to("10.0.1.255");
}

int stream_finish(void)
{
	int lost = 0, doubled = 0;

	stop_stream();
	wait_for_silence();
	listen_briefly();
	for (int i = 0; i < stream.sent; i++) {
		lost += !stream.heard[i];
		doubled += stream.heard[i] > 1;
	}

	const int discarded = frames_discarded();

	checks_for_the_test();
	CHECK_RANGE(lost, 0, discarded);
	CHECK_EQUAL(doubled, 0);
	return stream.sent - lost;
}
