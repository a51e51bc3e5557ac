// SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause
#include "plan/macvlans.h"

#include "plan/findings.h"
#include "plan/tables.h"

/* RFC 5798, 7.3: 00-00-5E-00-01-{VRID} for IPv4, and -02- for IPv6. */
static bool has_vrrp_mac(const struct link *link)
{
	static const uint8_t prefix[] = { 0x00, 0x00, 0x5e, 0x00 };
	const uint8_t *mac = (const uint8_t *)&link->mac;

	return !memcmp(mac, prefix, sizeof(prefix)) && (mac[4] == 1 || mac[4] == 2);
}

/* A backup router has no address there. Another macvlan is a gateway only to its parent's hosts. */
static bool is_gateway_address(const struct plan *plan, const struct link *link,
			       const struct address *address)
{
	if (strcmp(link->kind, "macvlan") != 0 || !link_is_up(link) ||
	    plan_slot(plan, link->ifindex) != FG_NO_SLOT ||
	    plan_slot(plan, link->parent) == FG_NO_SLOT || fg_addr_is_link_local(&address->local))
		return false;
	return has_vrrp_mac(link) ||
	       (fg_addr_is_v4(&address->local) &&
		snapshot_subnet_of(plan->snapshot, link->parent, address->local.word[3]));
}

static void add_macvlan(struct plan *plan, const struct link *link)
{
	const struct fg_macvlan_key mac = { 0, link->parent, link->mac, true };
	const struct fg_macvlan_key macvlan = { .ifindex = link->ifindex };

	if (plan->macvlans.count == FG_MAX_MACVLANS) {
		plan_warn(plan, 0,
			  "more than %d macvlans have gateway addresses; the rest are ignored",
			  FG_MAX_MACVLANS);
		return;
	}
	vec_push(&plan->macvlans, link->ifindex);
	table_add(plan, FG_MAP_MACVLANS, &mac, &link->parent);
	table_add(plan, FG_MAP_MACVLANS, &macvlan, &link->parent);
}

void plan_macvlans(struct plan *plan)
{
	vec_each(address, &plan->snapshot->addresses) {
		const struct link *link = snapshot_link(plan->snapshot, address->ifindex);

		if (link && is_gateway_address(plan, link, address) &&
		    !plan_has_macvlan(plan, link->ifindex))
			add_macvlan(plan, link);
	}
}
