/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Ordinary sockets in the lab's nodes. All are closed when the test ends. */
#pragma once

#include "harness/lab.h"
#include "harness/packet.h"

struct arrival {
	char payload[32768];
	int length;
	char source[64];
	char dest[64];
	int port;
	int ttl;
};

/* The address is the one to bind: "0.0.0.0" or "::" for any. It sends by eth0, if there is one. */
int udp_socket(const char *node, const char *address, int port);
int member_socket(const char *node, const char *group, int port);
void join_group(int socket, const char *node, const char *link, const char *group);
void use_link(int socket, const char *node, const char *link);
/* Otherwise no socket or tap gets the probes by which a daemon looks for other relays. */
void hear_probes(int socket);
void set_ttl(int socket, int ttl);
void send_bytes(int socket, const char *address, int port, const void *bytes, size_t size);
void send_text(int socket, const char *address, int port, const char *payload);
/* From a new socket. */
void send_from(const char *node, const char *address, int port, const char *payload);

/* Waits for a datagram. The answer lasts until the next. */
const struct arrival *receive(int socket);
extern struct arrival last_arrival;
bool is_readable(int socket);
/* Waits for silence, and then counts and discards what has come. */
int count_arrivals(int socket);
/* That text, and then nothing. */
#define CHECK_ONLY(socket, expected) \
	(CHECK_TEXT(receive(socket)->payload, expected), CHECK_EQUAL(count_arrivals(socket), 0))

/* A packet socket, which hears what arrives on a link and not what leaves. */
int tap(const char *node, const char *link);
void inject(int tap, const struct wire_frame *frame);
bool take_frame(int tap, struct wire_frame *frame);
/*
 * Between these two, what a host sends on eth0 waits in its qdisc. Then up to 60 frames leave in
 * one run, and so share a NAPI poll at the other end.
 */
void hold_frames(const char *host);
void release_frames(const char *host);
/* Waits for silence, and then counts the frames for this UDP port. */
int count_frames(int tap, int port);
