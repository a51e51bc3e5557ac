/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Channels and their viewers, by real sockets, for the tests of `multicast`. */
#pragma once

#include "harness/igmp.h"
#include "harness/stream.h"

/* No route leads to these. give_sources() puts them on a host. */
#define SOURCE "198.51.100.7"
#define OTHER_SOURCE "198.51.100.8"
#define SOURCE6 "2001:db8::7"
#define OTHER_SOURCE6 "2001:db8::8"
#define CHANNEL "239.1.1.1"
#define CHANNEL6 "ff15::1"
#define IGMP_CHILD "floodgate-igmp"
/* For three_lans(), with a as the provider. */
#define IPTV_RULE \
	"multicast 239.0.0.0/8,232.0.0.0/8,ff15::/16,ff35::/16 from lan to iot,guest name tv"

void give_sources(const char *host);
/* These send to STREAM_PORT, and receive there. */
int broadcaster(const char *host, const char *source);
int viewer(const char *host, const char *group);
/* `option` is one such as MCAST_JOIN_SOURCE_GROUP. The source is NULL where it takes none. */
void change_membership(int socket, const char *host, int option, const char *group,
		       const char *source);
/* Sends one datagram, and returns how many copies the socket gets. */
int copies(int sender, const char *group, int receiver);
/* The same for a tap, which shows what is on a link whoever has joined. */
int copies_on(int sender, const char *group, int tap);
/* The entry of `groups --json` for a group on a link, as text; or "". */
const char *join_of(const char *node, const char *link, const char *group);
/* A Linux bridge in "switch" that snoops, from a moment after it has heard a querier. */
void make_snooping_switch(const char *bridge, const char *options);
