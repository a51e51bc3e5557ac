/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * The IGMP and MLD proxy (RFC 4605): a querier on each egress, and a host on each ingress. It makes
 * no system call, and has no clock but the times that it is given.
 */
#pragma once

#include "igmp/message.h"
#include "igmp/view.h"

/* A membership counts as one entry, and each of its sources as one more. */
#define MAX_SOURCES 64
#define HOST_ENTRIES 1024
#define LINK_ENTRIES 16384
/* Beyond the first of these, only a host or a link that has less than the second gets more. */
#define BUSY_LINK_ENTRIES 12288
#define HOST_RESERVE 16
#define BUSY_ROUTER_ENTRIES 45056
#define LINK_RESERVE 64
/* Of each link and family. */
#define MAX_UNSERVED 4
/* However rarely another querier asks. */
#define LONGEST_MEMBERSHIP_NS (3600 * FG_SEC)

_Static_assert(BUSY_ROUTER_ENTRIES + FG_MAX_IFACES * (LINK_RESERVE + 2 * FG_LINK_FACTS_END) <=
		       FG_MAX_MEMBERS,
	       "all fit in fg_members");

/* One entry of fg_members. */
struct member_entry {
	struct fg_member_key key;
	uint32_t is_erased;
	uint64_t until_ns;
};

enum row_kind {
	ROW_MEMBER,
	ROW_LINK,
	ROW_UNSERVED, /* a member of a group that no rule sends there */
};

enum row_flag {
	ROW_IS_EGRESS = 1 << 0,
	ROW_IS_INGRESS = 1 << 1,
	ROW_IS_QUERIER = 1 << 2, /* this router is */
	ROW_STANDS_BY = 1 << 3,
	ROW_LACKS_ADDRESS = 1 << 4, /* the querier has not been heard since a restart */
};

/* For `groups`: a host in a group, or a link in one family. */
struct igmp_row {
	uint32_t ifindex;
	uint8_t kind;
	uint8_t version; /* of the host or of the querier; 0 if there is no querier */
	uint16_t flags;
	struct fg_addr group; /* for a link, the unspecified address */
	struct fg_addr addr;  /* of the host or of the querier */
	uint64_t since_ns;    /* of a membership, or of a link's present address */
};

struct proxy_io {
	void (*send)(void *data, uint32_t ifindex, const struct igmp_draft *draft);
	void (*write)(void *data, const struct member_entry *entry);
	void (*list)(void *data, const struct igmp_row *row);
	/* Asks for proxy_miss(), unless the group is arriving on that link. */
	void (*expect)(void *data, const struct membership *join);
	void *data;
};

struct proxy *proxy_new(const struct proxy_io *io, uint64_t secret);
void proxy_free(struct proxy *proxy);
/* It sends only by the links that the new view has lost. The rest waits for proxy_work(). */
void proxy_follow(struct proxy *proxy, const struct igmp_view *view, uint64_t now_ns);
/* Takes what an earlier proxy has left in fg_members. A group's entry comes before its sources'. */
void proxy_inherit(struct proxy *proxy, const struct member_entry *entry, uint64_t now_ns);
/* Takes an IP packet. Returns FG_NOT_REFUSED, FG_BAD_IGMP or FG_TOO_MANY_GROUPS. */
enum fg_outcome proxy_hear(struct proxy *proxy, uint32_t ifindex, const struct fg_mac *mac,
			   const uint8_t *packet, size_t length, uint64_t now_ns);
/* Takes one that the router's kernel has sent, for its own sockets. */
void proxy_hear_kernel(struct proxy *proxy, uint32_t ifindex, const uint8_t *packet, size_t length,
		       uint64_t now_ns);
void proxy_miss(struct proxy *proxy, const struct membership *join, uint64_t now_ns);
/* Does some of what is due, in a bounded time. */
void proxy_work(struct proxy *proxy, uint64_t now_ns);
uint64_t proxy_due(const struct proxy *proxy);
void proxy_list(struct proxy *proxy, uint64_t now_ns);
/* Ends every membership, and tells the other routers. */
void proxy_leave(struct proxy *proxy, uint64_t now_ns);
