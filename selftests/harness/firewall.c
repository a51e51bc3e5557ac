// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/firewall.h"

#include <errno.h>
#include <netdb.h>
#include <sched.h>
#include <unistd.h>

static void join(const char *node, const char *link, int network, int host)
{
	plug(node, link, network == 1 ? "A" : "B", text("10.0.%d.%d/24", network, host));
	sh(node, "ip link set lo up; ip addr add fd00:%d::%d/64 dev %s nodad", network, host, link);
	if (host != 1)
		sh(node, "ip route add default via 10.0.%d.1; ip route add default via fd00:%d::1",
		   network, network);
}

void load_firewall(const char *line)
{
	sh("r",
	   "nft -f - <<'END'\nflush ruleset\ntable inet filter {\nchain forward {\n"
	   "type filter hook forward priority 0; policy drop;\n%s\n"
	   "meta mark & 0x01000000 != 0 accept\n}\n}\nEND",
	   line);
}

void guarded_lans(void)
{
	need_program("nft");
	make_switch("A");
	make_switch("B");
	join("r", "guest", 1, 1);
	join("r", "iot", 2, 1);
	join("a", "eth0", 1, 2);
	join("o", "eth0", 1, 3);
	join("tv", "eth0", 2, 20);
	join("tv2", "eth0", 2, 21);
	sh("r", "cd /proc/sys/net; echo 1 | tee ipv4/ip_forward >ipv6/conf/all/forwarding");
	load_firewall("");
	/* From then on, no packet waits for a neighbour on the askers' side or for its gateway. */
	for (const char *const *node = (const char *const[]){ "a", "o", "tv", "tv2", NULL }; *node;
	     node++)
		sh(*node,
		   "for r in $(ip route show default; ip -6 route show default); do case $r in *.1 | *::1) ping -c1 -w30 $r;; esac; done");
}

struct endpoint {
	struct sockaddr_storage address;
	socklen_t size;
};

static struct endpoint endpoint_of(const char *address, int port)
{
	struct endpoint endpoint;
	struct addrinfo *found;

	REQUIRE(!getaddrinfo(address, text("%d", port),
			     &(struct addrinfo){ .ai_flags = AI_NUMERICHOST }, &found));
	memcpy(&endpoint.address, found->ai_addr, endpoint.size = found->ai_addrlen);
	freeaddrinfo(found);
	return endpoint;
}

static int socket_in(const char *node, const struct endpoint *endpoint, int type, int protocol)
{
	enter(node);

	const int fd =
		socket(endpoint->address.ss_family, type | SOCK_CLOEXEC | SOCK_NONBLOCK, protocol);

	REQUIRE(fd >= 0);
	setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int));
	return fd;
}

/* Returns the port of the next SYN that a raw socket has, or 0. */
static int next_syn(int raw, const struct endpoint *endpoint)
{
	const size_t at = endpoint->address.ss_family == AF_INET ? 20 : 0;
	uint8_t packet[128];

	while (recv(raw, packet, sizeof(packet), 0) > 0)
		if ((packet[at + 13] & 0x12) == 0x02)
			return packet[at + 2] << 8 | packet[at + 3];
	return 0;
}

enum reach tcp_reach(const char *from, const char *to, const char *address, int port)
{
	const struct endpoint end = endpoint_of(address, port);
	AUTO_CLOSE int raw = socket_in(to, &end, SOCK_RAW, IPPROTO_TCP);
	AUTO_CLOSE int server = socket_in(to, &end, SOCK_STREAM, 0);
	AUTO_CLOSE int client = socket_in(from, &end, SOCK_STREAM, 0);

	REQUIRE(!bind(server, (const void *)&end.address, end.size) && !listen(server, 1));
	setsockopt(client, SOL_SOCKET, SO_LINGER, &(struct linger){ 1, 0 }, sizeof(struct linger));
	REQUIRE(!connect(client, (const void *)&end.address, end.size) || errno == EINPROGRESS);
	wait_for_silence();
	if (is_readable(server))
		return BOTH_WAYS;
	return next_syn(raw, &end) ? ONE_WAY : BLOCKED;
}

enum reach udp_reach(const char *from, const char *to, const char *address, int port)
{
	struct endpoint end = endpoint_of(address, port);
	AUTO_CLOSE int server = socket_in(to, &end, SOCK_DGRAM, 0);
	AUTO_CLOSE int client = socket_in(from, &end, SOCK_DGRAM, 0);
	char bytes[3000] = "";

	REQUIRE(!bind(server, (const void *)&end.address, end.size));
	sendto(client, bytes, sizeof(bytes), 0, (const void *)&end.address, end.size);
	wait_for_silence();
	if (recvfrom(server, bytes, sizeof(bytes), 0, (void *)&end.address, &end.size) < 0)
		return BLOCKED;
	sendto(server, bytes, sizeof(bytes), 0, (const void *)&end.address, end.size);
	wait_for_silence();
	return is_readable(client) ? BOTH_WAYS : ONE_WAY;
}

static const char *ranges_of(const bool *arrived)
{
	const char *ranges = "";

	for (int first = 1, last; first <= UINT16_MAX; first = last + 1) {
		for (last = first; last < UINT16_MAX && arrived[last + 1] == arrived[first]; last++)
			;
		if (arrived[first])
			ranges = text(first == last ? "%s%s%d" : "%s%s%d-%d", ranges,
				      *ranges ? "," : "", first, last);
	}
	return ranges;
}

/* The SYNs have no checksum, so nobody answers. The pauses keep the queues short. */
const char *scan(const char *from, const char *to, const char *address)
{
	const struct endpoint end = endpoint_of(address, 0);
	AUTO_CLOSE int listener = socket_in(to, &end, SOCK_RAW, IPPROTO_TCP);
	AUTO_CLOSE int sender = socket_in(from, &end, SOCK_RAW, IPPROTO_TCP);
	AUTO_FREE bool *arrived = allocate(UINT16_MAX + 1);

	setsockopt(listener, SOL_SOCKET, SO_RCVBUFFORCE, &(int){ 128 << 20 }, sizeof(int));
	for (int port = 1; port <= UINT16_MAX; port++) {
		const uint8_t syn[20] = { 0x9c, 0x40, port >> 8, port, [12] = 5 << 4, 0x02 };

		sendto(sender, syn, sizeof(syn), 0, (const void *)&end.address, end.size);
		if (!(port % 256))
			sched_yield();
	}
	wait_for_silence();
	for (int port; (port = next_syn(listener, &end));)
		arrived[port] = true;
	return ranges_of(arrived);
}
