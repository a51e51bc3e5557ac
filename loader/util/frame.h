/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Ethernet frames in user space: building one to send or to try, and describing one. */
#pragma once

#include <netinet/if_ether.h>

#include "util/net.h"

#define FRAME_MAX_BYTES 16384

struct frame {
	uint64_t time_ns;
	uint32_t length;
	bool cut;	     /* the capture kept only its start */
	bool to_this_node;   /* its destination MAC is to be that of the ingress */
	bool from_this_node; /* a program on the router sends it */
	_Alignas(4) uint8_t bytes[FRAME_MAX_BYTES];
};

/* For people. The datapath does its own parsing, and trusts none of this. */
struct summary {
	uint16_t type; /* ETH_P_IP, ETH_P_IPV6, ETH_P_ARP, or one that we do not know */
	uint16_t vlan;
	bool link_broadcast;
	bool later_fragment;
	bool has_ports;
	bool is_blank; /* its UDP payload is all zeros */
	uint8_t protocol;
	uint8_t ttl;
	uint16_t source_port;
	uint16_t dest_port;
	uint16_t payload_at;
	uint16_t payload_size; /* 0 unless the frame has all of it */
	struct fg_addr source;
	struct fg_addr dest; /* of ARP, the target */
};

struct datagram {
	struct fg_addr source;
	struct fg_addr dest;
	uint16_t source_port;
	uint16_t dest_port;
	uint8_t ttl;
	uint16_t size;
	uint16_t id;	     /* the IP ID, or the flow label */
	const void *payload; /* NULL for zeros */
};

void frame_set_header(struct frame *frame, const struct fg_mac *dest, const struct fg_mac *source,
		      uint16_t type);
/* These fill in what follows the Ethernet header. */
void frame_set_udp(struct frame *frame, const struct datagram *datagram);
/* It has no checksum, and is only for a dry run. */
void frame_set_syn(struct frame *frame, const struct datagram *ends);
void frame_set_arp_request(struct frame *frame, const struct fg_mac *mac, __be32 sender,
			   __be32 target);
void frame_set_echo(struct frame *frame, __be32 source, __be32 dest, uint16_t id,
		    uint16_t sequence);
/* Takes a frame from frame_set_udp(). Returns the next fragment's offset, or 0 after the last. */
size_t frame_cut_fragment(struct frame *piece, const struct frame *whole, size_t offset, size_t mtu,
			  uint32_t ipv6_id);
/* Makes a frame of an IP packet that has no link header. */
void frame_from_packet(struct frame *frame, const void *packet, size_t length);

struct summary frame_summary(const struct frame *frame);
char *summary_text(const struct summary *summary);
