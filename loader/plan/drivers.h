/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What a driver does in XDP, beyond what the kernel reports of it. */
#pragma once

#include "plan/snapshot.h"

enum driver_trait {
	/* It transmits XDP frames once it has a program, though it may not say so before. */
	DRIVER_TRANSMITS = 1 << 0,
	DRIVER_NEEDS_NO_PROGRAM = 1 << 1,
	/* Any CPU can transmit. Otherwise each needs a queue of its own. */
	DRIVER_SHARES_QUEUES = 1 << 2,
	/* It gives XDP an ingress_ifindex of 0. */
	DRIVER_HIDES_INGRESS = 1 << 3,
	/* It counts as a user of each multicast address in its filter, by __dev_mc_sync(). */
	DRIVER_USES_ITS_GROUPS = 1 << 4,
};

/* Returns a set of enum driver_trait, which is empty for a driver that we do not know. */
unsigned int driver_traits(const struct link *link);
/* Whether it transmits XDP frames now, or will once it has a program. */
bool link_would_transmit_xdp(const struct link *link);
/* Whether a NIC's MTU allows frames that its driver cannot show to an XDP program. */
bool link_outgrows_xdp(const struct link *link);
/* Returns how an XDP program slows all of its traffic, or NULL if none does. */
const char *link_xdp_cost(const struct link *link);

/* The setting that keeps VLAN tags out of the frames that XDP sees there, and whether it does. */
enum fg_link_setting link_tag_setting(const struct link *link);
bool link_hides_tags(const struct link *link);
/* Returns why that setting cannot be turned off, or NULL. */
const char *why_tags_stay_hidden(const struct link *link);
