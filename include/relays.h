/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The other relays that join our links, and the probes that find them. */
#pragma once

#include "streaks.h"

/*
 * A probe is an mDNS or SSDP question for a name that nobody has. Its payload has the magic word at
 * a fixed place, and then the token of the link on which it was sent.
 */
#define FG_PROBE_MAGIC "-fg-"
#define FG_PROBE_MAGIC_AT 32
#define FG_MAX_PROBES (3 * FG_MAX_IFACES / 2)

struct fg_probe_token {
	char letters[8];
};

/* fg_probes, by token */
struct fg_probe {
	__u32 ifindex;
	__u16 ids[2][2]; /* the IP ID or flow label of each: for SSDP or not, in IPv6 or not */
};

/* A second `share` counts its hops in the low bits of the ID; see loader/share/marks.h. */
#define FG_HOPS_MASK 3

#define FG_MAX_RELAYS 256
/* A relay that has given no sign for this long is forgotten. */
#define FG_RELAY_LIFE_NS (100 * FG_SEC)

/* fg_relays: a relay as it shows on one link, for one UDP port. */
struct fg_relay_key {
	struct fg_addr addr; /* unspecified if it keeps the senders' addresses */
	__u32 ifindex;
	struct fg_mac mac;
	__be16 port;
};

struct fg_relay {
	struct fg_iface_set links; /* that it joins to this one */
	__aligned_u64 probed_ns;   /* when it last repeated a probe */
	__aligned_u64 caught_ns;   /* when it last sent a copy back, for certain */
	__aligned_u64 held_ns;	   /* when it was last held back; 0 if it has gone on since */
	__u32 slots_digest;	   /* of the plan to which `links` refers */
	__u32 keeps_ids;	   /* as another floodgate does */
};

FG_INLINE bool fg_is_fresh(__u64 then_ns, __u64 now_ns)
{
	return then_ns && now_ns < then_ns + FG_RELAY_LIFE_NS;
}

/* A source that has been held back, and has then stopped, was sending echoes. */
FG_INLINE __u64 fg_relay_caught_ns(const struct fg_relay *relay, __u64 now_ns)
{
	return relay->held_ns > relay->caught_ns && now_ns > relay->held_ns + FG_ECHO_MSEC * FG_MSEC
		       ? relay->held_ns
		       : relay->caught_ns;
}

/* Prepares an entry for new evidence. */
FG_INLINE void fg_relay_renew(struct fg_relay *relay, __u32 slots_digest, __u64 now_ns)
{
	if (relay->slots_digest != slots_digest ||
	    !(fg_is_fresh(relay->probed_ns, now_ns) || fg_is_fresh(relay->caught_ns, now_ns) ||
	      fg_is_fresh(relay->held_ns, now_ns)))
		*relay = (struct fg_relay){ .slots_digest = slots_digest };
}
