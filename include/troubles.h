/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* fg_troubles: the losses that are going on now, for `status` to warn of. */
#pragma once

#include "state.h"

#define FG_MAX_TROUBLES 1024
/* A trouble is over once it has cost no packet for this long. */
#define FG_TROUBLE_NS (10 * FG_SEC)

struct fg_trouble_key {
	struct fg_stats_key counter;
	__u32 detail; /* as in struct fg_event, for FG_TROUBLE_WITH_LINK; else 0 */
};

struct fg_trouble {
	__aligned_u64 last_ns;
	__aligned_u64 packets;
	__aligned_u64 sender_ns; /* when `sender` last lost one */
	struct fg_addr sender;	 /* the one that sent most of them, if one did */
	__u32 lead;		 /* of that sender, in Boyer and Moore's majority vote */
	__u32 has_others;
};

enum fg_trouble_kind {
	FG_NO_TROUBLE, /* the packet was not meant to cross, or `status` finds the cause itself */
	FG_TROUBLE,
	FG_TROUBLE_WITH_LINK, /* an egress, or that of the route back */
};

FG_INLINE enum fg_trouble_kind fg_trouble_kind(enum fg_outcome outcome)
{
	switch (outcome) {
	case FG_RPF_FAILED:
	case FG_TOO_BIG:
	case FG_SEND_FAILED:
	case FG_CANNOT_MASQUERADE:
	case FG_CANNOT_READDRESS:
		return FG_TROUBLE_WITH_LINK;
	case FG_TTL_EXPIRED:
	case FG_RATE_LIMITED:
	case FG_STRAY_FRAGMENT:
	case FG_TABLE_FULL:
	case FG_NOT_UNIQUE:
	case FG_NO_ROUTE:
	case FG_DAEMON_UNAVAILABLE:
	case FG_MESSAGE_TOO_LONG:
	case FG_TOO_MANY_NAMES:
	case FG_TOO_MANY_ASKERS:
	case FG_HELLO_TOO_LONG:
	case FG_ADDRESS_IN_USE:
	case FG_TOO_MANY_NEIGHBOURS:
	case FG_TOO_MANY_HELLOS:
	case FG_CRASHED_CHILD:
	case FG_TOO_MANY_REPORTS:
	case FG_TOO_MANY_GROUPS:
		return FG_TROUBLE;
	default:
		return FG_NO_TROUBLE;
	}
}

/* CPUs may race here, which makes the count and the vote only a little less exact. */
FG_INLINE void fg_trouble_add(struct fg_trouble *trouble, const struct fg_addr *sender,
			      __u32 packets, __u64 now)
{
	if (now > trouble->last_ns + FG_TROUBLE_NS || !trouble->packets)
		*trouble = (struct fg_trouble){};
	/* One that has fallen silent is no longer to blame, however much it sent. */
	if (!trouble->lead || now > trouble->sender_ns + FG_TROUBLE_NS) {
		trouble->sender = *sender;
		trouble->lead = 0;
	}
	if (fg_addr_equal(&trouble->sender, sender)) {
		trouble->sender_ns = now;
		trouble->lead++;
	} else {
		trouble->lead--;
		trouble->has_others = true;
	}
	trouble->packets += packets;
	trouble->last_ns = now;
}
