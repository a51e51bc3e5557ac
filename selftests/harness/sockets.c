// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "harness/sockets.h"

#include <arpa/inet.h>
#include <linux/filter.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <netdb.h>
#include <poll.h>

#include "relays.h"
#include "util/frame.h"

#define BUFFER_BYTES (32 << 20)

static void set_option(int socket, int level, int name, int value)
{
	setsockopt(socket, level, name, &value, sizeof(value));
}

/* A daemon sends them at times of its own. Takes where the UDP header may start, in two ways. */
static void ignore_probes(int socket, uint32_t udp_at, uint32_t other_udp_at)
{
	const uint32_t at = 8 + FG_PROBE_MAGIC_AT;
	__be32 magic;

	memcpy(&magic, FG_PROBE_MAGIC, sizeof(magic));

	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_LEN, 0),
		BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, other_udp_at + at + sizeof(magic), 0, 4),
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, udp_at + at),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohl(magic), 3, 0),
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, other_udp_at + at),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohl(magic), 1, 0),
		BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
		BPF_STMT(BPF_RET | BPF_K, 0),
	};
	const struct sock_fprog filter = { ARRAY_SIZE(code), code };

	REQUIRE(!setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)));
}

void hear_probes(int socket)
{
	set_option(socket, SOL_SOCKET, SO_DETACH_FILTER, 0);
}

static struct sockaddr_storage socket_address(const char *address, int port)
{
	struct sockaddr_storage storage = {};
	struct sockaddr_in6 *v6 = (void *)&storage;
	struct sockaddr_in *v4 = (void *)&storage;

	storage.ss_family = strchr(address, ':') ? AF_INET6 : AF_INET;
	v4->sin_port = htons(port);
	REQUIRE(inet_pton(storage.ss_family, address,
			  storage.ss_family == AF_INET ? (void *)&v4->sin_addr : &v6->sin6_addr) ==
		1);
	return storage;
}

void use_link(int socket, const char *node, const char *link)
{
	enter(node);

	const struct ip_mreqn request = { .imr_ifindex = (int)if_nametoindex(link) };

	setsockopt(socket, IPPROTO_IP, IP_MULTICAST_IF, &request, sizeof(request));
	set_option(socket, IPPROTO_IPV6, IPV6_MULTICAST_IF, request.imr_ifindex);
	set_option(socket, IPPROTO_IP, IP_UNICAST_IF,
		   strcmp(link, "eth0") ? (int)htonl(request.imr_ifindex) : 0);
}

/* Of a host, or else of the router. */
static const char *usual_link(void)
{
	return if_nametoindex("eth0") ? "eth0" : "lan";
}

int udp_socket(const char *node, const char *address, int port)
{
	struct sockaddr_storage local = socket_address(address, port);

	enter(node);

	const int fd = keep_fd(socket(local.ss_family, SOCK_DGRAM | SOCK_CLOEXEC, 0));

	set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
	set_option(fd, SOL_SOCKET, SO_BROADCAST, 1);
	set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES);
	set_option(fd, IPPROTO_IP, IP_MULTICAST_LOOP, 0);
	set_option(fd, IPPROTO_IP, IP_RECVTTL, 1);
	set_option(fd, IPPROTO_IP, IP_PKTINFO, 1);
	set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1);
	set_option(fd, IPPROTO_IPV6, IPV6_MULTICAST_LOOP, 0);
	set_option(fd, IPPROTO_IPV6, IPV6_RECVHOPLIMIT, 1);
	ignore_probes(fd, 0, 0);
	use_link(fd, node, "eth0");
	if (!strncmp(address, "fe80:", 5))
		((struct sockaddr_in6 *)&local)->sin6_scope_id = if_nametoindex(usual_link());
	REQUIRE(!bind(fd, (const void *)&local, sizeof(local)));
	return fd;
}

void join_group(int socket, const char *node, const char *link, const char *group)
{
	enter(node);

	const struct group_req request = { if_nametoindex(link), socket_address(group, 0) };

	REQUIRE(!setsockopt(socket, strchr(group, ':') ? IPPROTO_IPV6 : IPPROTO_IP,
			    MCAST_JOIN_GROUP, &request, sizeof(request)));
}

int member_socket(const char *node, const char *group, int port)
{
	const int fd = udp_socket(node, strchr(group, ':') ? "::" : "0.0.0.0", port);

	join_group(fd, node, usual_link(), group);
	return fd;
}

void set_ttl(int socket, int ttl)
{
	set_option(socket, IPPROTO_IP, IP_TTL, ttl);
	set_option(socket, IPPROTO_IP, IP_MULTICAST_TTL, ttl);
	set_option(socket, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, ttl);
}

void send_bytes(int socket, const char *address, int port, const void *bytes, size_t size)
{
	const struct sockaddr_storage to = socket_address(address, port);

	CHECK_EQUAL(sendto(socket, bytes, size, 0, (const void *)&to, sizeof(to)), size);
}

void send_text(int socket, const char *address, int port, const char *payload)
{
	send_bytes(socket, address, port, payload, strlen(payload));
}

void send_from(const char *node, const char *address, int port, const char *payload)
{
	send_text(udp_socket(node, strchr(address, ':') ? "::" : "0.0.0.0", 0), address, port,
		  payload);
}

bool is_readable(int socket)
{
	return poll(&(struct pollfd){ socket, POLLIN, 0 }, 1, 0) > 0;
}

struct arrival last_arrival;

const struct arrival *receive(int socket)
{
	_Alignas(struct cmsghdr) char control[256];
	struct sockaddr_in6 from = {};
	struct iovec payload = { last_arrival.payload, sizeof(last_arrival.payload) - 1 };
	struct msghdr message = { &from, sizeof(from), &payload, 1, control, sizeof(control), 0 };

	last_arrival = (struct arrival){};
	EVENTUALLY(is_readable(socket));
	last_arrival.length = (int)recvmsg(socket, &message, 0);
	REQUIRE(last_arrival.length >= 0);
	last_arrival.port = ntohs(from.sin6_port);
	inet_ntop(from.sin6_family,
		  from.sin6_family == AF_INET ? (void *)&((struct sockaddr_in *)&from)->sin_addr
					      : &from.sin6_addr,
		  last_arrival.source, sizeof(last_arrival.source));
	for (struct cmsghdr *item = CMSG_FIRSTHDR(&message); item;
	     item = CMSG_NXTHDR(&message, item)) {
		if (item->cmsg_level == IPPROTO_IP && item->cmsg_type == IP_PKTINFO)
			inet_ntop(AF_INET, &((struct in_pktinfo *)CMSG_DATA(item))->ipi_addr,
				  last_arrival.dest, sizeof(last_arrival.dest));
		else
			memcpy(&last_arrival.ttl, CMSG_DATA(item), sizeof(last_arrival.ttl));
	}
	return &last_arrival;
}

int count_arrivals(int socket)
{
	int count = 0;

	wait_for_silence();
	while (recv(socket, NULL, 0, MSG_DONTWAIT) >= 0)
		count++;
	return count;
}

int tap(const char *node, const char *link)
{
	enter(node);

	const struct sockaddr_ll local = { .sll_family = AF_PACKET,
					   .sll_protocol = htons(ETH_P_ALL),
					   .sll_ifindex = (int)if_nametoindex(link) };
	const int fd = keep_fd(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0));

	set_option(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, 1);
	set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, BUFFER_BYTES);
	set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES);
	ignore_probes(fd, ETH_HLEN + 20, ETH_HLEN + 40);
	REQUIRE(local.sll_ifindex && !bind(fd, (const void *)&local, sizeof(local)));
	return fd;
}

void inject(int tap, const struct wire_frame *frame)
{
	CHECK_EQUAL(send(tap, frame->bytes, frame->length, 0), frame->length);
}

bool take_frame(int tap, struct wire_frame *frame)
{
	const ssize_t length = recv(tap, frame->bytes, sizeof(frame->bytes), MSG_DONTWAIT);

	frame->length = length > 0 ? length : 0;
	return length > 0;
}

/* A frame of a type that is kept for experiments (IEEE 802), for no one. */
static void send_filler(const char *host, size_t length)
{
	static const uint8_t frame[ETH_FRAME_LEN] = { 2, [6] = 2, [12] = 0x88, 0xb6 };

	enter(host);

	const struct sockaddr_ll to = { .sll_family = AF_PACKET,
					.sll_ifindex = (int)if_nametoindex("eth0") };

	CHECK_EQUAL(sendto(keep_fd(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0)), frame, length, 0,
			   (const void *)&to, sizeof(to)),
		    length);
}

/* The first filler spends the tokens, and the second blocks the queue for three seconds. */
void hold_frames(const char *host)
{
	sh(host, "tc qdisc replace dev eth0 root tbf rate 4kbit burst 1600 limit 1m");
	send_filler(host, ETH_FRAME_LEN);
	send_filler(host, ETH_FRAME_LEN);
}

void release_frames(const char *host)
{
	sh(host, "tc qdisc change dev eth0 root tbf rate 1gbit burst 1m limit 1m");
	send_filler(host, ETH_ZLEN);
	EVENTUALLY(says(host, "tc -s qdisc show dev eth0", "backlog 0b"));
}

int count_frames(int tap, int port)
{
	static struct wire_frame frame;
	int count = 0;

	wait_for_silence();
	while (take_frame(tap, &frame))
		count += summarise(&frame).dest_port == port;
	return count;
}
