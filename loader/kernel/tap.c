// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "kernel/tap.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if_arp.h>
#include <netinet/in.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/udp.h>
#include <unistd.h>

#include "addr.h"

/* From <linux/icmp.h>, which clashes with <net/if.h>. */
#define ICMP_FILTER 1
#define ECHO_REPLY 0
#define FIRST_GROUP_BYTE 224
#define TAP_BYTES (2 << 20)

#define LOAD(what) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + SKF_AD_##what)
#define LOAD_IP(size, offset) BPF_STMT(BPF_LD | (size) | BPF_ABS, ETH_HLEN + (offset))
#define IF_AT_LEAST(value, then, otherwise) \
	BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, value, then, otherwise)
#define IF_EQUAL(value, then, otherwise) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, then, otherwise)

/*
 * Tagged frames are seen again on their VLAN device. A tunnel has no link-level broadcasts, and an
 * access point may turn multicast into unicast frames.
 */
int tap_open(uint16_t answer_port)
{
	struct sock_filter group_traffic[] = {
		LOAD(VLAN_TAG_PRESENT),
		IF_EQUAL(0, 0, 24),
		LOAD(PKTTYPE),
		IF_EQUAL(PACKET_BROADCAST, 21, 0),
		IF_EQUAL(PACKET_MULTICAST, 20, 0),
		IF_EQUAL(PACKET_OUTGOING, 20, 0),
		LOAD(HATYPE),
		IF_EQUAL(ARPHRD_ETHER, 0, 17),
		LOAD(PKTTYPE),
		IF_EQUAL(PACKET_HOST, 0, 16),
		LOAD(PROTOCOL),
		IF_EQUAL(ETH_P_IPV6, 0, 5),
		LOAD_IP(BPF_B, offsetof(struct ip6_hdr, ip6_dst)),
		IF_EQUAL(0xff, 11, 0),
		BPF_STMT(BPF_LDX | BPF_IMM, sizeof(struct ip6_hdr)),
		LOAD_IP(BPF_B, offsetof(struct ip6_hdr, ip6_nxt)),
		BPF_STMT(BPF_JMP | BPF_JA, 5),
		IF_EQUAL(ETH_P_IP, 0, 8),
		LOAD_IP(BPF_B, offsetof(struct iphdr, daddr)),
		IF_AT_LEAST(FIRST_GROUP_BYTE, 5, 0),
		BPF_STMT(BPF_LDX | BPF_B | BPF_MSH, ETH_HLEN),
		LOAD_IP(BPF_B, offsetof(struct iphdr, protocol)),
		IF_EQUAL(IPPROTO_UDP, 0, 3),
		BPF_STMT(BPF_LD | BPF_H | BPF_IND, ETH_HLEN + offsetof(struct udphdr, dest)),
		IF_EQUAL(answer_port ?: UINT32_MAX, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, UINT16_MAX),
		BPF_STMT(BPF_RET | BPF_K, 0),
	};
	const struct sock_fprog filter = { ARRAY_SIZE(group_traffic), group_traffic };
	const struct sockaddr_ll everywhere = { .sll_family = AF_PACKET,
						.sll_protocol = bpf_htons(ETH_P_ALL) };
	const int tap = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (tap < 0 && errno == EPERM)
		return log_error(
			-EPERM,
			"listening needs root or CAP_NET_RAW; run it with sudo, or read a capture with --pcap");
	/* All devices answer at once. */
	if (tap >= 0)
		setsockopt(tap, SOL_SOCKET, SO_RCVBUFFORCE, &(int){ TAP_BYTES }, sizeof(int));
	if (tap >= 0 && !setsockopt(tap, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)) &&
	    !bind(tap, (const void *)&everywhere, sizeof(everywhere)))
		return tap;

	const int err = log_errno(-errno, "cannot open a packet socket");

	if (tap >= 0)
		close(tap);
	return err;
}

/* An ifindex of 0 stands for every link. */
static int open_filtered(const struct sock_fprog *filter, uint32_t ifindex, uint16_t type)
{
	const struct sockaddr_ll link = { .sll_family = AF_PACKET,
					  .sll_protocol = bpf_htons(type),
					  .sll_ifindex = (int)ifindex };
	int tap = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (tap >= 0 && !setsockopt(tap, SOL_SOCKET, SO_ATTACH_FILTER, filter, sizeof(*filter)) &&
	    !bind(tap, (const void *)&link, sizeof(link)))
		return tap;

	const int err = log_errno(-errno, "cannot open a packet socket");

	cleanup_close(&tap);
	return err;
}

/* The kernel marks the frame of a VLAN that has no interface as another host's. */
int tap_open_arp(void)
{
	struct sock_filter code[] = {
		LOAD(PKTTYPE),
		IF_EQUAL(PACKET_OTHERHOST, 1, 0),
		BPF_STMT(BPF_RET | BPF_K, UINT16_MAX),
		BPF_STMT(BPF_RET | BPF_K, 0),
	};

	return open_filtered(&(struct sock_fprog){ ARRAY_SIZE(code), code }, 0, ETH_P_ARP);
}

/* The socket comes after our programs, and before the firewall. IPv4 fragments are left out. The
 * frame may be unicast, as from an access point. */
int tap_open_udp(uint32_t ifindex, uint16_t type, uint16_t port, uint16_t other_port)
{
	const bool ipv4 = type == ETH_P_IP;
	struct sock_filter code[] = {
		LOAD(PKTTYPE),
		IF_AT_LEAST(PACKET_OTHERHOST, 13, 0),
		LOAD_IP(BPF_B,
			ipv4 ? offsetof(struct iphdr, daddr) : offsetof(struct ip6_hdr, ip6_dst)),
		IF_AT_LEAST(ipv4 ? FIRST_GROUP_BYTE : 0xff, 0, 11),
		LOAD(IFINDEX),
		IF_EQUAL(ifindex, 0, 9),
		BPF_STMT(BPF_LD | BPF_B | BPF_ABS,
			 ETH_HLEN + (ipv4 ? offsetof(struct iphdr, protocol)
					  : offsetof(struct ip6_hdr, ip6_nxt))),
		IF_EQUAL(IPPROTO_UDP, 0, 7),
		BPF_STMT(BPF_LD | BPF_H | BPF_ABS, ETH_HLEN + offsetof(struct iphdr, frag_off)),
		BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, ipv4 ? IP_MF | IP_OFFMASK : 0, 5, 0),
		BPF_STMT(ipv4 ? BPF_LDX | BPF_B | BPF_MSH : BPF_LDX | BPF_IMM,
			 ipv4 ? ETH_HLEN : sizeof(struct ip6_hdr)),
		BPF_STMT(BPF_LD | BPF_H | BPF_IND, ETH_HLEN + offsetof(struct udphdr, dest)),
		IF_EQUAL(port, 1, 0),
		IF_EQUAL(other_port, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, UINT16_MAX),
		BPF_STMT(BPF_RET | BPF_K, 0),
	};

	return open_filtered(&(struct sock_fprog){ ARRAY_SIZE(code), code }, ifindex, type);
}

uint32_t tap_ifindex(int tap)
{
	struct sockaddr_ll link = {};
	socklen_t size = sizeof(link);

	getsockname(tap, (void *)&link, &size);
	return link.sll_ifindex;
}

unsigned int tap_drops(int tap)
{
	struct tpacket_stats stats = {};
	socklen_t size = sizeof(stats);

	getsockopt(tap, SOL_PACKET, PACKET_STATISTICS, &stats, &size);
	return stats.tp_drops;
}

int echo_socket_open(void)
{
	const uint32_t unwanted = ~(1U << ECHO_REPLY);
	const int echoes = socket(AF_INET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_ICMP);

	if (echoes < 0)
		return log_errno(-errno, "cannot open an ICMP socket");
	setsockopt(echoes, SOL_RAW, ICMP_FILTER, &unwanted, sizeof(unwanted));
	return echoes;
}

void tap_set_allmulti(int tap, uint32_t ifindex)
{
	const struct packet_mreq all = { .mr_ifindex = (int)ifindex,
					 .mr_type = PACKET_MR_ALLMULTI };

	setsockopt(tap, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &all, sizeof(all));
}

ssize_t tap_receive(int tap, void *bytes, size_t size, uint32_t *ifindex)
{
	struct sockaddr_ll from = {};
	socklen_t from_size = sizeof(from);
	const ssize_t length = recvfrom(tap, bytes, size, 0, (void *)&from, &from_size);

	*ifindex = from.sll_ifindex;
	return length;
}

bool tap_send(int tap, uint32_t ifindex, const void *frame, size_t length)
{
	struct sockaddr_ll to = { .sll_family = AF_PACKET, .sll_ifindex = (int)ifindex };

	memcpy(&to.sll_protocol, (const char *)frame + offsetof(struct ethhdr, h_proto),
	       sizeof(to.sll_protocol));
	return sendto(tap, frame, length, MSG_DONTWAIT, (const void *)&to, sizeof(to)) >= 0;
}

int sender_open(uint64_t *cookie)
{
	const int sender = socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	socklen_t size = sizeof(*cookie);

	if (sender < 0)
		return log_errno(-errno, "cannot open a packet socket");
	/* Slow egresses would fill any buffer that all share. Each one's qdisc bounds its part. */
	setsockopt(sender, SOL_SOCKET, SO_SNDBUFFORCE, &(int){ INT32_MAX / 2 }, sizeof(int));
	getsockopt(sender, SOL_SOCKET, SO_COOKIE, cookie, &size);
	return sender;
}

bool sender_send(int sender, uint32_t ifindex, const void *frame, size_t length)
{
	struct sockaddr_ll to = { .sll_family = AF_PACKET,
				  .sll_ifindex = (int)ifindex,
				  .sll_halen = ETH_ALEN };

	memcpy(to.sll_addr, frame, ETH_ALEN);
	memcpy(&to.sll_protocol, (const char *)frame + offsetof(struct ethhdr, h_proto),
	       sizeof(to.sll_protocol));
	return sendto(sender, (const char *)frame + ETH_HLEN, length - ETH_HLEN, 0,
		      (const void *)&to, sizeof(to)) >= 0;
}
