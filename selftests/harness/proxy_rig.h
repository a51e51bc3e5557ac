/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The proxy by a set clock, behind the daemon's checks, with a list in place of fg_members. The
 * router has 10.0.N.5 and fe80::5 on each link, where wan is 1, lan 2, kids 3 and the tunnel vpn 4.
 */
#pragma once

#include "harness/igmp.h"
#include "igmp/proxy.h"

/* The links are those that the rules name. Each call ends the last proxy, and empties the list. */
void proxy_begin(const char *config);
void proxy_reload(const char *config);
/* As after a crash: a new child, which inherits the list. */
void proxy_restart(void);
void proxy_end(void);
/* Tells it that none of the streams has come that it has expected so far. */
void proxy_misses_streams(void);
void proxy_wait(double seconds);
/* The last byte of the source is that of the MAC address too, unless proxy_mac is set. */
enum fg_outcome proxy_hears(const char *link, const char *source, const char *message);
enum fg_outcome proxy_hears_frame(const char *link, const struct wire_frame *frame);
void proxy_hears_kernel(const char *link, const char *source, const char *message);
extern const char *proxy_mac;
/* What it has sent there since the last call, with "\n" after each; not its advertisements. */
const char *proxy_sent(const char *link);
/* By the list, as the datapath reads it. `peer` may be NULL. */
bool proxy_forwards(const char *link, const char *source, const char *group, const char *peer);
bool proxy_has_fact(const char *link, enum fg_link_fact fact);
/* The entries of groups and of sources. */
size_t proxy_entries(void);
