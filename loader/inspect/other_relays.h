/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* The other relays that join our links, as `status` shows them. */
#pragma once

#include "datapath/relays.h"
#include "instance/instance.h"

/* A relay has an address on each link. Those that join the same links are taken for one's. */
struct other_relay {
	struct fg_iface_set links;
	relay_entries entries;	   /* one for each address */
	VEC(uint16_t) ports;	   /* that it carries */
	const struct rule *evaded; /* a `share` rule that would keep some of that out; or NULL */
	bool is_certain;	   /* else it has only stopped sending when it was held back */
	bool makes_new_packets;
};

typedef VEC(struct other_relay) other_relays;

void other_relays_read(const struct instance *instance, other_relays *relays);
void other_relays_free(other_relays *relays);
/* Its IP address, or its MAC address if it keeps the senders'. */
struct short_text relay_address(const struct relay_entry *entry);
char *other_relay_text(const struct plan *plan, const struct other_relay *relay);
/* A second router, as for redundancy, is no fault in itself. */
bool other_relay_is_a_fault(const struct other_relay *relay);
