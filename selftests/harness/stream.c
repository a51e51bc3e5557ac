// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/stream.h"

#include <arpa/inet.h>
#include <poll.h>
#include <pthread.h>
#include <unistd.h>

#define MAX_PACKETS 400000
#define PAUSE_USEC 200

static struct {
	pthread_t thread;
	int sender, receiver;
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

static void start(int sender, int receiver, const char *address)
{
	memset(&stream, 0, sizeof(stream));
	stream.dest = inet_addr(address);
	stream.sender = sender;
	stream.receiver = receiver;
	REQUIRE(!pthread_create(&stream.thread, NULL, send_numbers, NULL));
	stop_sending_thread = stop_stream;
	EVENTUALLY(__atomic_load_n(&stream.sent, __ATOMIC_RELAXED));
}

void stream_start_to(const char *address)
{
	start(udp_socket("a", "0.0.0.0", 0), udp_socket("b", "0.0.0.0", STREAM_PORT), address);
}

void stream_start_own(const char *group)
{
	const int sender = udp_socket("r", "0.0.0.0", 0);

	use_link(sender, "r", "iot");
	start(sender, member_socket("b", group, STREAM_PORT), group);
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
	checks_for_the_test();
	CHECK_EQUAL(lost, 0);
	CHECK_EQUAL(doubled, 0);
	return stream.sent;
}
