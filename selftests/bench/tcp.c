// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/*
 * TCP from a to b, routed by a router with and without floodgate. The sender and all the kernel's
 * work have the first CPU, and the receiver has the second. The two take turns, round by round.
 */
#include "bench/bench.h"

#include <arpa/inet.h>
#include <pthread.h>
#include <unistd.h>

#include "state.h"
#include "util/text.h"

#define RULES "relay ssdp,mdns between lan,iot\n"
#define ROUNDS 15
#define ROUND_NS (300 * FG_MSEC)
#define PORT 5001

static void *drain(void *socket)
{
	static char bytes[1 << 18];

	pin_to_cpu(1);
	while (read(*(const int *)socket, bytes, sizeof(bytes)) > 0)
		;
	return NULL;
}

static int stream_socket(const char *node)
{
	enter(node);
	return socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
}

static double gigabits_a_second(void)
{
	static char bytes[1 << 17];
	const struct sockaddr_in b = { AF_INET, htons(PORT), { inet_addr("10.0.2.2") } };
	AUTO_CLOSE int listener = stream_socket("b"), sender = stream_socket("a");
	pthread_t thread;
	double sent = 0;

	setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int));
	REQUIRE(!bind(listener, (const void *)&b, sizeof(b)) && !listen(listener, 1) &&
		!connect(sender, (const void *)&b, sizeof(b)));

	AUTO_CLOSE int receiver = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
	const uint64_t start = now_ns();

	REQUIRE(!pthread_create(&thread, NULL, drain, &receiver));
	for (ssize_t length; now_ns() < start + ROUND_NS &&
			     (length = send(sender, bytes, sizeof(bytes), MSG_NOSIGNAL)) > 0;)
		sent += (double)length;
	shutdown(sender, SHUT_WR);
	pthread_join(thread, NULL);
	return 8 * sent / (double)(now_ns() - start);
}

static void print_row(const char *offloads, const char *hook)
{
	double without[ROUNDS], with[ROUNDS], ratios[ROUNDS];
	const char *used = "";

	three_lans();
	sh("a", "ethtool -K eth0 %s", offloads);
	sh("b", "ethtool -K eth0 %s", offloads);
	for (int i = 0; i < ROUNDS; i++) {
		without[i] = gigabits_a_second();
		attach_with_defaults("r", text(RULES "set hook %s", hook));
		used = hook_of("r", "lan");
		with[i] = gigabits_a_second();
		ratios[i] = with[i] / without[i];
		sh("r", "floodgate detach");
	}
	printf("routed TCP, hosts with '%s', hook %s (%s): %.2f of its rate; %.1f Gbit/s against %.1f\n",
	       offloads, hook, used, median(ratios, ROUNDS), median(with, ROUNDS),
	       median(without, ROUNDS));
	lab_clear();
	pin_to_cpu(0);
}

void print_routed_tcp(void)
{
	pin_to_cpu(0);
	print_row("gro off", "auto");
	print_row("gro on", "auto");
	print_row("gro on tx off", "auto");
	print_row("gro on tso off tx-udp-segmentation off", "auto");
	print_row("gro on", "xdp");
}
