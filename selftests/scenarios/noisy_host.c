// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
/* A host on guest sends as fast as it can, far beyond the limit, while the others talk. */
#include "harness/sharing.h"

#include "util/text.h"

#define ROUNDS 30
#define ROUND_NS (40 * FG_MSEC)

static void make_noise(int socket)
{
	static int serial;
	const uint64_t until = now_ns() + ROUND_NS;

	for (int i = 0; i < 200 || (i < 5000 && now_ns() < until); i++)
		send_bytes(socket, MDNS, 5353, &(int[4]){ -1, -1, -1, ++serial }, sizeof(int[4]));
	EVENTUALLY(now_ns() >= until);
}

static int count_with(int socket, const char *word)
{
	int count = 0;

	wait_for_silence();
	while (is_readable(socket)) {
		const struct arrival *arrival = receive(socket);

		count += memmem(arrival->payload, arrival->length, word, strlen(word)) != NULL;
	}
	return count;
}

static void check_beside_noise(const char *rule)
{
	three_lans();
	sh("c", "ip addr add 10.0.3.3/24 dev eth0");
	run_daemon("r", rule);

	const int a = member_socket("a", MDNS, 5353), b = member_socket("b", MDNS, 5353),
		  also_b = member_socket("b", MDNS, 5353);
	const int noisy = udp_socket("c", "10.0.3.2", 5353),
		  quiet = udp_socket("c", "10.0.3.3", 5353);

	for (int i = 0; i < ROUNDS; i++) {
		make_noise(noisy);
		mdns_send(a, MDNS, text("query; ?PTR _host%d._sub._googlecast._tcp.local", i));
		mdns_send(quiet, MDNS, text("query; ?PTR _guest%d._sub._googlecast._tcp.local", i));
		mdns_send(b, MDNS, text("response; TXT tv._googlecast._tcp.local answer%d", i));
	}
	EVENTUALLY(total("r", "rate_limited") > 0);
	CHECK_HAS(sh("r", "floodgate status"), "from 10.0.3.2 on guest");
	CHECK_EQUAL(count_with(a, "answer"), ROUNDS);
	CHECK_EQUAL(count_with(b, "host"), ROUNDS);
	CHECK_EQUAL(count_with(also_b, "guest"), ROUNDS);
}

TEST(noisy_host, the_others_are_relayed)
{
	check_beside_noise("relay mdns between lan,iot,guest limit 200/s");
}

TEST(noisy_host, the_others_are_shared)
{
	check_beside_noise("share chromecast from iot to lan,guest limit 200/s");
}
