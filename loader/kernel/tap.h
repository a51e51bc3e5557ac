/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Raw sockets: listening to a link's broadcasts, and sending frames of our own making. */
#pragma once

#include <sys/types.h>

#include "util/memory.h"

/*
 * Those that open a socket return its descriptor, which the caller closes. This one receives the
 * broadcasts and multicasts that arrive on any link, and the UDP for one port unless that is 0.
 */
int tap_open(uint16_t answer_port);
/* These receive only ARP, and only ICMP echo replies. */
int tap_open_arp(void);
int echo_socket_open(void);
/* Receives one link's multicasts to two UDP ports. `type` is ETH_P_IP or ETH_P_IPV6. */
int tap_open_udp(uint32_t ifindex, uint16_t type, uint16_t port, uint16_t other_port);
/* Of the link to which it is still bound. */
uint32_t tap_ifindex(int tap);
/* The frames for which the socket had no room, since the last call. */
unsigned int tap_drops(int tap);
void tap_set_allmulti(int tap, uint32_t ifindex);
ssize_t tap_receive(int tap, void *bytes, size_t size, uint32_t *ifindex);
/* Takes any packet socket. Returns whether the frame was taken. */
bool tap_send(int tap, uint32_t ifindex, const void *frame, size_t length);

/* A socket that only sends, on a link of any type, and its cookie. */
int sender_open(uint64_t *cookie);
/* Takes an Ethernet frame, and lets the link make its own header. Returns whether it was taken. */
bool sender_send(int sender, uint32_t ifindex, const void *frame, size_t length);
